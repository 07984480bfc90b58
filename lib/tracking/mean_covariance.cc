// SPDX-License-Identifier: GPL-3.0-or-later
#include "mean_covariance.h"

#include "model/eigenvectors.h"

#include <cmath>
#include <stdexcept>

namespace gr::madoa::estimator
{

namespace
{
// What the running sums keep of themselves from frame to frame: memories of 3 and 8 frames.
constexpr double retentions[] = {2.0 / 3, 7.0 / 8};
// The greatest of a dozen or more Gaussian values reaches this much further into the tail than one.
constexpr double many_channels = 0.7;

// A chi-square value in standard deviations of a Gaussian, by Wilson and Hilferty's cube root.
double deviations(double statistic, double freedom)
{
    const double variance = 2 / (9 * freedom);
    return (std::cbrt(statistic / freedom) - 1 + variance) / std::sqrt(variance);
}
} // namespace

MeanCovariance::MeanCovariance(const ComplexMatrix& first, double snapshots)
    : sum_(first * snapshots), snapshots_(snapshots)
{
    if (first.rows() != first.cols() || first.rows() < 2)
        throw std::invalid_argument("a covariance is square");
    set_reference(1, Vector::Ones(first.rows()));
}

void MeanCovariance::add(const ComplexMatrix& frame, double snapshots)
{
    if (frame.rows() != sum_.rows() || frame.cols() != sum_.cols())
        throw std::invalid_argument("the frame does not match the earlier ones");
    sum_ += frame * snapshots;
    snapshots_ += snapshots;
}

void MeanCovariance::set_reference(Index rank, const Vector& levels)
{
    const Index size = sum_.rows();
    if (rank < 1 || rank >= size || levels.size() != size)
        throw std::invalid_argument("the rank and levels do not match the covariance");
    const Vector over = levels.cwiseInverse();
    const Eigenvectors eigen(over.asDiagonal() * mean() * over.asDiagonal());
    basis_ = over.asDiagonal() * eigen.vectors;
    channels_ = basis_.leftCols(size - rank);
    for (Index m = 0; m < size; ++m)
        channels_.row(m).normalize();
    const double noise = std::max(eigen.values.head(size - rank).mean(), 1e-300);
    noise_ = eigen.values.head(size - rank) / noise;
    signal_ = eigen.values.tail(rank) / noise;
    reference_snapshots_ = snapshots_;
    sums_.fill({ComplexMatrix::Zero(size - rank, size)});
}

// In the reference's eigenvectors, a frame has no correlation between noise and signal, and the
// reference's noise. The differences from that are scaled to a variance of 1 / T each.
double MeanCovariance::distance(const ComplexMatrix& frame, double snapshots, double fresh)
{
    if (frame.rows() != sum_.rows() || frame.cols() != sum_.cols())
        throw std::invalid_argument("the frame does not match the earlier ones");
    const Index spare = noise_.size(), rank = signal_.size();
    const ComplexMatrix r = adjoint_product(basis_, product(frame, basis_));
    const double noise = r.diagonal().head(spare).real().mean();
    ComplexMatrix whiten, difference(spare, spare + rank);
    if (!(noise > 0) || !inverse_cholesky(r.bottomRightCorner(rank, rank), whiten))
        return INFINITY;
    difference.leftCols(spare) = r.topLeftCorner(spare, spare) / noise;
    difference.diagonal() -= noise_;
    difference.rightCols(rank) =
        product_adjoint(r.topRightCorner(spare, rank), whiten) * std::sqrt(2 / noise);

    // A source that has grown stronger shows the reference's own error the more.
    const double growth = std::max(
        (r.diagonal().tail(rank).real().array() / signal_.array()).maxCoeff() / noise, 1.0);
    const double reference = growth / reference_snapshots_;
    const double share = fresh / snapshots;
    double largest = size_of(difference, 1 / snapshots + reference);
    for (size_t n = 0; n < sums_.size(); ++n) {
        auto& [sum, weights, variance] = sums_[n];
        const double kept = retentions[n];
        sum = kept * sum + share * difference;
        weights = kept * weights + share;
        variance = kept * kept * variance + share / snapshots;
        largest = std::max(largest, size_of(sum, variance + weights * weights * reference));
    }
    return largest;
}

// One displaced antenna puts its whole difference along its own channel, where it shows far sooner.
double MeanCovariance::size_of(const ComplexMatrix& difference, double variance) const
{
    const Index spare = noise_.size(), rank = signal_.size();
    const double freedom = spare * spare - 1 + 2 * spare * rank;
    const double channel =
        product(channels_, difference.rightCols(rank)).rowwise().squaredNorm().maxCoeff();
    return std::max(deviations(difference.squaredNorm() / variance, freedom),
                    deviations(channel / variance, 2 * rank) - many_channels);
}

} // namespace gr::madoa::estimator
