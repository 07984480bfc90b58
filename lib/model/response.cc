// SPDX-License-Identifier: GPL-3.0-or-later
#include "response.h"

#include <algorithm>
#include <stdexcept>

namespace gr::madoa::estimator
{

namespace
{

// Nominal positions that differ by less than this many radians are one place.
constexpr double same_place = 1e-8;

// The waveform that a source carries, and the complex amplitude with which it does.
std::pair<Index, Complex> carried(const Model& model, Index source)
{
    if (model.correlation == Correlation::echoes)
        return {0, model.amplitudes(source)};
    return {source, 1.0};
}

ComplexMatrix differentiated_waves(const Model& model, const Placement& at, const Wanted& wanted,
                                   Derivatives& d)
{
    const Index antennas = at.positions.rows();
    ComplexMatrix b = ComplexMatrix::Zero(antennas, model.waveforms());
    d.parameters = wanted.parameters;
    d.position = wanted.position;
    d.values.setZero(antennas, wanted.parameters * b.cols());
    const Matrix units = unit_vectors(model.sources);
    const ComplexMatrix values = waves(at.positions, model.sources, at.frequency);
    for (Index k = 0, echo = wanted.amplitudes; k < units.rows(); ++k) {
        const auto [w, amplitude] = carried(model, k);
        const Eigen::Vector3d u = units.row(k);
        Eigen::Vector3d turn[] = {{-u.y(), u.x(), 0}, {0, 0, 0}};
        if (const double az = model.sources(k, azimuth); wanted.coordinate[elevation] >= 0)
            turn[elevation] << -u.z() * std::cos(az), -u.z() * std::sin(az),
                std::cos(model.sources(k, elevation));
        const double c = model.sources(k, inverse_range);
        const bool free_amplitude = echo >= 0 && k != model.direct;
        for (Index m = 0; m < antennas; ++m) {
            const Eigen::Vector3d p = at.positions.row(m);
            const Wave wave(p, u, c, at.frequency);
            const Complex unit = values(m, k), s = amplitude * unit, by_q = s * wave.by_q();
            b(m, w) += s;
            for (const Index angle : {azimuth, elevation})
                if (wanted.coordinate[angle] >= 0)
                    d.of(wanted.coordinate[angle] + k, w)(m) = -2 * p.dot(turn[angle]) * by_q;
            if (wanted.coordinate[inverse_range] >= 0)
                d.of(wanted.coordinate[inverse_range] + k, w)(m) = s * wave.by_inverse_range();
            for (Index axis = 0; axis < 2 && d.position(m) >= 0; ++axis)
                d.of(d.position(m) + axis, w)(m) += 2 * (c * p(axis) - u(axis)) * by_q;
            if (free_amplitude) {
                d.of(echo, w)(m) = unit;
                d.of(echo + 1, w)(m) = Complex(0, 1) * unit;
            }
        }
        echo += 2 * free_amplitude;
    }
    return b;
}

} // namespace

Response::Response(std::vector<Placement> placements, std::vector<std::shared_ptr<Term>> terms,
                   std::vector<ScalePrior> scale_priors, Index channels)
    : placements_(std::move(placements)), terms_(std::move(terms)),
      scale_priors_(std::move(scale_priors)), channels_(channels)
{
    if (placements_.empty() || scale_priors_.size() != first_term + terms_.size())
        throw std::invalid_argument("a response needs a placement, and a prior for each group");
    for (const auto& term : terms_)
        starts_.push_back(starts_.back() + term->size());
    for (const Placement& at : placements_) {
        const Index antennas = at.positions.rows();
        if (antennas == 0 || at.positions.cols() != 3 || at.channels.size() != antennas ||
            at.slots.size() != antennas || at.channels.minCoeff() < 0 ||
            at.channels.maxCoeff() >= channels)
            throw std::invalid_argument("a placement's positions, channels and slots do not match");
        radius_ = std::max(radius_, at.positions.rowwise().norm().maxCoeff());
        slot_uses_.resize(std::max<Index>(slots(), at.slots.maxCoeff() + 1));
        for (const int slot : at.slots)
            if (slot >= 0)
                ++slot_uses_[slot];
    }
    find_places();
}

void Response::find_places()
{
    if (placements_.size() < 2)
        return;
    std::vector<std::vector<Eigen::RowVector3d>> visited(channels_);
    std::vector<bool> moves(channels_);
    for (const Placement& at : placements_) {
        if (at.frequency != placements_[0].frequency)
            return;
        for (Index m = 0; m < at.channels.size(); ++m) {
            auto& stops = visited[at.channels(m)];
            stops.emplace_back(at.positions.row(m));
            if ((stops.back() - stops.front()).norm() > same_place)
                moves[at.channels(m)] = true;
        }
    }
    if (std::find(moves.begin(), moves.end(), true) == moves.end())
        return;

    Indices fixed(channels_);
    for (Index channel = 0; channel < channels_; ++channel)
        fixed(channel) = moves[channel] ? -1 : fixed_places_++;
    std::vector<double> crowding(fixed_places_, 1);
    for (const Placement& at : placements_) {
        Indices& places = places_.emplace_back(fixed(at.channels));
        for (Index m = 0; m < places.size(); ++m) {
            if (places(m) >= 0)
                continue;
            places(m) = crowding.size();
            // Echoes from all around are uncorrelated half a wavelength apart. Under this
            // triangle, n evenly spaced stops to each half wavelength count n.
            double& near = crowding.emplace_back(0);
            for (const Eigen::RowVector3d& stop : visited[at.channels(m)])
                near +=
                    std::max(1 - at.frequency * (stop - at.positions.row(m)).norm() / M_PI, 0.0);
        }
    }
    crowding_ = Eigen::Map<Vector>(crowding.data(), crowding.size());
}

Placement Response::actual(const Model& model, Index placement) const
{
    Placement at = placements_[placement];
    for (Index m = 0; m < at.slots.size(); ++m)
        if (at.slots(m) >= 0)
            at.positions.row(m).head(2) += model.offsets.row(at.slots(m)).head(2);
    return at;
}

void Response::apply_terms(const Model& model, const Placement& at, ComplexMatrix& a,
                           const Wanted* wanted, Derivatives* d) const
{
    for (size_t t = 0; t < terms_.size(); ++t) {
        const Index first = wanted ? wanted->terms[t] : -1;
        if (model.scales(first_term + t) > 0 || first >= 0)
            terms_[t]->apply(model.terms.data() + starts_[t], at, a, d, first);
    }
    for (Index m = 0; m < a.rows(); ++m) {
        if (const double phase = at.slots(m) < 0 ? 0 : model.offsets(at.slots(m), 2)) {
            const Complex turn = std::polar(1.0, phase);
            a.row(m) *= turn;
            if (d)
                d->values.row(m) *= turn;
        }
        for (Index k = 0; d && k < a.cols() && wanted->axes == 3 && d->position(m) >= 0; ++k)
            d->of(d->position(m) + 2, k)(m) = Complex(0, 1) * a(m, k);
    }
}

ComplexMatrix Response::to_sources(const Model& model, Index placement) const
{
    const Placement at = actual(model, placement);
    ComplexMatrix a = waves(at.positions, model.sources, at.frequency);
    apply_terms(model, at, a, nullptr, nullptr);
    return a;
}

ComplexMatrix Response::to_waveforms(const Model& model, Index placement, const Wanted* wanted,
                                     Derivatives* d) const
{
    const Placement at = actual(model, placement);
    ComplexMatrix b = wanted ? differentiated_waves(model, at, *wanted, *d)
                             : waves(at.positions, model.sources, at.frequency);
    if (!wanted && model.correlation == Correlation::echoes && b.cols())
        b = product(b, model.amplitudes);
    if (model.errors.size())
        b += model.errors(places_[placement], Eigen::all);
    for (Index m = 0; wanted && m < wanted->errors.size(); ++m)
        for (Index w = 0; w < b.cols(); ++w) {
            d->of(wanted->errors(m) + 2 * w, w)(m) = 1;
            d->of(wanted->errors(m) + 2 * w + 1, w)(m) = Complex(0, 1);
        }
    apply_terms(model, at, b, wanted, d);
    for (Index w = 0; w < b.cols() && model.scales(power_changes) > 0; ++w) {
        const double factor = std::exp(model.changes(placement, w));
        b.col(w) *= factor;
        if (wanted)
            d->values.middleCols(w * d->parameters, d->parameters) *= factor;
        if (wanted && wanted->power_changes >= 0)
            d->of(wanted->power_changes + w, w) = b.col(w);
    }
    return b;
}

ComplexMatrix Response::mixing(const Model& model, Index placement) const
{
    if (model.terms.isZero(0) && model.offsets.col(2).isZero(0))
        return {};
    const Placement at = actual(model, placement);
    ComplexMatrix a = ComplexMatrix::Identity(at.slots.size(), at.slots.size());
    apply_terms(model, at, a, nullptr, nullptr);
    return a;
}

} // namespace gr::madoa::estimator
