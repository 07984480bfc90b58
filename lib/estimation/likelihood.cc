// SPDX-License-Identifier: GPL-3.0-or-later
// The score, its derivatives, and the uncertainty that they imply.
#include "likelihood.h"

#include <stdexcept>

namespace gr::madoa::estimator
{

namespace
{
// A soft limit's standard deviation, as a share of its distance from the centre.
constexpr double limit_softness = 0.15;
// Levels are free in effect; this weak prior only fixes their common scale against the powers'.
constexpr double level_precision = 0.25;
// Keeps the information about a power that has faded to nothing from being singular.
constexpr double least_precision = 1e-6;
} // namespace

Likelihood::Likelihood(const std::vector<ComplexMatrix>& covariances,
                       const std::vector<double>& snapshots, double tolerance,
                       std::shared_ptr<const Response> response, std::shared_ptr<const Prior> prior,
                       std::shared_ptr<const Grid> grid)
    : tolerance_(tolerance), response_(std::move(response)), prior_(std::move(prior)),
      grid_(std::move(grid))
{
    const auto& placements = response_->placements();
    const Index known = prior_->score.size();
    bool match = covariances.size() == placements.size() && snapshots.size() == placements.size() &&
                 response_->slots() <= prior_->slots() &&
                 (known == 0 || known == prior_->centre.size() + response_->term_parameters());
    for (size_t n = 0; match && n < placements.size(); ++n) {
        measurements_.emplace_back(covariances[n], snapshots[n]);
        match = measurements_[n].antennas() == placements[n].positions.rows();
    }
    if (!match)
        throw std::invalid_argument("the covariances, response and prior do not match");
}

void Likelihood::check(const Model& model) const
{
    if (model.offsets.rows() != prior_->slots() || model.scales.size() != response_->groups() ||
        model.terms.size() != response_->term_parameters() ||
        model.log_levels.size() != response_->channels() ||
        model.changes.rows() != Index(measurements_.size()) ||
        (model.errors.size() && model.errors.rows() != response_->places()))
        throw std::invalid_argument("the model belongs to another array");
}

Layout Likelihood::layout(const Model& model, Free free) const
{
    check(model);
    return Layout(*response_, model, *prior_, grid_->axes(), free);
}

Vector Likelihood::over_levels(const Model& model, Index placement) const
{
    if (!model.unequal_levels)
        return {};
    return (-model.log_levels(response_->placements()[placement].channels)).array().exp();
}

Factors Likelihood::factor(const Model& model, Index placement, ComplexMatrix b) const
{
    const double change = model.changes(placement, model.waveforms());
    return measurements_[placement].factor(
        std::move(b), model.power, change == 0 ? model.noise : model.noise * std::exp(change),
        over_levels(model, placement), response_->places() ? 0 : model.error_variance);
}

Likelihood::State Likelihood::evaluate(const Model& model) const
{
    State state;
    state.factors.reserve(measurements_.size());
    double deviance = 0, occam = 0;
    for (size_t n = 0; n < measurements_.size() && std::isfinite(deviance); ++n) {
        const Factors& f =
            state.factors.emplace_back(factor(model, n, response_->to_waveforms(model, n)));
        deviance += f.deviance;
        occam += f.spare() * f.log_det;
    }
    if (!std::isfinite(deviance + occam))
        return state;
    if (deviance > tolerance_) {
        state.dispersion = deviance / tolerance_;
        deviance = tolerance_ * (1 + std::log(state.dispersion));
    }
    state.data = deviance + occam;
    return state;
}

Likelihood::State Likelihood::valid_state(const Model& model) const
{
    check(model);
    State state = evaluate(model);
    if (!std::isfinite(state.data))
        throw std::domain_error("the model's covariance is not positive definite");
    return state;
}

Model Likelihood::scored(Model model) const
{
    const State state = evaluate(model);
    model.score = state.data + penalty(model, layout(model, Free::all), true);
    model.dispersion = state.dispersion;
    return model;
}

std::pair<std::vector<Index>, std::vector<Index>> Likelihood::stored(const Layout& at) const
{
    std::vector<Index> parameters, places;
    for (Index i = 0; i < prior_->centre.size(); ++i)
        if (const Index first = at.slot[i / at.axes]; first >= 0 && first < at.shared) {
            parameters.push_back(first + i % at.axes);
            places.push_back(i);
        }
    for (Index group = first_term; group < response_->groups(); ++group) {
        Index place = prior_->centre.size() + response_->term_start(group - first_term);
        for (const Index i : at.members[group]) {
            parameters.push_back(i);
            places.push_back(place++);
        }
    }
    return {std::move(parameters), std::move(places)};
}

double Likelihood::penalty(const Model& model, const Layout& at, bool limits,
                           Information* information) const
{
    const Vector x = at.values(*response_, model);
    double sum = 0;
    const auto add = [&](Index i, double away, double precision) {
        sum += precision * away * away / 2;
        if (information) {
            information->slope(i) += precision * away;
            information->diagonal(i) += precision;
        }
    };
    for (Index k = 0, i = at.correlations; k < model.leakage.rows(); ++k)
        for (Index l = 0; l < k; ++l, i += 2) {
            const double unit = std::sqrt(model.power(k, k).real() * model.power(l, l).real());
            const double precision = 2 * unit * unit / model.leakage(k, l);
            add(i, model.power(k, l).real() / unit, precision);
            add(i + 1, model.power(k, l).imag() / unit, precision);
        }
    for (Index i = at.levels; i < at.amplitudes; ++i)
        add(i, x(i), level_precision);
    for (const Index first : at.place)
        for (Index i = first; i < first + 2 * at.waveforms; ++i)
            add(i, x(i), 2 / model.error_variance);
    for (Index n = 0; n < prior_->centre.size(); ++n) {
        if (at.slot[n / at.axes] < 0)
            continue;
        const Index i = at.slot[n / at.axes] + n % at.axes;
        const double away = x(i) - prior_->centre(n), bound = prior_->bound(n);
        add(i, away, 1 / prior_->variance(n));
        if (limits && std::abs(away) > bound)
            add(i, away - std::copysign(bound, away), std::pow(limit_softness * bound, -2));
    }
    for (Index group = 0; group < response_->groups(); ++group)
        for (const Index i : at.members[group])
            if (const double scale = model.scales(group); scale > 0)
                add(i, x(i), 1 / (scale * scale));
    if (prior_->score.size()) {
        const auto [parameters, places] = stored(at);
        for (size_t a = 0; a < places.size(); ++a) {
            double product = 0;
            for (size_t b = 0; b < places.size(); ++b) {
                const double entry = prior_->information(places[b], places[a]);
                product += entry * x(parameters[b]);
                if (information)
                    information->shared(parameters[b], parameters[a]) += entry;
            }
            sum += x(parameters[a]) * (product / 2 - prior_->score(places[a]));
            if (information)
                information->slope(parameters[a]) += product - prior_->score(places[a]);
        }
    }
    return sum;
}

Information Likelihood::linearize(const Model& model, const Layout& at, const State& state) const
{
    Information all;
    all.shared.setZero(at.shared, at.shared);
    all.slope.setZero(at.size());
    all.diagonal.setZero(at.size());
    all.diagonal.head(at.angles).setConstant(least_precision);
    // No angle is less certain than a uniform draw from the sector, which keeps error bars finite.
    for (Index i = at.angles; i < at.offsets; ++i)
        all.diagonal(i) = 12 / std::pow(grid_->width((i - at.angles) / at.sources), 2);

    Block block;
    block.correlations = model.fits_correlations();
    block.levels = at.amplitudes > at.levels;
    Derivatives derivatives;
    std::vector<Index> column;
    for (size_t n = 0; n < measurements_.size(); ++n) {
        const Wanted wanted = at.wanted(*response_, n);
        response_->to_waveforms(model, n, &wanted, &derivatives);
        measurements_[n].linearize(state.factors[n], derivatives, state.dispersion, block);
        const Index own = at.local[n + 1] - at.local[n];
        const Indices& channels = response_->placements()[n].channels;
        const bool in_order = !block.levels || channels.size() == response_->channels();
        if (in_order) {
            all.shared += block.fisher.topLeftCorner(at.shared, at.shared);
            all.slope.head(at.shared) += block.slope.head(at.shared);
            if (own == 0)
                continue;
        }

        // The block's column for each shared parameter and each of this covariance's own.
        column.assign(at.shared + own, -1);
        Index next = 0;
        for (Index i = 0; i < at.levels; ++i)
            column[i] = next++;
        for (Index m = 0; m < channels.size() && block.levels; ++m)
            column[at.levels + channels(m)] = next++;
        for (Index i = at.amplitudes; i < at.shared + own; ++i)
            column[i] = next < block.slope.size() ? next++ : at.noise;
        const auto entry = [&](Index i, Index j) {
            const auto [low, high] = std::minmax(column[i], column[j]);
            return low < 0 ? 0 : block.fisher(high, low);
        };
        for (Index i = 0; i < at.shared && !in_order; ++i) {
            all.slope(i) += column[i] < 0 ? 0 : block.slope(column[i]);
            for (Index j = 0; j <= i; ++j)
                all.shared(i, j) += entry(i, j);
        }
        if (own == 0)
            continue;
        Information::Local local{at.local[n], Matrix(own, own), Matrix(own, at.shared)};
        for (Index i = 0; i < own; ++i) {
            all.slope(local.first + i) = block.slope(column[at.shared + i]);
            for (Index j = 0; j < at.shared + own; ++j)
                (j < at.shared ? local.cross(i, j) : local.own(i, j - at.shared)) =
                    entry(at.shared + i, j);
        }
        all.locals.push_back(std::move(local));
    }
    return all;
}

Elimination Likelihood::posterior(const Model& model, const Layout& at, const State& state) const
{
    Information information = linearize(model, at, state);
    penalty(model, at, false, &information);
    // Stops that share their model error do not average it out.
    for (size_t n = 0; n < at.place.size(); ++n)
        information.diagonal.segment(at.place[n], 2 * at.waveforms) /= response_->crowding()(n);
    return Elimination(information);
}

Uncertainty Likelihood::uncertainty(const Model& model, Free free) const
{
    const Layout at = layout(model, free);
    const Elimination solved = posterior(model, at, valid_state(model));
    const Matrix shared = solved.covariance(at.angles);
    Uncertainty result{Matrix::Zero(at.sources, coordinates), Matrix::Zero(prior_->slots(), 9)};
    for (Index i = 0; i < at.offsets - at.angles; ++i)
        result.sources(i % at.sources, i / at.sources) = shared(i, i);
    for (size_t k = 0; k < at.members[ranges].size(); ++k)
        result.sources(k, inverse_range) = shared.diagonal()(at.members[ranges][k] - at.angles);
    for (Index s = 0; s < prior_->slots(); ++s) {
        const Index first = at.slot[s];
        if (first < 0)
            continue;
        std::vector<Index> own{first, first + 1, first + 2};
        own.resize(at.axes);
        const Matrix part =
            first < at.shared
                ? Matrix(shared.block(first - at.angles, first - at.angles, at.axes, at.axes))
                : solved.covariance(own);
        for (Index i = 0; i < part.size(); ++i)
            result.offsets(s, i / at.axes * 3 + i % at.axes) = part(i);
    }
    return result;
}

Matrix Likelihood::offset_covariance(const Model& model) const
{
    const Layout at = layout(model, Free::all);
    std::vector<Index> parameters;
    for (Index i = 0; i < prior_->centre.size(); ++i)
        parameters.push_back(at.slot[i / at.axes] + i % at.axes);
    return posterior(model, at, valid_state(model)).covariance(parameters);
}

TermEvidence Likelihood::term_evidence(const Model& model) const
{
    const Layout at = layout(model, Free::all_terms);
    const Elimination solved = posterior(model, at, valid_state(model));
    const Index count = at.shared - at.offsets;
    const Vector x = at.values(*response_, model).segment(at.offsets, count);

    // Powers, levels and directions are marginalised, and the priors are taken out again.
    const Cholesky rest =
        Cholesky::with_ridge(solved.reduced().topLeftCorner(at.offsets, at.offsets));
    const Matrix cross =
        rest.forward(solved.reduced().bottomLeftCorner(count, at.offsets).transpose());
    Matrix lower = solved.reduced().bottomRightCorner(count, count);
    add_gram(cross, -1, lower);
    TermEvidence evidence;
    evidence.information = lower.selfadjointView<Eigen::Lower>();
    evidence.score =
        evidence.information.lazyProduct(x) - solved.reduced_slope().tail(count) +
        cross.transpose().lazyProduct(rest.forward(solved.reduced_slope().head(at.offsets)));
    evidence.priors = response_->scale_priors();
    evidence.starts.push_back(at.groups - at.offsets);
    for (Index group = 0; group < response_->groups(); ++group) {
        const bool shared = group != power_changes && group != noise_changes;
        const Index first = evidence.starts.back(), size = shared ? at.members[group].size() : 0;
        if (const double scale = model.scales(group); scale > 0)
            evidence.information.diagonal().segment(first, size).array() -= 1 / (scale * scale);
        evidence.starts.push_back(first + size);
    }
    return evidence;
}

double Likelihood::misfit(const Model& model) const
{
    check(model);
    if (model.errors.size()) {
        Model plain = model;
        plain.errors.resize(0, 0);
        return misfit(plain);
    }
    double sum = 0;
    for (size_t n = 0; n < measurements_.size(); ++n) {
        const Measurement& data = measurements_[n];
        const Factors f = factor(model, n, response_->to_waveforms(model, n));
        if (!std::isfinite(f.deviance))
            throw std::domain_error("the model's covariance is not positive definite");
        if (data.single_snapshot()) {
            sum += f.outside / f.noise * data.antennas();
            continue;
        }
        const ComplexMatrix x = product(f.inverse_root(), data.root(f.over_levels));
        ComplexMatrix whitened = product_adjoint(x, x);
        whitened.diagonal().array() -= 1;
        sum += data.snapshots() * whitened.squaredNorm();
    }
    return sum;
}

// Errors that repeat add in amplitude, and independent ones in power.
double Likelihood::error_repetition(const Model& model) const
{
    const State state = valid_state(model);
    ComplexMatrix sum = ComplexMatrix::Zero(response_->channels(), model.waveforms());
    double energy = 0;
    for (size_t n = 0; n < measurements_.size(); ++n)
        if (const Factors& f = state.factors[n]; f.error_ratio > 0) {
            const ComplexMatrix relative = f.error.cwiseProduct(f.b.conjugate());
            sum(response_->placements()[n].channels, Eigen::all) += relative;
            energy += relative.squaredNorm();
        }
    return energy > 0 ? std::max(sum.squaredNorm() / energy, 1.0) : 1;
}

Vector Likelihood::snr(const Model& model) const
{
    check(model);
    Vector sum = Vector::Zero(model.sources.rows());
    const bool echoes = model.correlation == Correlation::echoes;
    for (size_t n = 0; n < measurements_.size(); ++n) {
        const ComplexMatrix a = response_->to_sources(model, n);
        for (Index k = 0; k < sum.size(); ++k) {
            const Index w = echoes ? 0 : k;
            const double change = 2 * model.changes(n, w) - model.changes(n, model.waveforms());
            sum(k) += model.power(w, w).real() * std::exp(change) * a.col(k).squaredNorm() /
                      a.rows() * (echoes ? std::norm(model.amplitudes(k)) : 1);
        }
    }
    return sum / (model.noise * measurements_.size());
}

} // namespace gr::madoa::estimator
