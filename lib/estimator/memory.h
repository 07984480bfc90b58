// SPDX-License-Identifier: GPL-3.0-or-later
// The arithmetic that the tracker does for every frame.
#pragma once

#include "algebra.h"

#include <tuple>

namespace gr::madoa::estimator
{

/// The mean, precision and covariance of the Gaussian that is the product of independent priors
/// and of exp(share (pull . x - x^T information x / 2)). Directions along which the information is
/// at most `floor` are left to the priors.
std::tuple<Vector, Matrix, Matrix> posterior(const Vector& centre, const Vector& variance,
                                             Matrix information, Vector pull, double floor,
                                             double share);

/// p^T (C + I)^-1 p for each run p of `axes` entries of pull, with C its block of the covariance.
Vector block_norms(const Vector& pull, const Matrix& covariance, Index axes);

} // namespace gr::madoa::estimator
