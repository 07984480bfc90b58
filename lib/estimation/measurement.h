// SPDX-License-Identifier: GPL-3.0-or-later
// The likelihood of one covariance matrix, given the response B to each waveform.
#pragma once

#include "model/term.h"

namespace gr::madoa::estimator
{

/// C = B S B^H + noise I, compared with the covariance after the channels' levels are divided out.
///
/// With model error, the response is B + E, with Gaussian entries in E. What leaks out of B's span
/// is then E times the waveforms, so E is the coefficient of a Bayesian linear regression on the
/// waveforms' estimates, and is integrated out in closed form. E's part within the span looks like
/// correlation between the sources, and is left to S and its prior.
struct Factors {
    ComplexMatrix b, power;
    double noise = 1;
    Vector over_levels; ///< empty if all are 1

    ComplexMatrix q, u;   ///< B = Q U
    ComplexMatrix whiten; ///< whiten^H whiten = (Q^H C Q)^-1
    ComplexMatrix rq;     ///< R Q
    ComplexMatrix inside; ///< Q^H R Q
    double outside = 0;   ///< the trace of R outside the span

    double error_ratio = 0;   ///< the variance of E's entries times the snapshots
    ComplexMatrix unmix;      ///< the waveforms' estimates are unmix Q^H z
    ComplexMatrix waveforms;  ///< their covariance
    ComplexMatrix regression; ///< (waveforms + noise / error_ratio)^-1
    ComplexMatrix error;      ///< the estimate of E
    double explained = 0;     ///< the part of `outside` that it explains, less its prior's cost
    double log_det = 0;       ///< of I + waveforms error_ratio / noise
    double error_rank = 0;    ///< the columns of E that the data determines, each from 0 to 1

    /// T (log det C + tr C^-1 R), less its least value, plus the prior's cost of E.
    double deviance = INFINITY;

    Index spare() const { return q.rows() - q.cols(); }
    /// C^-1 x, and X with X^H X = C^-1.
    ComplexMatrix solve(const ComplexMatrix& x) const;
    ComplexMatrix inverse_root() const;
};

/// The parameters of one covariance, in this order: the relative change of each waveform's power;
/// their correlations; the noise's relative change; each antenna's level; those of the response.
struct Block {
    bool correlations = false, levels = false;
    Vector slope;
    Matrix fisher; ///< its lower triangle
};

class Measurement
{
public:
    /// `data` is a positive definite covariance, or else one column: a single snapshot.
    Measurement(ComplexMatrix data, double snapshots);

    Index antennas() const { return data_.rows(); }
    double snapshots() const { return snapshots_; }
    bool single_snapshot() const { return data_.cols() == 1; }
    const Vector& powers() const { return powers_; }

    /// With the levels divided out: R x, the trace of R, and X with X X^H = R.
    ComplexMatrix times(const ComplexMatrix& x, const Vector& over_levels) const;
    double trace(const Vector& over_levels) const;
    ComplexMatrix root(const Vector& over_levels) const;

    /// The deviance is infinite where C is not positive definite.
    Factors factor(ComplexMatrix b, ComplexMatrix power, double noise, Vector over_levels,
                   double error_variance) const;
    /// The gradient and Fisher information of deviance / dispersion + spare * log_det.
    void linearize(const Factors& f, const Derivatives& d, double dispersion, Block& block) const;

private:
    void add_slope(const Factors& f, const Derivatives& d, double weight, Block& block) const;

    ComplexMatrix data_;
    Vector powers_;
    double snapshots_, saturated_ = 0;
    ComplexMatrix root_;
};

} // namespace gr::madoa::estimator
