// SPDX-License-Identifier: GPL-3.0-or-later
#include "subspace_fit.h"

#include <algorithm>
#include <stdexcept>

namespace gr::madoa::estimator
{

namespace
{
// The least scatter of a response, as a share of its power, that MUSIC's scan allows for. Model
// error counts several times, since a scan cannot fit any of it.
constexpr double least_scatter = 1e-3, scanned_error = 4;
// A phase that the prior lets come this close to half a turn cannot be told from its wrap.
constexpr double largest_phase = 2.7;
// A phase with a variance above this, in radians squared, may be a turn away from where it seems.
constexpr double largest_phase_variance = 0.15;
// A movable antenna adds at most this much to the depth of a true source's null.
constexpr double deepest_scatter = 4;
// Two peaks whose waveforms have a squared correlation above this are lobes of one source. Below
// it, only this share of the correlation's cost is counted, since the fit could shift them.
constexpr double same_waveform = 0.7, counted_correlation = 0.5;
// Peaks are located to this share of the grid's step before they are tested.
constexpr double rough = 0.05;
// Limits of effort: peaks tested beyond one a source, and multiplications spent on combinations.
constexpr Index spare_peaks = 24;
constexpr double most_work = 3e6;
} // namespace

SubspaceFit::SubspaceFit(const Response& response, const Prior& prior, const Grid& grid,
                         const Model& like, Index placement, ComplexMatrix signal, double snapshots,
                         double error)
    : prior_(prior), grid_(grid), like_(like), error_(error),
      range_scale_(std::max(like.scales(ranges), response.scale_priors()[ranges].mean)),
      near_(like.scales(ranges) > 0)
{
    const Index antennas = signal.rows(), count = signal.cols(), axes = prior.axes;
    if (antennas != response.placements().at(placement).slots.size() || count < 1 ||
        count >= antennas)
        throw std::invalid_argument("the signal subspace does not match the antennas");
    // The subspace takes K of the snapshots, both from itself and from the noise's estimate.
    snapshots_ = std::pow(std::max(snapshots - count, 1.0), 2) / snapshots;

    // Coupling is undone where `like` has the antennas; all else starts from the prior's mean.
    for (Index s = 0; s < prior.slots(); ++s)
        like_.offsets(s, 2) = axes == 3 ? prior.mean(3 * s + 2) : 0;
    const ComplexMatrix mixing = response.mixing(like_, placement);
    const ComplexMatrix undo = mixing.size() ? general_inverse(mixing) : mixing;
    if (undo.size())
        signal = product(undo, signal);
    if (response.groups() > first_term && like.scales(first_term) > 0)
        for (Index i = 0; i < response.term_start(1); ++i) {
            constexpr double step = 1e-4;
            Model moved = like_;
            moved.terms(i) += step;
            ComplexMatrix change = response.mixing(moved, placement);
            if (undo.size())
                change = product(undo, change);
            change.diagonal().array() -= 1;
            by_term_.push_back(change / step);
        }
    for (Index i = 0; i < prior.mean.size(); ++i)
        like_.offsets(i / axes, i % axes) = prior.mean(i);
    at_ = response.actual(like_, placement);

    ComplexMatrix q, u;
    orthonormalize(signal, q, u);
    u.diagonal().array() += 1e-9;
    noise_ = complement(q).adjoint();
    unmix_ = product_adjoint(general_inverse(u), q);

    // An antenna whose phase has variance v keeps exp(-v/2) of its wave, and the rest scatters.
    phase_variance_.resize(antennas);
    for (Index m = 0; m < antennas; ++m) {
        const Index slot = at_.slots(m);
        phase_variance_(m) = prior.phase_variance(slot);
        if (slot < 0)
            continue;
        movable_.push_back(m);
        const auto reach = std::sqrt(3) * prior.deviation.segment(slot * axes, axes);
        may_wrap_ |=
            at_.frequency * reach.head(2).norm() + reach.tail(axes - 2).sum() > largest_phase;
    }
    const Eigen::ArrayXd kept = (phase_variance_.array() / -2).exp();
    const double sampling = unmix_.squaredNorm() * antennas / (count * snapshots);
    const Eigen::ArrayXd scatter =
        1 - kept.square() + sampling + least_scatter + scanned_error * error;
    const ComplexMatrix scattered = noise_ * scatter.matrix().asDiagonal();
    ComplexMatrix whiten;
    if (!inverse_cholesky(product_adjoint(scattered, noise_), whiten))
        whiten.setIdentity();
    blurred_ = product(whiten, noise_) * kept.matrix().asDiagonal();
    implied_ = -adjoint_product(product(whiten, scattered), blurred_);
    implied_.diagonal() += kept.matrix();
}

Matrix SubspaceFit::peaks() const
{
    const Nulls nulls(grid_, at_.positions, at_.frequency, blurred_, near_);
    return sources_of(nulls.deepest(unmix_.rows(), INFINITY, 1e-3));
}

// Gauss-Newton over the source's coordinates and the movable antennas' phases. The columns of
// `slopes` are those, then the term's parameters, and then the wave itself.
std::optional<SubspaceFit::Peak> SubspaceFit::tested(const Nulls& nulls, Eigen::RowVector3d source,
                                                     double limit) const
{
    const std::vector<Index>& free = nulls.free();
    const Index own = free.size(), moving = movable_.size(), fitted = own + moving;
    const Index terms = by_term_.size(), last = fitted + terms, axes = prior_.axes;
    Vector x = Vector::Zero(fitted), precision = x;
    precision.tail(moving) = 0.5 / phase_variance_(movable_).array();
    if (near_)
        precision(own - 1) = 0.5 / std::pow(range_scale_, 2);

    Peak peak;
    Matrix form;
    ComplexMatrix slopes = ComplexMatrix::Zero(noise_.cols(), last + 1), wave;
    for (int iteration = 0;; ++iteration) {
        nulls.differentiate(source, false, wave);
        if (iteration == 0) {
            const ComplexMatrix implied = product(implied_, wave.leftCols(1));
            for (Index i = 0; i < moving; ++i)
                x(own + i) = std::arg(implied(movable_[i]) * std::conj(wave(movable_[i])));
        }
        for (Index i = 0; i < moving; ++i) {
            const Index m = movable_[i];
            wave.row(m) *= phasor(x(own + i) -= 2 * pi * std::rint(x(own + i) / (2 * pi)));
            slopes(m, own + i) = Complex(0, 1) * wave(m, 0);
        }
        const ComplexMatrix a = slopes.col(last) = wave.col(0);
        slopes.leftCols(own) = wave.rightCols(own);
        for (Index i = 0; i < terms; ++i)
            slopes.col(fitted + i) = product(by_term_[i], a);
        peak.waveform = product(unmix_, a);
        const double variance = error_ + (peak.waveform.squaredNorm() +
                                          adjoint_product(peak.waveform, unmix_).squaredNorm()) /
                                             snapshots_;
        const ComplexMatrix misfits = product(noise_, slopes);
        form = adjoint_product(misfits, misfits).real() / variance;

        x(own - 1) = near_ ? source(inverse_range) : 0;
        Matrix normal = form.topLeftCorner(fitted, fitted);
        normal.diagonal() += precision;
        const Cholesky cholesky = Cholesky::with_ridge(normal);
        const Vector slope = form.col(last).head(fitted) + precision.cwiseProduct(x);
        const Vector step = cholesky.solve(-slope), after = x + step;
        const double gain = -slope.dot(step);
        const double cost = form(last, last) + precision.dot(x.cwiseAbs2()) - gain;
        const bool done = iteration == 4 || gain < 2;
        if (!(cost < (done ? 1 : 2) * limit + (done ? 0 : gain / 4)))
            return {};
        if (done) {
            peak.cost = std::max(cost - precision.dot(after.cwiseAbs2()), 0.0);
            peak.phase_variance = moving ? cholesky.inverse_diagonal(moving).maxCoeff() / 2 : 0;
            break;
        }
        // No step turns a phase by much more than a radian.
        double size = std::max(moving ? step.tail(moving).cwiseAbs().maxCoeff() : 0, 1.0);
        for (Index i = 0; i < own; ++i)
            size = std::max(size, std::abs(step(i)) / (2 * grid_.steps()(free[i])));
        Matrix moved = source;
        for (Index i = 0; i < own; ++i)
            moved(free[i]) += step(i) / size;
        grid_.confine(moved);
        source = moved;
        x.tail(moving) += step.tail(moving) / size;
    }
    peak.source = source;
    peak.waveform.normalize();

    // The phases are written in the position errors, and the source's coordinates are eliminated.
    const Index shared = moving * axes + terms;
    const double weight = precision(own - 1), c = x(own - 1);
    form(own - 1, own - 1) += weight;
    form(own - 1, last) = form(last, own - 1) += weight * c;
    form(last, last) += weight * c * c;
    for (Index i = 0; i < moving; ++i)
        form.col(last) -= x(own + i) * form.col(own + i);
    for (Index i = 0; i < moving; ++i)
        form.row(last) -= x(own + i) * form.row(own + i);
    std::vector<Index> column(shared + 1);
    Vector factor = Vector::Ones(shared + 1);
    const Eigen::Vector3d u = unit_vectors(source).row(0);
    for (Index i = 0; i <= shared; ++i) {
        column[i] = own + (i < moving * axes ? i / axes : i - moving * (axes - 1));
        if (i >= moving * axes || i % axes == 2)
            continue;
        const Eigen::Vector3d p = at_.positions.row(movable_[i / axes]);
        const double nearness = source(inverse_range);
        factor(i) =
            2 * Wave(p, u, nearness, at_.frequency).by_q().imag() * (nearness * p - u)(i % axes);
    }
    const Cholesky cholesky = Cholesky::with_ridge(form.topLeftCorner(own, own));
    const Matrix cross = cholesky.forward(form(Eigen::seqN(0, own), column) * factor.asDiagonal());
    peak.follows = -cholesky.backward(cross);
    peak.form = factor.asDiagonal() * form(column, column) * factor.asDiagonal();
    add_gram(cross, -1, peak.form);
    return peak;
}

struct SubspaceFit::Branch {
    std::vector<Peak> peaks;
    std::vector<const Peak*> chosen;
    std::vector<Combination> found;
    double margin, limit, work = 0;
};

// Branch and bound. Peaks come in the order of their own costs, which no combination can undercut.
void SubspaceFit::extend(Branch& branch, const Matrix& form, double cost) const
{
    const Index wanted = unmix_.rows() - branch.chosen.size(), shared = form.rows() - 1;
    const Peak* end = branch.peaks.data() + branch.peaks.size();
    Cholesky cholesky;
    for (const Peak* peak = branch.chosen.empty() ? branch.peaks.data() : branch.chosen.back() + 1;
         end - peak >= wanted && branch.work < most_work; ++peak) {
        double later = 0, correlation = 0;
        for (Index n = 1; n < wanted; ++n)
            later += peak[n].cost;
        for (const Peak* other : branch.chosen) {
            const double squared = std::norm(other->waveform.col(0).dot(peak->waveform.col(0)));
            correlation -= squared < same_waveform ? std::log(1 - squared) : -INFINITY;
        }
        correlation *= counted_correlation / (1 / snapshots_ + error_);
        if (cost + correlation + peak->cost + later > branch.limit)
            continue;
        Matrix sum = form + peak->form;
        sum(shared, shared) += correlation;
        branch.work += std::pow(shared + 10, 3) / 6;
        // The last pivot of the factor is what is left once the unknowns take their best values.
        if (!cholesky.compute(sum))
            cholesky = Cholesky::with_ridge(sum);
        const double total = std::pow(cholesky.pivot(shared), 2);
        if (total + later > branch.limit)
            continue;
        branch.chosen.push_back(peak);
        if (wanted > 1) {
            extend(branch, sum, total);
        } else {
            const Vector y = cholesky.backward(Vector::Unit(shared + 1, shared));
            branch.found.push_back(combination(branch.chosen, total, y / y(shared)));
            branch.limit = std::min(branch.limit, total + branch.margin);
        }
        branch.chosen.pop_back();
    }
}

Combination SubspaceFit::combination(const std::vector<const Peak*>& peaks, double cost,
                                     const Vector& y) const
{
    Combination result{cost, Matrix(peaks.size(), coordinates), like_.offsets, like_.terms, true};
    for (size_t k = 0; k < peaks.size(); ++k) {
        const Vector change = peaks[k]->follows.lazyProduct(y);
        result.sources.row(k) = peaks[k]->source;
        result.sources.row(k).head(grid_.axes()) += change.head(grid_.axes());
        result.sources(k, inverse_range) += near_ ? change(grid_.axes()) : 0;
        result.sure &= peaks[k]->phase_variance < largest_phase_variance;
    }
    const Index axes = prior_.axes, terms = by_term_.size();
    for (size_t i = 0; i < movable_.size(); ++i)
        result.offsets.row(at_.slots(movable_[i])).head(axes) += y.segment(i * axes, axes);
    result.terms.head(terms) += y.segment(movable_.size() * axes, terms);
    return result;
}

std::vector<Combination> SubspaceFit::combinations(double margin)
{
    const Index count = unmix_.rows(), spare = noise_.rows(), axes = prior_.axes;
    const Index moving = movable_.size(), terms = by_term_.size(), shared = moving * axes + terms;
    complete_ = false;
    if (may_wrap_)
        return {};
    // Each dimension outside the subspace costs one nat on average, give or take as much.
    const auto by_chance = [&](double nats) { return nats + 3 * std::sqrt(nats) + margin; };
    const Nulls nulls(grid_, at_.positions, at_.frequency, blurred_, near_);
    const double limit = by_chance(spare) + deepest_scatter * moving;
    std::vector<Null> deepest = nulls.deepest(count + spare_peaks, limit, rough);
    const bool all_peaks = Index(deepest.size()) < count + spare_peaks;
    nulls.add_neighbours(deepest, 2 * count, limit, rough);
    Branch branch{{}, {}, {}, margin, by_chance(count * spare)};
    for (const Null& null : deepest) {
        std::optional<Peak> peak = tested(nulls, null.source, by_chance(spare));
        const auto same = [&](const Peak& other) {
            return nulls.same(peak->source, other.source, 3 * rough);
        };
        if (peak && std::none_of(branch.peaks.begin(), branch.peaks.end(), same))
            branch.peaks.push_back(*std::move(peak));
    }
    const auto cheaper = [](const auto& a, const auto& b) { return a.cost < b.cost; };
    std::stable_sort(branch.peaks.begin(), branch.peaks.end(), cheaper);

    Matrix priors = Matrix::Zero(shared + 1, shared + 1);
    for (Index i = 0; i < moving * axes; ++i)
        priors(i, i) =
            0.5 / std::pow(prior_.deviation(at_.slots(movable_[i / axes]) * axes + i % axes), 2);
    for (Index i = 0, n = moving * axes; i < terms; ++i, ++n) {
        priors(n, n) = 0.5 / std::pow(like_.scales(first_term), 2);
        priors(shared, n) = priors(n, n) * like_.terms(i);
        priors(shared, shared) += priors(shared, n) * like_.terms(i);
    }
    extend(branch, priors, 0);

    std::vector<Combination>& found = branch.found;
    std::stable_sort(found.begin(), found.end(), cheaper);
    while (!found.empty() && found.back().cost > branch.limit)
        found.pop_back();
    complete_ = all_peaks && branch.work < most_work;
    return found;
}

} // namespace gr::madoa::estimator
