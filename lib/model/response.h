// SPDX-License-Identifier: GPL-3.0-or-later
// The array's response to the sources, and its derivatives. Every estimate takes them from here.
#pragma once

#include "model.h"
#include "term.h"
#include "wave.h"

namespace gr::madoa::estimator
{

/// Which derivatives are wanted: the first parameter of each kind, or a negative number.
struct Wanted {
    Index parameters = 0;
    Index amplitudes = -1; ///< real and imaginary part of each echo but the direct one
    Index coordinate[coordinates] = {-1, -1, -1}; ///< of every source
    Indices position;                             ///< for each antenna: x, y, and with 3 axes phase
    Index axes = 2;
    std::vector<Index> terms;
    Index power_changes = -1;
    Indices errors; ///< for each antenna: its model error's two parts, waveform by waveform
};

/// a = cable phases * terms(wave at the nominal positions plus their errors).
class Response
{
public:
    Response(std::vector<Placement> placements, std::vector<std::shared_ptr<Term>> terms,
             std::vector<ScalePrior> scale_priors, Index channels);

    /// One placement for each covariance.
    const std::vector<Placement>& placements() const { return placements_; }
    const std::vector<ScalePrior>& scale_priors() const { return scale_priors_; }
    Index channels() const { return channels_; }
    Index groups() const { return scale_priors_.size(); }
    /// Where a term's parameters start in Model::terms; for the number of terms, their end.
    Index term_start(Index term) const { return starts_[term]; }
    Index term_parameters() const { return starts_.back(); }
    Index slots() const { return slot_uses_.size(); }
    /// Whether a slot's position error enters more than one covariance, or there is only one.
    bool shared(Index slot) const { return slot_uses_[slot] != 1 || placements_.size() == 1; }
    /// The greatest distance of an antenna from the origin.
    double radius() const { return radius_; }

    /// Echoes stay where they are, so in a sweep at one frequency each place has one model error.
    /// The fixed antennas' places come first, and then each stop's. Other arrays have none.
    Index places() const { return crowding_.size(); }
    Index fixed_places() const { return fixed_places_; }
    /// The place of each antenna of a placement.
    const Indices& places(Index placement) const { return places_[placement]; }
    /// For each place, how many stops lie so near that they share its error, itself included.
    const Vector& crowding() const { return crowding_; }

    /// The placement with the model's position errors added.
    Placement actual(const Model& model, Index placement) const;
    /// The response to each source, M x K.
    ComplexMatrix to_sources(const Model& model, Index placement) const;
    /// The response B to each waveform, with the derivatives that are wanted.
    ComplexMatrix to_waveforms(const Model& model, Index placement, const Wanted* wanted = nullptr,
                               Derivatives* derivatives = nullptr) const;
    /// The matrix that turns the wave at the antennas into the response; empty for the identity.
    ComplexMatrix mixing(const Model& model, Index placement) const;

private:
    void find_places();
    void apply_terms(const Model& model, const Placement& at, ComplexMatrix& a,
                     const Wanted* wanted, Derivatives* derivatives) const;

    std::vector<Placement> placements_;
    std::vector<std::shared_ptr<Term>> terms_;
    std::vector<ScalePrior> scale_priors_;
    Index channels_;
    std::vector<Index> starts_{0}, slot_uses_;
    double radius_ = 0;
    std::vector<Indices> places_;
    Index fixed_places_ = 0;
    Vector crowding_;
};

} // namespace gr::madoa::estimator
