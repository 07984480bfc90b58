// SPDX-License-Identifier: GPL-3.0-or-later
// Weighted subspace fitting over all lobes at once: where the likelihood's good optima lie.
#pragma once

#include "model/response.h"
#include "music.h"

#include <optional>

namespace gr::madoa::estimator
{

/// A start for the local fit, with an estimate of its score that leaves out a common constant.
struct Combination {
    double cost;
    Matrix sources, offsets;
    Vector terms;
    bool sure; ///< whether each source's phase at each movable antenna is well determined
};

/// A source's wave must lie in the signal subspace once each movable antenna's phase is right.
/// That is tested for each peak of MUSIC alone, with those phases free. Near a peak that passes,
/// its misfit is quadratic in the position errors. The sources must agree on these, and their
/// waveforms must be independent, so any K peaks together have a cost in closed form.
class SubspaceFit
{
public:
    /// signal signal^H is the sources' part of a covariance, over the noise power, with the
    /// channels' levels divided out. The terms of `like` are undone, and if it has ranges the
    /// sources may be near. `error` is the variance that is left in a response's entries.
    SubspaceFit(const Response& response, const Prior& prior, const Grid& grid, const Model& like,
                Index placement, ComplexMatrix signal, double snapshots, double error);

    /// The K deepest peaks of MUSIC, with each antenna trusted as far as its position is known.
    Matrix peaks() const;
    /// Those within `margin` of the cheapest, in the order of their cost.
    std::vector<Combination> combinations(double margin);
    /// Whether `combinations` judged every peak and every combination.
    bool complete() const { return complete_; }

private:
    struct Peak {
        Eigen::RowVector3d source;
        ComplexMatrix waveform; ///< its mixture of the subspace's columns, of length 1
        double cost;            ///< with the phases free
        double phase_variance;  ///< the largest
        /// For the shared unknowns x, and y = (x, 1): the cost is y^T form y, and the source's free
        /// coordinates change by follows y.
        Matrix form, follows;
    };
    struct Branch;

    std::optional<Peak> tested(const Nulls& nulls, Eigen::RowVector3d source, double limit) const;
    void extend(Branch& branch, const Matrix& form, double cost) const;
    Combination combination(const std::vector<const Peak*>& peaks, double cost,
                            const Vector& y) const;

    const Prior& prior_;
    const Grid& grid_;
    Model like_;
    Placement at_;
    std::vector<Index> movable_;
    double snapshots_, error_, range_scale_;
    bool near_, may_wrap_ = false, complete_ = false;
    Vector phase_variance_;
    /// For a wave a: noise_ a is its part outside the subspace, and unmix_ a its waveform.
    ComplexMatrix noise_, unmix_;
    /// The same for a wave at the nominal positions: its whitened misfit, and the response that
    /// the subspace then implies.
    ComplexMatrix blurred_, implied_;
    /// The change of a wave by each parameter of the first term, the coupling, if that is fitted.
    std::vector<ComplexMatrix> by_term_;
};

} // namespace gr::madoa::estimator
