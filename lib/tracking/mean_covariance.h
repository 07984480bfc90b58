// SPDX-License-Identifier: GPL-3.0-or-later
// The mean of the frames of a scene that stands still, and the test of whether it still does.
#pragma once

#include "model/algebra.h"

#include <array>

namespace gr::madoa::estimator
{

class MeanCovariance
{
public:
    MeanCovariance(const ComplexMatrix& first, double snapshots);

    ComplexMatrix mean() const { return sum_ / snapshots_; }
    double snapshots() const { return snapshots_; }
    void add(const ComplexMatrix& frame, double snapshots);

    /// Takes the mean so far as the reference, with this many eigenvalues above the noise once each
    /// channel's level is divided out.
    void set_reference(Index rank, const Vector& levels);
    /// How far a frame's signal subspace and noise differ from the reference's, in standard
    /// deviations: the greatest of its own distance and those of running sums of frames. The
    /// sources' powers may change freely. `fresh` of its snapshots are in no earlier frame.
    double distance(const ComplexMatrix& frame, double snapshots, double fresh);

private:
    struct RunningSum {
        ComplexMatrix difference;
        double weights = 0, variance = 0;
    };

    double size_of(const ComplexMatrix& difference, double variance) const;

    ComplexMatrix sum_;
    double snapshots_;

    ComplexMatrix basis_;
    ComplexMatrix channels_; ///< each channel's unit vector in the noise subspace, one a row
    Vector noise_, signal_;  ///< the reference's eigenvalues, over the mean of the noise's
    double reference_snapshots_ = 0;
    std::array<RunningSum, 2> sums_;
};

} // namespace gr::madoa::estimator
