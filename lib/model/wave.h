// SPDX-License-Identifier: GPL-3.0-or-later
// The wave of a point source at the antennas. Lengths are in radians of phase at the reference
// frequency, 2 pi x / lambda, and are measured from the mean of the nominal positions.
#pragma once

#include "algebra.h"
#include "phasor.h"

#include <algorithm>
#include <cmath>

namespace gr::madoa::estimator
{

/// The columns of a matrix of sources, which has one row for each.
enum Coordinate : Index { azimuth, elevation, inverse_range, coordinates };

/// Rows that begin with (azimuth, elevation) in radians -> rows of unit vectors.
Matrix unit_vectors(const Matrix& sources);

/// The exact spherical wave exp(-j f (d - r)) r / d at a distance d from a source at range r, for
/// f times the reference frequency. It is written in c = 1 / r, so that c = 0 is the plane wave:
///     q = c |p|^2 - 2 p . u,    d / r = sqrt(1 + c q),    d - r = q / (1 + d / r).
class Wave
{
public:
    Wave(const Eigen::Vector3d& position, const Eigen::Vector3d& direction, double inverse_range,
         double frequency)
        : c_(inverse_range), f_(frequency), squared_(position.squaredNorm()),
          q_(c_ * squared_ - 2 * position.dot(direction))
    {
        if (c_ != 0) {
            const double ratio = std::sqrt(std::max(1 + c_ * q_, least_squared_ratio));
            const double both = 1 / (ratio * (1 + ratio));
            over_ratio_ = both * (1 + ratio);
            over_sum_ = both * ratio;
        }
    }

    double amplitude() const { return over_ratio_; }
    double phase() const { return -f_ * q_ * over_sum_; }
    Complex value() const { return phasor(phase()) * amplitude(); }
    /// The derivative of the value's logarithm by q, through which position and direction act.
    Complex by_q() const { return logarithmic(1, c_); }
    /// The same by the inverse range.
    Complex by_inverse_range() const { return logarithmic(squared_, c_ * squared_ + q_); }

    /// (d / r)^2 is kept above this, so that a source that passes an antenna stays finite.
    static constexpr double least_squared_ratio = 0.01;

private:
    Complex logarithmic(double dq, double d_squared_ratio) const
    {
        const double d_ratio = d_squared_ratio * over_ratio_ / 2;
        return {-d_ratio * over_ratio_, -f_ * (dq - q_ * over_sum_ * d_ratio) * over_sum_};
    }

    double c_, f_, squared_, q_;
    double over_ratio_ = 1, over_sum_ = 0.5; ///< r / d and 1 / (1 + d / r)
};

/// Turns each pair (amplitude, phase) into its complex number, several at a time.
void from_polar(ComplexMatrix& numbers);

/// The waves of K sources at M positions, M x K. Sources with two coordinates are far away.
ComplexMatrix waves(const Matrix& positions, const Matrix& sources, double frequency = 1);

/// The same in single precision, for many directions at one range. Row n of `parts` becomes the M
/// real parts and then the M imaginary parts for direction n.
void waves(const Eigen::MatrixXf& positions, const Eigen::Ref<const Eigen::MatrixXf>& directions,
           float inverse_range, float frequency, Eigen::MatrixXf& parts);

} // namespace gr::madoa::estimator
