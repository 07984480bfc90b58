// SPDX-License-Identifier: GPL-3.0-or-later
// Where a descent begins: powers for given sources, and places for the movable antennas.
#include "likelihood.h"

#include <algorithm>
#include <stdexcept>

namespace gr::madoa::estimator
{

namespace
{
// A ridge of this share of a response's norm divides the power of two sources that nearly coincide.
constexpr double ridge = 0.02;
// Steps of at most this many radians leave the best place well inside the basin of the local fit.
constexpr double place_step = 0.7;
constexpr int most_place_steps = 12;
} // namespace

Model Likelihood::at_prior(Model model) const
{
    model.offsets.setZero(prior_->slots(), 3);
    for (Index i = 0; i < prior_->mean.size(); ++i)
        model.offsets(i / prior_->axes, i % prior_->axes) = prior_->mean(i);
    return model;
}

Model Likelihood::empty(Correlation correlation, bool unequal_levels) const
{
    Model model = at_prior({});
    model.correlation = correlation;
    model.unequal_levels = unequal_levels;
    model.terms.setZero(response_->term_parameters());
    model.scales.resize(response_->groups());
    for (Index group = 0; group < response_->groups(); ++group)
        model.scales(group) = response_->scale_priors()[group].least;
    model.changes.setZero(measurements_.size(), 1);
    model.log_levels.setZero(response_->channels());
    if (unequal_levels) {
        Vector power = model.log_levels, count = power;
        for (size_t n = 0; n < measurements_.size(); ++n) {
            const Indices& channels = response_->placements()[n].channels;
            power(channels) += measurements_[n].powers();
            count(channels).array() += 1;
        }
        const auto live = count.array() > 0;
        const Vector level = live.select((power.array() / count.array()).log() / 2, 0);
        model.log_levels = live.select(level.array() - level.sum() / live.count(), 0);
    }
    return start(std::move(model), Matrix(0, coordinates));
}

Model Likelihood::with_scale(Model model, Index group, double scale) const
{
    check(model);
    if (group < 0 || group >= response_->groups() || response_->scale_priors()[group].mean <= 0)
        throw std::invalid_argument("this array has no such group");
    model.scales(group) = scale = std::max(scale, response_->scale_priors()[group].least);
    if (scale > 0)
        return model;
    if (group == ranges) {
        model.sources.col(inverse_range).setZero();
    } else if (group == power_changes) {
        model.changes.leftCols(model.waveforms()).setZero();
    } else if (group == noise_changes) {
        model.changes.rightCols(1).setZero();
    } else {
        const Index first = response_->term_start(group - first_term);
        model.terms.segment(first, response_->term_start(group - first_term + 1) - first).setZero();
    }
    return model;
}

void Likelihood::start_powers(Model& model) const
{
    const Measurement& data = measurements_[0];
    const Vector scale = over_levels(model, 0);
    const ComplexMatrix a = response_->to_waveforms(model, 0);
    const Index antennas = a.rows(), waveforms = a.cols();
    ComplexMatrix gram = adjoint_product(a, a), q, u;
    gram.diagonal().array() += ridge * antennas;
    const ComplexMatrix unmix = product(a, hermitian_inverse(gram));
    const ComplexMatrix s = adjoint_product(unmix, data.times(unmix, scale));
    orthonormalize(a, q, u);
    const double total = data.trace(scale), outside = total - inner(q, data.times(q, scale));
    model.noise = std::max(outside / (antennas - waveforms), 1e-10 * total);
    const bool full = model.correlation == Correlation::full;
    model.power = full ? s : ComplexMatrix::Zero(waveforms, waveforms);
    for (Index k = 0; k < waveforms; ++k) {
        const double power = s(k, k).real();
        const double leak = full ? 0 : model.noise * unmix.col(k).squaredNorm();
        model.power(k, k) = std::max(power - leak, 0.2 * power) + 1e-9 * model.noise;
    }
}

// Least squares on the covariances' entries, which needs no more antennas than sources.
void Likelihood::start_joint_powers(Model& model) const
{
    const Index count = model.waveforms();
    Matrix normal = Matrix::Zero(count + 1, count + 1);
    Vector match = Vector::Zero(count + 1);
    double outside = 0, spare = 0;
    for (size_t n = 0; n < measurements_.size(); ++n) {
        const Measurement& data = measurements_[n];
        const Vector scale = over_levels(model, n);
        const ComplexMatrix a = response_->to_waveforms(model, n), gram = adjoint_product(a, a);
        normal.topLeftCorner(count, count) += gram.cwiseAbs2();
        normal.row(count).head(count) += gram.diagonal().real();
        normal(count, count) += a.rows();
        match.head(count) += adjoint_product(a, data.times(a, scale)).diagonal().real();
        match(count) += data.trace(scale);
        if (count < a.rows()) {
            ComplexMatrix q, u;
            orthonormalize(a, q, u);
            outside += data.trace(scale) - inner(q, data.times(q, scale));
            spare += a.rows() - count;
        }
    }
    const double mean = match(count) / normal(count, count);
    normal.diagonal().head(count) *= 1 + ridge / 10;
    const Vector solved = Cholesky::with_ridge(normal).solve(match);
    model.power = solved.head(count).cwiseMax(1e-3 * mean).cast<Complex>().asDiagonal();
    model.noise =
        spare ? std::max(outside / spare, 1e-10 * mean) : std::max(solved(count), 0.02 * mean);
}

// The amplitudes g that maximise sum |A g|_R^2 / tr R over sum |A g|^2, by power iteration.
void Likelihood::start_echoes(Model& model) const
{
    const Index sources = model.sources.rows();
    ComplexMatrix heard = ComplexMatrix::Zero(sources, sources), gram = heard;
    for (size_t n = 0; n < measurements_.size(); ++n) {
        const Vector scale = over_levels(model, n);
        const ComplexMatrix a = response_->to_sources(model, n);
        heard +=
            adjoint_product(a, measurements_[n].times(a, scale)) / measurements_[n].trace(scale);
        gram += adjoint_product(a, a);
    }
    gram.diagonal() *= 1 + ridge / 20;
    ComplexMatrix power = product(hermitian_inverse(gram), heard);
    for (int squaring = 0; squaring < 8; ++squaring) {
        power = product(power, power);
        power /= power.norm() + 1e-300;
    }
    Index column;
    power.cwiseAbs2().maxCoeff(&model.direct, &column);
    model.amplitudes = power.col(column) / power(model.direct, column);
    if (!model.amplitudes.allFinite())
        model.amplitudes.setOnes();
}

// A source that stays where it is keeps its errors, unless it shares a waveform with others.
void Likelihood::start_errors(Model& model, const Matrix& sources) const
{
    const bool echoes = model.correlation == Correlation::echoes;
    ComplexMatrix errors;
    if (model.error_variance > 0 && sources.rows()) {
        errors.setZero(response_->places(), echoes ? 1 : sources.rows());
        for (Index k = 0; k < sources.rows() && !echoes; ++k)
            for (Index old = 0; old < model.errors.cols(); ++old)
                if (model.sources.row(old) == sources.row(k))
                    errors.col(k) = model.errors.col(old);
        const double usual = usual_model_error * usual_model_error;
        const double most = std::max(usual, errors.cwiseAbs2().mean());
        model.error_variance = errors.isZero(0) ? usual : std::min(model.error_variance, most);
    }
    model.errors = std::move(errors);
}

Model Likelihood::start(Model model, const Matrix& sources) const
{
    if (sources.cols() != coordinates || !sources.allFinite())
        throw std::invalid_argument("sources must be rows of azimuth, elevation and inverse range");
    check(model);
    if (response_->places())
        start_errors(model, sources);
    model.sources = sources;
    grid_->confine(model.sources);
    if (model.scales(ranges) == 0)
        model.sources.col(inverse_range).setZero();
    model.changes.setZero(measurements_.size(), model.waveforms() + 1);
    model.leakage.resize(0, 0);
    if (model.correlation == Correlation::echoes && sources.rows())
        start_echoes(model);
    if (measurements_.size() == 1 && model.waveforms() < measurements_[0].antennas())
        start_powers(model);
    else
        start_joint_powers(model);

    if (model.error_variance > 0 && sources.rows() && !response_->places()) {
        // With a wide prior, the regression takes up all that is in step with the waveforms.
        model.error_variance = 1;
        const State state = evaluate(model);
        double left = 0, spare = 0, energy = 0, entries = 0;
        for (const Factors& f : state.factors)
            if (f.error_ratio > 0) {
                left += f.outside - f.explained;
                spare += f.spare();
                energy += f.error.squaredNorm();
                entries += f.spare() * f.error_rank;
            }
        model.error_variance = usual_model_error * usual_model_error;
        if (entries > 0 && std::isfinite(state.data)) {
            model.noise = std::max(left / spare, 1e-10);
            model.error_variance = std::clamp(energy / entries, 1e-12, 1.0);
            model.error_variance /= evaluate(model).dispersion;
        }
    }
    return scored(std::move(model));
}

SubspaceFit Likelihood::subspace_fit(const Model& like, Index placement, ComplexMatrix signal,
                                     double error) const
{
    check(like);
    const double snapshots = measurements_.at(placement).snapshots();
    return {*response_, *prior_, *grid_, like, placement, std::move(signal), snapshots, error};
}

// The trusted antennas give each waveform as E z, with error covariance V. An antenna whose row of
// the response is b then has the predicted signal b E z, with variance noise + b V b^H.
void Likelihood::place_in(Model& model, Index placement, const std::vector<Index>& antennas) const
{
    const Placement& nominal = response_->placements()[placement];
    const Placement at = response_->actual(model, placement);
    const Measurement& data = measurements_[placement];
    const Index sources = model.sources.rows(), axes = prior_->axes;

    // The terms are undone, which leaves the waves themselves.
    ComplexMatrix root = data.root(over_levels(model, placement));
    Model plain = model;
    plain.offsets.col(2).setZero();
    if (const ComplexMatrix mixing = response_->mixing(plain, placement); mixing.size())
        root = product(general_inverse(mixing), root);
    const ComplexMatrix r = product_adjoint(root, root);
    ComplexMatrix power = model.power;
    if (model.correlation == Correlation::echoes)
        power = product_adjoint(model.amplitudes, model.amplitudes) * model.power(0, 0);
    const double error = model.error_variance * model.dispersion * power.trace().real();
    const double noise = model.noise + error;
    const double weight =
        data.snapshots() / (model.dispersion + data.snapshots() * error / noise / sources);

    const Matrix u = unit_vectors(model.sources);
    ComplexMatrix trusted = waves(at.positions, model.sources, at.frequency);
    for (Index m = 0; m < trusted.rows(); ++m)
        if (at.slots(m) >= 0)
            trusted.row(m) *= phasor(model.offsets(at.slots(m), 2));
    for (const Index m : antennas)
        trusted.row(m).setZero();

    for (const Index m : antennas) {
        const Index slot = at.slots(m), first = slot * axes;
        ComplexMatrix normal = product(power, adjoint_product(trusted, trusted));
        normal.diagonal().array() += noise;
        const ComplexMatrix gain = product(general_inverse(normal), power);
        const ComplexMatrix unmix = product_adjoint(trusted, gain);
        const ComplexMatrix r_unmix = product(r, unmix);
        const ComplexMatrix heard = adjoint_product(unmix, r_unmix);

        std::vector<double> places[3] = {{}, {}, {0.0}};
        for (Index axis = 0; axis < axes; ++axis) {
            const Index i = first + axis;
            const double reach = std::min(prior_->bound(i), 3 * prior_->deviation(i));
            const int side = std::min(static_cast<int>(reach / place_step + 0.5), most_place_steps);
            places[axis].clear();
            for (int n = -side; n <= side; ++n)
                places[axis].push_back(prior_->mean(i) + reach * n / (side + 0.5));
        }
        // Over so short a way each wave is plane.
        const Index across = places[1].size(), count = places[0].size() * across;
        ComplexMatrix rows(count, sources);
        const Eigen::Vector3d p = nominal.positions.row(m);
        for (Index k = 0; k < sources; ++k) {
            const double c = model.sources(k, inverse_range);
            const Wave wave(p, u.row(k), c, at.frequency);
            const Eigen::Vector3d slope = 2 * wave.by_q().imag() * (c * p - u.row(k).transpose());
            for (Index y = 0; y < across; ++y)
                rows(y, k) = phasor(places[1][y] * slope.y());
            const Complex value = wave.value();
            for (Index x = places[0].size() - 1; x >= 0; --x)
                rows.col(k).segment(x * across, across) =
                    rows.col(k).head(across) * (value * phasor(places[0][x] * slope.x()));
        }
        const auto quadratic = [&](const ComplexMatrix& form) -> Vector {
            return product(rows, form).cwiseProduct(rows.conjugate()).real().rowwise().sum();
        };
        const Vector spread = quadratic(gain), predicted = quadratic(heard);
        const ComplexMatrix match = product(rows, r_unmix.row(m).adjoint());

        double least = INFINITY;
        Index best = 0;
        for (const double phase : places[2]) {
            const Complex turn = phasor(phase);
            for (Index n = 0; n < count; ++n) {
                const double variance = noise * (1 + std::max(spread(n), 0.0));
                const double miss = r(m, m).real() - 2 * (turn * match(n, 0)).real() + predicted(n);
                const Eigen::RowVector3d offset(places[0][n / across], places[1][n % across],
                                                phase);
                double cost = weight * (std::log(variance) + miss / variance);
                for (Index axis = 0, i = first; axis < axes; ++axis, ++i)
                    cost +=
                        std::pow((offset(axis) - prior_->mean(i)) / prior_->deviation(i), 2) / 2;
                if (cost < least) {
                    least = cost;
                    best = n;
                    model.offsets.row(slot) = offset;
                }
            }
        }
        trusted.row(m) = rows.row(best) * phasor(model.offsets(slot, 2));
    }
}

Model Likelihood::place(Model model, const Indices& order) const
{
    check(model);
    if ((order.array() < 0).any() || (order.array() >= prior_->slots()).any())
        throw std::invalid_argument("only a movable antenna can be placed");
    if (model.sources.rows() == 0 || order.size() == 0)
        return model;
    std::vector<Index> turn(prior_->slots(), -1);
    for (Index n = 0; n < order.size(); ++n)
        turn[order(n)] = n;
    // A slot is placed in one covariance, beginning from the middle of a band.
    const Index count = measurements_.size();
    for (Index n = 0; n < count; ++n) {
        const Index placement = (n + count / 2) % count;
        const Indices& slots = response_->placements()[placement].slots;
        std::vector<Index> antennas;
        for (Index m = 0; m < slots.size(); ++m)
            if (slots(m) >= 0 && turn[slots(m)] >= 0)
                antennas.push_back(m);
        std::sort(antennas.begin(), antennas.end(),
                  [&](Index a, Index b) { return turn[slots(a)] < turn[slots(b)]; });
        if (!antennas.empty())
            place_in(model, placement, antennas);
        for (const Index m : antennas)
            turn[slots(m)] = -1;
    }
    return start(model, model.sources);
}

} // namespace gr::madoa::estimator
