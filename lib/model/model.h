// SPDX-License-Identifier: GPL-3.0-or-later
// The unknowns, and what is known of them beforehand. Units are those of wave.h.
#pragma once

#include "algebra.h"

#include <cmath>

namespace gr::madoa::estimator
{

/// How the sources' waveforms are related.
enum class Correlation {
    none,  ///< S is diagonal
    full,  ///< S is any Hermitian matrix
    echoes ///< all sources carry one waveform, each with a complex amplitude
};

/// Groups of parameters that a model may leave out. The terms of the response come after these.
enum Group : Index { ranges, power_changes, noise_changes, first_term };

/// A group's parameters are Gaussian around zero, with a common standard deviation, its scale, that
/// is learned from the data. The scale has an exponential prior.
struct ScalePrior {
    double mean = 0;  ///< zero if the group does not apply
    double least = 0; ///< above zero if the group is always fitted
};

/// C = L ((B + E) S (B + E)^H + noise I) L. B is the response to each waveform, E is what no term
/// explains, and the diagonal L holds the channels' levels.
struct Model {
    Matrix sources; ///< K x 3: see Coordinate
    Matrix offsets; ///< one row a slot: errors of x, of y, and of the cable's phase
    Vector terms;   ///< the parameters of all terms of the response, in their order
    Vector scales;  ///< of each group; zero where it is left out
    Correlation correlation = Correlation::none;
    ComplexMatrix power;      ///< S
    ComplexVector amplitudes; ///< of echoes, relative to source `direct`
    Index direct = 0;
    double noise = 1;
    bool unequal_levels = false; ///< L is fitted
    Vector log_levels;           ///< the logarithm of L, for each channel
    /// For each covariance, the logarithms of each waveform's amplitude and of the noise power,
    /// relative to `power` and `noise`.
    Matrix changes;
    /// The variance of E's entries, over `dispersion`; zero if E is left out.
    double error_variance = 0;
    /// E itself in a sweep, one row for each of Response::places. Elsewhere it is integrated out,
    /// and this is empty. Its entries have the variance `error_variance`, whatever the dispersion.
    ComplexMatrix errors;
    /// E's part within the span of B makes independent sources look correlated. Then the entries
    /// of S off its diagonal are fitted too, with these prior variances; otherwise this is empty.
    Matrix leakage;

    double score = INFINITY; ///< minus the log posterior, up to a constant
    double occam = 0;        ///< what integrating over the groups' parameters adds to the score
    double dispersion = 1;   ///< the misfit that is left, over the most that chance explains
    double error_share = 0;  ///< E's part in the variance of the measured response, from 0 to 1
    int iterations = 0;

    bool fits_correlations() const { return correlation == Correlation::full || leakage.size(); }
    Index waveforms() const
    {
        return correlation == Correlation::echoes ? std::min<Index>(sources.rows(), 1)
                                                  : sources.rows();
    }
};

/// What is known of the position errors. Vectors run slot by slot over (x, y) or (x, y, phase).
struct Prior {
    Index axes = 2;
    /// Independent Gaussians, with soft limits at sqrt(3) standard deviations.
    Vector centre, variance;
    /// The log likelihood of earlier data, score . z - z^T information z / 2, where z holds the
    /// position errors and then all terms' parameters. Empty if there is none.
    Matrix information;
    Vector score;
    /// The mean and standard deviation that both together give each position error.
    Vector mean, deviation;

    Index slots() const { return centre.size() / axes; }
    double bound(Index i) const { return std::sqrt(3 * variance(i)); }
    /// The variance of an antenna's phase that is left open; zero for a negative slot.
    double phase_variance(Index slot) const
    {
        if (slot < 0)
            return 0;
        const auto own = deviation.segment(slot * axes, axes);
        return own.head(2).squaredNorm() / 2 + own.tail(axes - 2).squaredNorm();
    }
};

} // namespace gr::madoa::estimator
