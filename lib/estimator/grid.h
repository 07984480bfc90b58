// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "algebra.h"

#include <vector>

namespace gr::madoa::estimator
{

/// |rows a|^2 + constant, as a function of the steering vector a.
struct Form {
    ComplexMatrix rows;
    double constant = 0;
};

/// The directions searched: a sector's limits, and points that sample it finer than a beam.
class Grid
{
public:
    /// limits: (low, high) of azimuth and of elevation. Row g of neighbours lists those of point g.
    Grid(Matrix angles, Eigen::MatrixXi neighbours, Matrix limits, double step);

    /// 1 for azimuth alone, 2 with elevation.
    Index axes() const { return limits_(1, 1) > limits_(1, 0) ? 2 : 1; }
    double step() const { return step_; }
    double width(Index axis) const { return limits_(axis, 1) - limits_(axis, 0); }
    auto angles(Index point) const { return angles_.row(point); }

    /// Brings each row of (azimuth, elevation) to the nearest direction in the sector.
    void confine(Matrix& angles) const;
    /// Whether an angle stands at a limit that a change of this sign would cross.
    bool blocked(Index axis, double angle, double change) const;

    /// Each form at each point, one column a form. Single precision: peaks are refined afterwards.
    Eigen::ArrayXXf scan(const Matrix& positions, const std::vector<Form>& forms) const;
    /// Up to count local maxima, highest first.
    std::vector<Index> peaks(const Eigen::ArrayXf& values, Index count) const;

private:
    bool whole_circle() const { return width(0) >= 2 * pi - 1e-9; }
    bool over_zenith() const { return whole_circle() && limits_(1, 1) >= pi / 2 - 1e-9; }

    Matrix angles_;
    Eigen::MatrixXf directions_;
    Eigen::MatrixXi neighbours_;
    Matrix limits_;
    double step_;
};

} // namespace gr::madoa::estimator
