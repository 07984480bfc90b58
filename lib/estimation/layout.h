// SPDX-License-Identifier: GPL-3.0-or-later
// A model's free parameters as one vector.
#pragma once

#include "model/response.h"

namespace gr::madoa::estimator
{

/// What a fit may change besides powers and noise.
enum class Free {
    powers,    ///< nothing else but the levels
    sources,   ///< directions, ranges and echoes' amplitudes
    all,       ///< position errors, levels and the model's terms as well
    all_terms, ///< and the terms that the model leaves out
};

/// The members up to `shared` are where each kind of parameter starts; powers come first. Groups
/// come last, so that the end of a Cholesky factor holds their marginal information. After the
/// shared parameters come each covariance's own: position errors, model errors, then changes of
/// power and noise.
struct Layout {
    Layout(const Response& response, const Model& model, const Prior& prior, Index angle_axes,
           Free free);

    Index correlations, noise, levels, amplitudes, errors, angles, offsets, groups, shared;
    std::vector<Index> local;                ///< for each covariance, and then the total
    std::vector<Index> slot;                 ///< negative if it is fixed
    std::vector<Index> place;                ///< of each row of Model::errors, if they are free
    std::vector<std::vector<Index>> members; ///< of each group
    Index axes, sources, waveforms;

    Index size() const { return local.back(); }
    /// The derivatives that a covariance needs: those of the shared parameters from `amplitudes`
    /// on, and then of its own, apart from the noise's change.
    Wanted wanted(const Response& response, Index placement) const;
    /// The parameters that have a prior; zero for the others.
    Vector values(const Response& response, const Model& model) const;
    /// Sets the position errors and the groups' parameters.
    void store(const Response& response, const Vector& values, Model& model) const;

private:
    template <typename AnyModel, typename Visit>
    void visit(const Response& response, AnyModel& model, Visit each) const;
};

} // namespace gr::madoa::estimator
