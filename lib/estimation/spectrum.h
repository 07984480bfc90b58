// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid.h"

namespace gr::madoa::estimator
{

/// The MUSIC spectrum along fixed unit vectors. It keeps their waves, which serve for many frames.
class Spectrum
{
public:
    Spectrum(const Matrix& positions, const Vector& phases, const Matrix& directions,
             const std::vector<float>& inverse_ranges);

    /// 1 / |E_N^H a|^2 in dB below its peak, at whichever of the ranges makes it highest. Silent
    /// channels are left out. With no sources, or fewer than two channels, it is flat.
    Eigen::VectorXf level_db(const ComplexMatrix& covariance, Index sources) const;

private:
    Vector phases_;
    Index points_;
    /// For each range: the rows of `waves`, in runs of directions that stand side by side.
    std::vector<Eigen::MatrixXf> waves_;
};

} // namespace gr::madoa::estimator
