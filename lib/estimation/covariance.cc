// SPDX-License-Identifier: GPL-3.0-or-later
#include "covariance.h"

#include <stdexcept>

namespace gr::madoa::estimator
{

namespace
{
// Added to the diagonal, as a share of each channel's power, until rounding cannot make the matrix
// indefinite. The first limits the SNR that can be reported to about 90 dB.
constexpr double loadings[] = {1e-9, 1e-6, 1e-4};

double largest_part(const ComplexMatrix& matrix)
{
    return std::max(matrix.real().cwiseAbs().maxCoeff(), matrix.imag().cwiseAbs().maxCoeff());
}
} // namespace

Covariance::Covariance(const ComplexMatrix& given)
{
    if (given.size() == 0 || given.rows() != given.cols())
        throw std::invalid_argument("a covariance is square");
    if (!given.allFinite() || (size = largest_part(given)) == 0)
        return;
    const ComplexMatrix scaled = given / size;
    matrix = (scaled + scaled.adjoint()) / 2;
    skew = largest_part(scaled - matrix);
    const Vector power = matrix.diagonal().real();
    weakest = power.minCoeff();
    strongest = power.maxCoeff();
    if (weakest <= 0)
        return;

    const Vector scale = power.cwiseSqrt().cwiseInverse();
    coherence = scale.asDiagonal() * matrix * scale.asDiagonal();
    ComplexMatrix root;
    for (const double loading : loadings) {
        coherence.diagonal().setConstant(1 + loading);
        if ((definite = inverse_cholesky(coherence, root))) {
            matrix /= power.mean();
            matrix.diagonal() *= 1 + loading;
            odds = root.colwise().squaredNorm().array() - 1;
            least_odds = odds.minCoeff();
            dependence = 2 * root.diagonal().real().array().log().sum();
            return;
        }
    }
}

// The powers' logarithms have covariance |coherence|^2 / T.
double Covariance::power_spread() const
{
    if (!definite)
        return 0;
    Matrix spread = coherence.cwiseAbs2(), both = Matrix::Ones(matrix.rows(), 2);
    spread.diagonal().array() += 1e-6;
    both.col(0) = matrix.diagonal().real().array().log();
    both = Cholesky::with_ridge(spread).forward(both);
    const double shared = both.col(0).dot(both.col(1));
    return both.col(0).squaredNorm() - shared * shared / both.col(1).squaredNorm();
}

} // namespace gr::madoa::estimator
