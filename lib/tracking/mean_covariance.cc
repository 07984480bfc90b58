// SPDX-License-Identifier: GPL-3.0-or-later
#include "mean_covariance.h"

#include "model/eigenvectors.h"

#include <cmath>
#include <stdexcept>

namespace gr::madoa::estimator
{

namespace
{
// What the running sum keeps of itself from frame to frame: a memory of 8 frames.
constexpr double retention = 7.0 / 8;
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
    running_.setZero(size - rank, size);
    weights_ = variance_ = 0;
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
    running_ = retention * running_ + share * difference;
    weights_ = retention * weights_ + share;
    variance_ = retention * retention * variance_ + share / snapshots;
    return std::max(size_of(difference, 1 / snapshots + reference),
                    size_of(running_, variance_ + weights_ * weights_ * reference));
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
