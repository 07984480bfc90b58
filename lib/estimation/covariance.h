// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "model/algebra.h"

namespace gr::madoa::estimator
{

/// What a square matrix that is offered as a covariance looks like. estimation/frame.py judges it.
struct Covariance {
    explicit Covariance(const ComplexMatrix& given);

    /// The largest real or imaginary part, infinite if any is not finite. Unless it is finite and
    /// above zero, nothing else is set.
    double size = INFINITY;
    /// As shares of size: the distance from Hermitian, and the extremes of the diagonal.
    double skew = 0, weakest = 0, strongest = 0;
    /// The Hermitian part; if definite, with a mean power of 1 and a slightly raised diagonal.
    ComplexMatrix matrix;

    /// Whether it is positive definite, give or take rounding. Only then is the rest set.
    bool definite = false;
    /// With each channel scaled to a power of 1.
    ComplexMatrix coherence;
    /// The power of each channel that the others predict, over that which they do not.
    Vector odds;
    double least_odds = 0;
    /// -log det coherence: 0 for independent channels.
    double dependence = 0;

    /// The chi-square statistic, for one snapshot, of the hypothesis that all powers are equal.
    double power_spread() const;
};

} // namespace gr::madoa::estimator
