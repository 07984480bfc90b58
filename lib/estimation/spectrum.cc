// SPDX-License-Identifier: GPL-3.0-or-later
#include "spectrum.h"

#include "model/eigenvectors.h"

#include <stdexcept>

namespace gr::madoa::estimator
{

namespace
{
// A channel with at most this share of the strongest one's power is silent.
constexpr double silent_share = 1e-12;
// Channel powers that differ by more than this factor are taken to be unequal gains.
constexpr double unequal_powers = 4;
// Single precision leaves this much of a perfect null.
constexpr float least_null = 1e-12f;
// Directions whose outputs stay in registers together.
constexpr Index run = 32;
using Run = Eigen::Array<float, run, 1>;
} // namespace

Spectrum::Spectrum(const Matrix& positions, const Vector& phases, const Matrix& directions,
                   const std::vector<float>& inverse_ranges)
    : phases_(phases), points_(directions.rows()), waves_(inverse_ranges.size())
{
    if (positions.cols() != 3 || phases.size() != positions.rows() || directions.cols() != 3 ||
        directions.rows() == 0 || inverse_ranges.empty())
        throw std::invalid_argument("the positions, phases and directions do not match");
    const Eigen::MatrixXf places = positions.cast<float>(), units = directions.cast<float>();
    const Index width = 2 * positions.rows(), runs = (points_ + run - 1) / run;
    Eigen::MatrixXf parts;
    for (size_t n = 0; n < waves_.size(); ++n) {
        waves(places, units, inverse_ranges[n], 1, parts);
        waves_[n].setZero(run, runs * width);
        for (Index r = 0; r < runs; ++r) {
            const Index size = std::min(run, points_ - r * run);
            waves_[n].block(0, r * width, size, width) = parts.middleRows(r * run, size);
        }
    }
}

Eigen::VectorXf Spectrum::level_db(const ComplexMatrix& covariance, Index sources) const
{
    const Index channels = phases_.size(), points = points_;
    if (covariance.rows() != channels || covariance.cols() != channels)
        throw std::invalid_argument("the covariance does not match the positions");
    const Vector power = covariance.diagonal().real();
    std::vector<Index> live;
    for (Index m = 0; m < channels; ++m)
        if (power(m) > silent_share * power.maxCoeff())
            live.push_back(m);
    const Index count = live.size();
    if (sources < 1 || count < 2 || !covariance.allFinite())
        return Eigen::VectorXf::Zero(points);
    const bool unequal = power.maxCoeff() > unequal_powers * power(live).minCoeff();
    const Vector scale =
        unequal ? Vector(power(live).cwiseSqrt().cwiseInverse()) : Vector::Ones(count);
    const Eigenvectors eigen(scale.asDiagonal() * covariance(live, live) * scale.asDiagonal());
    ComplexMatrix rows = ComplexMatrix::Zero(count - std::min(sources, count - 1), channels);
    for (Index m = 0; m < count; ++m)
        rows.col(live[m]) =
            eigen.vectors.row(m).head(rows.rows()).adjoint() * phasor(phases_(live[m]));

    const Eigen::MatrixXf weights = real_weights(rows);
    Eigen::ArrayXf null = Eigen::ArrayXf::Constant(points, INFINITY);
    for (const Eigen::MatrixXf& parts : waves_)
        for (Index first = 0; first < points; first += run) {
            const float* wave = parts.data() + first * weights.rows();
            Run sum = Run::Constant(least_null);
            for (Index row = 0; row < weights.cols(); row += 2) {
                Run real = Run::Zero(), imaginary = Run::Zero();
                for (Index i = 0; i < weights.rows(); ++i) {
                    const Eigen::Map<const Run> part(wave + i * run);
                    real += part * weights(i, row);
                    imaginary += part * weights(i, row + 1);
                }
                sum += real.square() + imaginary.square();
            }
            const Index size = std::min(run, points - first);
            null.segment(first, size) = null.segment(first, size).min(sum.head(size));
        }
    return (null.minCoeff() / null).log() * float(10 / std::log(10.0));
}

} // namespace gr::madoa::estimator
