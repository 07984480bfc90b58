// SPDX-License-Identifier: GPL-3.0-or-later
#include "information.h"

#include <algorithm>

namespace gr::madoa::estimator
{

void Information::hold(Index parameter)
{
    shared.row(parameter).setZero();
    shared.col(parameter).setZero();
    for (Local& local : locals)
        local.cross.col(parameter).setZero();
    diagonal(parameter) = 1;
    slope(parameter) = 0;
}

Elimination::Elimination(const Information& information, double damping)
    : size_(information.slope.size())
{
    const auto damped = [&](Matrix matrix, Index first) {
        matrix.diagonal() += information.diagonal.segment(first, matrix.rows());
        matrix.diagonal() *= 1 + damping;
        return matrix;
    };
    reduced_ = damped(information.shared, 0);
    slope_ = information.slope.head(reduced_.rows());
    for (const Information::Local& given : information.locals) {
        Local local{given.first, Cholesky::with_ridge(damped(given.own, given.first)), {}, {}};
        local.cross = local.cholesky.forward(given.cross);
        local.slope =
            local.cholesky.forward(information.slope.segment(given.first, given.own.rows()));
        for (Index i = 0; i < local.cross.rows(); ++i) {
            const Vector row = local.cross.row(i);
            for (Index n = 0; n < row.size(); ++n)
                reduced_.col(n).tail(row.size() - n) -= row(n) * row.tail(row.size() - n);
            slope_ -= local.slope(i) * row;
        }
        locals_.push_back(std::move(local));
    }
    cholesky_ = Cholesky::with_ridge(reduced_);
}

Vector Elimination::step() const
{
    Vector step(size_);
    const Index shared = reduced_.rows();
    step.head(shared) = cholesky_.solve(-slope_);
    for (const Local& local : locals_)
        step.segment(local.first, local.slope.size()) =
            local.cholesky.backward(-local.slope - local.cross.lazyProduct(step.head(shared)));
    return step;
}

Vector Elimination::variances(Index first) const
{
    Vector variances = Vector::Zero(size_);
    const Index count = reduced_.rows() - first;
    variances.segment(first, count) = cholesky_.inverse_diagonal(count);
    for (const Local& local : locals_) {
        const Matrix follows = cholesky_.forward(local.cholesky.backward(local.cross).transpose());
        variances.segment(local.first, local.slope.size()) =
            local.cholesky.inverse_diagonal(local.slope.size()) +
            follows.colwise().squaredNorm().transpose();
    }
    return variances;
}

Matrix Elimination::covariance(const std::vector<Index>& parameters) const
{
    // A local parameter follows the shared ones linearly, and scatters on its own about that.
    const Index count = parameters.size(), shared = reduced_.rows();
    Matrix follows = Matrix::Zero(shared, count), result = Matrix::Zero(count, count);
    for (Index n = 0; n < count; ++n) {
        const Index i = parameters[n];
        if (i < shared) {
            follows(i, n) = 1;
            continue;
        }
        const Local& local =
            *(std::upper_bound(locals_.begin(), locals_.end(), i,
                               [](Index i, const Local& l) { return i < l.first; }) -
              1);
        follows.col(n) = -local.cholesky.backward(local.cross).row(i - local.first);
        const Matrix own = local.cholesky.inverse();
        for (Index m = 0; m <= n; ++m)
            if (const Index j = parameters[m] - local.first; j >= 0 && j < own.rows())
                result(n, m) = own(i - local.first, j);
    }
    add_gram(cholesky_.forward(follows), 1, result);
    return result.selfadjointView<Eigen::Lower>();
}

Vector Elimination::pivots() const
{
    Vector pivots(size_);
    for (Index i = 0; i < reduced_.rows(); ++i)
        pivots(i) = cholesky_.pivot(i);
    for (const Local& local : locals_)
        for (Index i = 0; i < local.slope.size(); ++i)
            pivots(local.first + i) = local.cholesky.pivot(i);
    return pivots;
}

} // namespace gr::madoa::estimator
