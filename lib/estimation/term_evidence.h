// SPDX-License-Identifier: GPL-3.0-or-later
// Which groups of parameters the data supports, in the Gaussian approximation around one fit.
#pragma once

#include "model/model.h"

#include <utility>
#include <vector>

namespace gr::madoa::estimator
{

/// The log posterior score . z - z^T information z / 2, without the groups' priors. z holds the
/// shared position errors, then the inverse ranges, and then the parameters of each term.
struct TermEvidence {
    Matrix information;
    Vector score;
    std::vector<Index> starts; ///< of each group in z, and then its end
    std::vector<ScalePrior> priors;

    /// One row for each group, with the others at these scales: the log of the Bayes factor for
    /// having it; the scale at which that is greatest; the posterior RMS of its scale if it is
    /// there; and the same if it is as likely to be absent as present beforehand.
    Matrix support(const Vector& scales) const;
    /// The mean and covariance of the position errors, with the groups at these scales.
    std::pair<Vector, Matrix> offsets(const Vector& scales) const;
    /// The information and score without the inverse ranges, which are marginalised at this scale.
    std::pair<Matrix, Vector> without_ranges(double scale) const;

private:
    /// The parameters that these scales leave free, and their precision matrix.
    std::pair<std::vector<Index>, Matrix> precision(const Vector& scales) const;
};

} // namespace gr::madoa::estimator
