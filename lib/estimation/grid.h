// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "model/wave.h"

#include <vector>

namespace gr::madoa::estimator
{

/// As a function of the wave s: |rows s|^2 + identity |s|^2 + constant, or with `subtracted`, minus
/// the first term.
struct Form {
    ComplexMatrix rows;
    double constant = 0, identity = 0;
    bool subtracted = false;
};

/// Sums over antennas' placements, for each direction at each range: one column for each form, and
/// then the real and imaginary part of a linear function of the wave.
using Scan = Eigen::ArrayXXf;

/// The real matrix by which a row of `waves` gives the real and imaginary part of each of rows s.
Eigen::MatrixXf real_weights(const ComplexMatrix& rows);

/// The directions searched: a sector's limits, and points that sample it finer than a beam.
class Grid
{
public:
    /// limits: (low, high) of azimuth and of elevation. Row g of neighbours lists those of point g.
    /// inverse_ranges rise from zero, and are scanned where sources may be near.
    Grid(Matrix angles, Eigen::MatrixXi neighbours, Matrix limits, double step,
         std::vector<float> inverse_ranges);

    /// 1 for azimuth alone, 2 with elevation.
    Index axes() const { return limits_(1, 1) > limits_(1, 0) ? 2 : 1; }
    double step() const { return step_; }
    /// The step along each coordinate.
    Eigen::RowVector3d steps() const
    {
        return {step_, step_, inverse_ranges_.size() > 1 ? inverse_ranges_[1] : 1};
    }
    double width(Index axis) const { return limits_(axis, 1) - limits_(axis, 0); }
    /// The coordinates of a point of a scan.
    Eigen::RowVector3d source(Index point) const;

    /// Brings each row of (azimuth, elevation) to the nearest direction in the sector.
    void confine(Matrix& angles) const;
    /// Whether an angle stands at a limit that a change of this sign would cross.
    bool blocked(Index axis, double angle, double change) const;

    /// Adds to `sums` the forms, and `linear` s if that row is not empty, far away or at all
    /// ranges. Single precision: peaks are refined later.
    void scan(bool near, const Matrix& positions, double frequency, const std::vector<Form>& forms,
              const ComplexMatrix& linear, Scan& sums) const;
    /// Up to count local maxima, highest first.
    std::vector<Index> peaks(const Eigen::ArrayXf& values, Index count) const;
    /// The most that a smooth function reaches between one of its peaks and the neighbouring
    /// points.
    float top(const Eigen::ArrayXf& values, Index peak) const;

private:
    bool whole_circle() const { return width(0) >= 2 * pi - 1e-9; }
    bool over_zenith() const { return whole_circle() && limits_(1, 1) >= pi / 2 - 1e-9; }

    Matrix angles_;
    Eigen::MatrixXf directions_;
    Eigen::MatrixXi neighbours_;
    Matrix limits_;
    double step_;
    std::vector<float> inverse_ranges_;
};

} // namespace gr::madoa::estimator
