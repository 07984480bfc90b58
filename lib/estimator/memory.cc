// SPDX-License-Identifier: GPL-3.0-or-later
#include "memory.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <stdexcept>

namespace gr::madoa::estimator
{

std::tuple<Vector, Matrix, Matrix> posterior(const Vector& centre, const Vector& variance,
                                             Matrix information, Vector pull, double floor,
                                             double share)
{
    const Index size = centre.size();
    if (variance.size() != size || pull.size() != size || information.rows() != size ||
        information.cols() != size)
        throw std::invalid_argument("the priors and the evidence do not match");
    if (size == 0)
        return {};
    const Matrix identity = Matrix::Identity(size, size);
    if (Eigen::LLT<Matrix>(Matrix(information - floor * identity)).info() != Eigen::Success) {
        const Eigen::SelfAdjointEigenSolver<Matrix> eigen(information);
        const Index kept = (eigen.eigenvalues().array() > floor).count();
        const Matrix basis = eigen.eigenvectors().rightCols(kept);
        information = basis * eigen.eigenvalues().tail(kept).asDiagonal() * basis.transpose();
        pull = basis * (basis.transpose() * pull);
    }
    Matrix precision = share * information;
    precision.diagonal() += variance.cwiseInverse();
    const Eigen::LLT<Matrix> cholesky = robust_cholesky(precision);
    return {cholesky.solve(share * pull + centre.cwiseQuotient(variance)), precision,
            cholesky.solve(identity)};
}

Vector block_norms(const Vector& pull, const Matrix& covariance, Index axes)
{
    if (axes < 1 || axes > 3 || covariance.rows() != pull.size() ||
        covariance.cols() != pull.size())
        throw std::invalid_argument("the pull and its covariance do not match");
    Vector norms(pull.size() / axes);
    for (Index n = 0; n < norms.size(); ++n) {
        Eigen::Matrix3d block = Eigen::Matrix3d::Identity();
        Eigen::Vector3d part = Eigen::Vector3d::Zero();
        for (Index i = 0; i < axes; ++i) {
            part(i) = pull(n * axes + i);
            for (Index j = 0; j < axes; ++j)
                block(i, j) += covariance(n * axes + i, n * axes + j);
        }
        norms(n) = part.dot(block.inverse() * part);
    }
    return norms;
}

} // namespace gr::madoa::estimator
