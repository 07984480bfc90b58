// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "algebra.h"

#include <utility>

namespace gr::madoa::estimator
{

/// The eigendecomposition of a covariance.
struct Eigenvectors {
    explicit Eigenvectors(const ComplexMatrix& covariance);

    Vector values; ///< ascending
    ComplexMatrix vectors;

    /// The number of sources with the least description length, and that length (Wax and Kailath,
    /// 1985).
    std::pair<Index, double> description_length(double snapshots) const;
    /// Z such that Z Z^H is the part of the `count` strongest, over the mean of the others.
    ComplexMatrix signal(Index count) const;
};

} // namespace gr::madoa::estimator
