// SPDX-License-Identifier: GPL-3.0-or-later
// A Fisher matrix in arrowhead form, so that the cost grows only as the number of covariances.
#pragma once

#include "model/algebra.h"

#include <vector>

namespace gr::madoa::estimator
{

/// The shared parameters come first, and then those that belong to one covariance alone.
/// Only lower triangles are kept.
struct Information {
    struct Local {
        Index first;
        Matrix own, cross; ///< cross has one column for each shared parameter
    };
    Matrix shared;
    std::vector<Local> locals;
    Vector slope;    ///< the gradient, for all parameters
    Vector diagonal; ///< added to the matrix

    /// Keeps a shared parameter where it is.
    void hold(Index parameter);
};

/// The matrix with each covariance's own parameters eliminated.
class Elimination
{
public:
    /// `damping` scales the diagonal by 1 + damping.
    explicit Elimination(const Information& information, double damping = 0);

    /// The information and gradient of the shared parameters, with the others marginalised.
    const Matrix& reduced() const { return reduced_; }
    const Vector& reduced_slope() const { return slope_; }
    /// Newton's step.
    Vector step() const;
    /// The variance of each parameter from `first` on; zero before it.
    Vector variances(Index first) const;
    /// The covariance of the shared parameters from `first` on.
    Matrix covariance(Index first) const { return cholesky_.inverse(reduced_.rows() - first); }
    /// The covariance of these parameters, shared or not.
    Matrix covariance(const std::vector<Index>& parameters) const;
    /// One over a parameter's deviation, with those before it marginalised and the later ones held.
    Vector pivots() const;

private:
    struct Local {
        Index first;
        Cholesky cholesky;
        Matrix cross; ///< l^-1 cross
        Vector slope; ///< l^-1 slope
    };
    Index size_;
    Matrix reduced_;
    Vector slope_;
    Cholesky cholesky_;
    std::vector<Local> locals_;
};

} // namespace gr::madoa::estimator
