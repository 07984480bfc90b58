// SPDX-License-Identifier: GPL-3.0-or-later
// Descent to the nearest optimum.
#include "likelihood.h"

#include <algorithm>

namespace gr::madoa::estimator
{

namespace
{
// A source stays outside this share of the array's radius.
constexpr double least_range = 0.8;
// Scales count as learned once a step changes none by more than this share.
constexpr double settled_scale = 0.1;
// A step changes a scale by at most this factor, so that one poor fit cannot switch a group off.
constexpr double largest_scale_change = 3;
// With this much model error (-15 dB), steps may end twice as far from the optimum.
constexpr double rough_model_error = 0.03;
// A ridge that keeps the leakage between two sources finite as they coincide.
constexpr double closest_pair = 0.02;
} // namespace

Model Likelihood::advance(Model model, const Layout& at, const Vector& step) const
{
    const auto ratio = [](double change) { return std::max(1 + change, 0.1); };
    for (Index i = 0; i < at.offsets - at.angles; ++i) {
        // A weak source's angle is barely constrained, and must not leap out of its lobe.
        const Index k = i % at.sources, axis = i / at.sources;
        const double shrink =
            axis == azimuth ? std::max(std::cos(model.sources(k, elevation)), 0.05) : 1;
        const double most = 2 * grid_->step() / shrink;
        model.sources(k, axis) += std::clamp(step(at.angles + i), -most, most);
    }
    grid_->confine(model.sources);

    Vector change = step;
    const auto limit = [&](Index i) { change(i) = std::clamp(change(i), -1.0, 1.0); };
    for (Index i = at.levels; i < at.amplitudes; ++i)
        limit(i);
    for (const Index group : {power_changes, noise_changes})
        for (const Index i : at.members[group])
            limit(i);
    at.store(*response_, at.values(*response_, model) + change, model);
    // An inverse range may pass through zero, so that a far source's is Gaussian too.
    const double nearest = 1 / (least_range * response_->radius());
    model.sources.col(inverse_range) =
        model.sources.col(inverse_range).cwiseMax(-nearest).cwiseMin(nearest);

    for (Index k = 0, i = at.amplitudes; i < at.errors; ++k)
        if (k != model.direct) {
            model.amplitudes(k) += Complex(step(i), step(i + 1));
            i += 2;
        }
    const Vector before = model.power.diagonal().real();
    for (Index k = 0, i = at.correlations; k < at.waveforms; ++k) {
        model.power(k, k) = std::max(before(k) * ratio(step(k)), 1e-9 * model.noise);
        for (Index l = 0; l < k && i < at.noise; ++l, i += 2) {
            model.power(k, l) += std::sqrt(before(k) * before(l)) * Complex(step(i), step(i + 1));
            model.power(l, k) = std::conj(model.power(k, l));
        }
    }
    model.noise = std::max(model.noise * ratio(step(at.noise)), 1e-12);
    return model;
}

void Likelihood::hold_at_limits(const Model& model, const Layout& at, Information& all) const
{
    for (Index i = at.angles; i < at.offsets; ++i) {
        const Index k = (i - at.angles) % at.sources, axis = (i - at.angles) / at.sources;
        if (grid_->blocked(axis, model.sources(k, axis), -all.slope(i)))
            all.hold(i);
    }
    // A source that has faded to nothing would otherwise ask for a negative power for ever.
    for (Index i = 0; i < at.correlations; ++i)
        if (all.slope(i) > 0 && all.shared(i, i) < 1e-3)
            all.hold(i);
}

// Source k's error leaks into source l through row l of the pseudo-inverse of B.
void Likelihood::set_leakage(Model& model, const State& state) const
{
    const Factors& f = state.factors[state.factors.size() / 2];
    if (model.correlation != Correlation::none || f.error_ratio == 0 || f.b.cols() < 2)
        return;
    ComplexMatrix gram = adjoint_product(f.u, f.u);
    gram.diagonal() *= 1 + closest_pair;
    const Vector gains = hermitian_inverse(gram).diagonal().real();
    const Matrix one_way = gains * model.power.diagonal().cwiseAbs2().transpose();
    model.leakage = model.error_variance * state.dispersion * (one_way + one_way.transpose());
}

// MacKay's re-estimate of a scale s: s^2 = (|x|^2 + s^2) / (n + s / mean), for the n parameters
// that the data determines. It is the mode of log s under the exponential prior. The model error's
// n is what the fitted parameters leave of the dimensions outside the response's span.
// Sets model.occam, and returns the largest relative change that is due.
double Likelihood::learn_scales(Model& model, const Layout& at, const Information& information,
                                const State& state) const
{
    const Elimination solved(information);
    const Vector variances = solved.variances(at.amplitudes), pivots = solved.pivots();
    const Vector x = at.values(*response_, model);
    Vector determined = 1 - variances.cwiseProduct(information.diagonal).array();
    double largest = 0;
    const auto renewed = [&](double scale, double squares, double count, const ScalePrior& prior) {
        const double wanted = std::sqrt((squares + scale * scale) / (count + scale / prior.mean));
        const double next =
            std::max(std::clamp(wanted, scale / largest_scale_change, scale * largest_scale_change),
                     prior.least);
        largest = std::max(largest, std::abs(std::log(next / scale)));
        return next;
    };

    model.occam = 0;
    for (Index group = 0; group < response_->groups(); ++group) {
        const std::vector<Index>& members = at.members[group];
        if (members.empty())
            continue;
        const ScalePrior& prior = response_->scale_priors()[group];
        const double scale = model.scales(group);
        double squares = 0, count = 0;
        for (const Index i : members) {
            squares += x(i) * x(i);
            count += std::max(determined(i), 0.0);
            model.occam += std::max(std::log(pivots(i) * scale), 0.0);
        }
        model.occam += (scale - prior.least) / prior.mean;
        model.scales(group) = renewed(scale, squares, count, prior);
    }

    if (!at.place.empty()) {
        const double rms = std::sqrt(model.error_variance);
        double count = 0;
        for (const Index first : at.place)
            for (Index i = first; i < first + 2 * at.waveforms; ++i) {
                count += std::max(determined(i), 0.0);
                model.occam += std::max(std::log(pivots(i) * rms * M_SQRT1_2), 0.0);
            }
        model.occam += rms / usual_model_error;
        model.error_share = count / (2 * model.errors.size());
        const double squares = 2 * model.errors.squaredNorm();
        model.error_variance = std::pow(renewed(rms, squares, count, {usual_model_error, 1e-7}), 2);
        return largest;
    }

    double energy = 0, dimensions = 0, rank = 0, columns = 0;
    for (const Factors& f : state.factors)
        if (f.error_ratio > 0) {
            energy += f.error.squaredNorm();
            dimensions += 2 * f.spare() * f.error_rank;
            rank += f.error_rank;
            columns += f.error.cols();
        }
    model.error_share = columns ? rank / columns : 0;
    if (columns == 0)
        return largest;
    for (const Index group : {power_changes, noise_changes})
        for (const Index i : at.members[group])
            determined(i) = 0;
    if (prior_->score.size()) {
        const auto [parameters, places] = stored(at);
        const Matrix covariance = solved.covariance(parameters);
        determined(at.size() - 1) -=
            covariance.cwiseProduct(prior_->information(places, places)).sum();
    }
    const double used = determined.tail(at.size() - at.amplitudes).sum();
    const double waveforms = std::max(rank, double(state.factors.size()));
    const double left = std::max(dimensions - used * rank / waveforms, dimensions / 10);
    const double rms = std::sqrt(model.error_variance * state.dispersion);
    model.occam += rms / usual_model_error;
    for (Index i = at.correlations; i < at.noise && model.leakage.size(); ++i)
        model.occam += std::log(pivots(i) / std::sqrt(information.diagonal(i)));
    const double next = renewed(rms, 2 * energy, left, {usual_model_error, 1e-7});
    if (std::abs(std::log(next / rms)) > settled_scale / 2)
        model.error_variance = next * next / state.dispersion;
    return largest;
}

Model Likelihood::fit(Model model, int steps, double precision, double target, Free free) const
{
    State state = valid_state(model);
    if (model.leakage.size() == 0)
        set_leakage(model, state);
    const Layout at = layout(model, free);
    const bool learns = free == Free::all && (model.scales.any() || model.error_variance > 0);
    if (free == Free::all)
        model.occam = model.error_share = 0;
    double damping = 1e-4, score = state.data + penalty(model, at, true);
    for (int taken = 0; taken < steps; ++taken) {
        Information information = linearize(model, at, state);
        penalty(model, at, true, &information);
        Information held = information;
        hold_at_limits(model, at, held);

        double gained = -1, promised = 0;
        for (int attempt = 0; attempt < 10 && gained < 0; ++attempt) {
            const Vector step = Elimination(held, damping).step();
            promised = -held.slope.dot(step) / 2;
            Model trial = advance(model, at, step);
            State tried = evaluate(trial);
            const double trial_score = tried.data + penalty(trial, at, true);
            gained = std::isfinite(trial_score) ? score - trial_score : -1;
            if (gained >= 0) {
                model = std::move(trial);
                state = std::move(tried);
                score = trial_score;
            } else if (promised < precision) {
                break;
            }
            damping = gained > promised / 4 ? damping / 8 : std::max(damping * 8, 2e-3);
        }
        ++model.iterations;
        const double pace = std::max(gained, promised);
        // A model that leaves much unexplained converges slowly, and its details do not matter.
        const double roughness = 1 + model.error_variance * state.dispersion / rough_model_error;
        const bool converged = gained < 0 || pace < precision * roughness * roughness;
        if (!learns) {
            if (converged || (taken >= 2 && score - 10 * pace > target))
                break;
            continue;
        }
        Model next = model;
        const double change = learn_scales(next, at, information, state);
        model.occam = next.occam;
        model.error_share = next.error_share;
        if ((converged && change < settled_scale * roughness) || taken + 1 == steps ||
            (taken >= 2 && score + model.occam - 10 * (pace + change) > target))
            break;
        if (next.error_variance != model.error_variance) {
            State renewed = evaluate(next);
            if (!std::isfinite(renewed.data))
                break;
            state = std::move(renewed);
            if (next.leakage.size())
                set_leakage(next, state);
        }
        model = std::move(next);
        score = state.data + penalty(model, at, true);
    }
    model.score = score;
    model.dispersion = state.dispersion;
    return model;
}

} // namespace gr::madoa::estimator
