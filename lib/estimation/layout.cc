// SPDX-License-Identifier: GPL-3.0-or-later
#include "layout.h"

namespace gr::madoa::estimator
{

Layout::Layout(const Response& response, const Model& model, const Prior& prior, Index angle_axes,
               Free free)
    : slot(prior.slots(), -1), members(response.groups()), axes(prior.axes),
      sources(model.sources.rows()), waveforms(model.waveforms())
{
    const bool array = free >= Free::all, moves = free >= Free::sources;
    Index next = waveforms;
    const auto take = [&](Index count) { return (next += count) - count; };
    const auto join = [&](Index group, Index count) {
        for (Index i = 0; i < count; ++i)
            members[group].push_back(next++);
    };
    const auto fitted = [&](Index group) {
        return model.scales(group) > 0 ||
               (free == Free::all_terms && response.scale_priors()[group].mean > 0);
    };
    correlations = take(model.fits_correlations() ? sources * (sources - 1) : 0);
    noise = take(1);
    levels = take(model.unequal_levels && free != Free::sources ? response.channels() : 0);
    amplitudes = take(moves ? 2 * (sources - waveforms) : 0);
    errors = next;
    const bool has_errors = array && model.errors.size();
    for (Index n = 0; has_errors && n < response.fixed_places(); ++n)
        place.push_back(take(2 * waveforms));
    angles = take(moves ? angle_axes * sources : 0);
    offsets = next;
    for (Index s = 0; s < prior.slots() && array; ++s)
        if (s >= response.slots() || response.shared(s))
            slot[s] = take(axes);
    groups = next;
    if (moves && fitted(ranges))
        join(ranges, sources);
    for (Index t = 0; t < response.groups() - first_term && array; ++t)
        if (fitted(first_term + t))
            join(first_term + t, response.term_start(t + 1) - response.term_start(t));
    shared = next;
    for (size_t n = 0; n < response.placements().size(); ++n) {
        local.push_back(next);
        for (const int s : response.placements()[n].slots)
            if (array && s >= 0 && !response.shared(s))
                slot[s] = take(axes);
        for (Index m = 0; has_errors && m < response.places(n).size(); ++m)
            if (response.places(n)(m) >= response.fixed_places())
                place.push_back(take(2 * waveforms));
        if (model.scales(power_changes) > 0)
            join(power_changes, waveforms);
        if (model.scales(noise_changes) > 0)
            join(noise_changes, 1);
    }
    local.push_back(next);
}

Wanted Layout::wanted(const Response& response, Index placement) const
{
    const auto column = [&](Index i) {
        return i < 0 ? i : i - amplitudes - (i < shared ? 0 : local[placement] - shared);
    };
    const auto first = [&](Index group) { return members[group].empty() ? -1 : members[group][0]; };
    Wanted w;
    w.parameters = shared - amplitudes + local[placement + 1] - local[placement] -
                   !members[noise_changes].empty();
    w.axes = axes;
    if (errors > amplitudes)
        w.amplitudes = 0;
    for (Index i = angles, axis = 0; i < offsets; i += sources)
        w.coordinate[axis++] = column(i);
    w.coordinate[inverse_range] = column(first(ranges));
    w.position = response.placements()[placement].slots;
    for (int& entry : w.position)
        entry = entry < 0 ? -1 : column(slot[entry]);
    for (Index group = first_term; group < response.groups(); ++group)
        w.terms.push_back(column(first(group)));
    if (!members[power_changes].empty())
        w.power_changes = column(members[power_changes][placement * waveforms]);
    if (!place.empty())
        w.errors =
            response.places(placement).unaryExpr([&](int n) { return int(column(place[n])); });
    return w;
}

template <typename AnyModel, typename Visit>
void Layout::visit(const Response& response, AnyModel& model, Visit each) const
{
    for (Index i = levels; i < amplitudes; ++i)
        each(i, model.log_levels(i - levels));
    for (size_t s = 0; s < slot.size(); ++s)
        for (Index axis = 0; axis < axes && slot[s] >= 0; ++axis)
            each(slot[s] + axis, model.offsets(s, axis));
    using Part = std::conditional_t<std::is_const_v<AnyModel>, const double, double>;
    for (size_t n = 0; n < place.size(); ++n)
        for (Index i = 0; i < 2 * waveforms; ++i)
            each(place[n] + i, reinterpret_cast<Part*>(&model.errors(n, i / 2))[i % 2]);
    for (Index group = 0; group < response.groups(); ++group)
        for (Index n = 0; n < Index(members[group].size()); ++n)
            each(members[group][n], group == ranges ? model.sources(n, inverse_range)
                                    : group == power_changes
                                        ? model.changes(n / waveforms, n % waveforms)
                                    : group == noise_changes
                                        ? model.changes(n, waveforms)
                                        : model.terms(response.term_start(group - first_term) + n));
}

Vector Layout::values(const Response& response, const Model& model) const
{
    Vector values = Vector::Zero(size());
    visit(response, model, [&](Index i, double value) { values(i) = value; });
    return values;
}

void Layout::store(const Response& response, const Vector& values, Model& model) const
{
    visit(response, model, [&](Index i, double& value) { value = values(i); });
}

} // namespace gr::madoa::estimator
