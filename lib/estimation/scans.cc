// SPDX-License-Identifier: GPL-3.0-or-later
// What a source would gain at each point of the grid, and what each present one is worth.
#include "likelihood.h"

#include <algorithm>
#include <stdexcept>

namespace gr::madoa::estimator
{

namespace
{
// Single precision cannot tell a smaller share of a wave's norm from zero.
constexpr double least_share = 1e-3;

// The information about a change of the one waveform's response that lies outside it.
double echo_information(const Factors& f, double weight, double error_ratio)
{
    const double heard = std::norm(f.whiten(0, 0) * f.u(0, 0) * f.power(0, 0));
    return weight * heard / (f.noise + error_ratio * heard);
}
} // namespace

// With W = C^-1 and q = a^H W R W a / a^H W a, a source of its own at a lowers the score by
// T (q - 1 - log q). An echo lowers it by |a^H g|^2 / (a^H J a), for the gradient g and information
// J of the waveform's response. Numerators and denominators are summed over the covariances.
Candidates Likelihood::candidates(const Model& model, Index without, Index count, bool blurred,
                                  bool corrected) const
{
    check(model);
    if (without >= model.sources.rows())
        throw std::invalid_argument("the model has no such source");
    const bool echo =
        model.correlation == Correlation::echoes && model.sources.rows() > (without >= 0);
    Model rest = model;
    if (without >= 0 && echo) {
        rest.amplitudes(without) = 0;
    } else if (without >= 0) {
        rest.power.row(std::min(without, rest.waveforms() - 1)).setZero();
        rest.power.col(std::min(without, rest.waveforms() - 1)).setZero();
    }
    if (!echo)
        rest.error_variance = 0;
    if (echo || !corrected)
        rest.errors.resize(0, 0);

    const Model scanned = blurred ? at_prior(model) : model;
    Scan sums;
    double total_weight = 0;
    for (size_t n = 0; n < measurements_.size(); ++n) {
        const Measurement& data = measurements_[n];
        const double weight = data.snapshots() / model.dispersion;
        total_weight += weight;
        ComplexMatrix b = response_->to_waveforms(rest, n);
        if (corrected && !echo && model.error_variance > 0)
            if (const Factors whole = factor(model, n, b); whole.error.size())
                b += whole.error;
        Factors f = factor(rest, n, b);
        if (!std::isfinite(f.deviance)) {
            rest.power = ComplexMatrix(rest.power.diagonal().asDiagonal());
            f = factor(rest, n, b);
        }
        // Without noise, rounding can leave even that indefinite. No place then gains anything.
        if (!std::isfinite(f.deviance))
            return {grid_->source(0), Vector::Zero(1)};

        std::vector<Form> forms;
        ComplexMatrix linear;
        const Index antennas = data.antennas();
        if (echo) {
            const double information =
                echo_information(f, weight, model.error_variance * data.snapshots());
            const ComplexMatrix tilt = (f.rq - f.q * f.inside(0, 0)) * f.u(0, 0) / f.inside(0, 0);
            linear = tilt.adjoint() * information;
            const ComplexMatrix along = f.q.adjoint() * std::sqrt(information);
            if (data.single_snapshot())
                forms = {{along, 0, information * (1 + least_share), true}};
            else
                forms = {{std::sqrt(information) * ComplexMatrix::Identity(antennas, antennas) -
                              product(f.q, along),
                          least_share * information * antennas}};
        } else {
            const double scale = std::sqrt(weight * model.noise);
            forms = {{f.solve(data.root(f.over_levels)).adjoint() * scale}};
            if (data.single_snapshot())
                forms.push_back({ComplexMatrix(0, antennas), 0, scale * scale / f.noise});
            else
                forms.push_back({f.inverse_root() * scale});
        }

        const Placement at = response_->actual(scanned, n);
        if (const ComplexMatrix mixing = response_->mixing(scanned, n); mixing.size()) {
            for (Form& form : forms)
                form.rows = product(form.rows, mixing);
            if (echo)
                linear = product(linear, mixing);
        }
        for (Index m = 0; m < antennas && blurred; ++m) {
            const double coherence = std::exp(-prior_->phase_variance(at.slots(m)) / 2);
            for (Form& form : forms) {
                form.constant += (1 - coherence * coherence) * form.rows.col(m).squaredNorm();
                form.rows.col(m) *= coherence;
            }
            if (echo)
                linear.col(m) *= coherence;
        }
        grid_->scan(model.scales(ranges) > 0, at.positions, at.frequency, forms, linear, sums);
    }

    const Eigen::ArrayXf values =
        echo ? Eigen::ArrayXf((sums.col(1).square() + sums.col(2).square()) / sums.col(0))
             : Eigen::ArrayXf(sums.col(0) / sums.col(1));
    std::vector<Index> peaks = grid_->peaks(values, count);
    if (peaks.empty())
        peaks.push_back(0);
    Candidates found{Matrix(peaks.size(), coordinates), Vector(peaks.size())};
    for (size_t n = 0; n < peaks.size(); ++n) {
        const double value = std::isfinite(values(peaks[n])) ? values(peaks[n]) : 0;
        const double q = std::max(value, 1.0);
        found.sources.row(n) = grid_->source(peaks[n]);
        found.gain(n) = echo ? value : total_weight * (q - 1 - std::log(q));
    }
    return found;
}

// At an optimum a source's q is 1 / (1 - p a^H W a). That is taken without correlations, so that
// two coherent sources each count for what they bring.
Vector Likelihood::significance(const Model& model) const
{
    const bool echoes = model.correlation == Correlation::echoes;
    Model plain = model;
    plain.power = ComplexMatrix(model.power.diagonal().asDiagonal());
    if (!echoes)
        plain.error_variance = 0;
    const State state = valid_state(plain);
    Vector rise = Vector::Zero(model.sources.rows());
    for (size_t n = 0; n < measurements_.size(); ++n) {
        const Factors& f = state.factors[n];
        const double weight = measurements_[n].snapshots() / model.dispersion;
        const ComplexMatrix whitened = product(f.whiten, f.u);
        for (Index w = 0; w < model.waveforms(); ++w) {
            const double share = f.power(w, w).real() * whitened.col(w).squaredNorm();
            const double q = 1 / std::max(1 - share, 1e-12);
            rise(echoes ? model.direct : w) += weight * (q - 1 - std::log(q));
        }
        if (!echoes || rise.size() < 2)
            continue;
        const ComplexMatrix a = response_->to_sources(model, n);
        const ComplexMatrix outside = a - product(f.q, adjoint_product(f.q, a));
        const double information =
            echo_information(f, weight, model.error_variance * measurements_[n].snapshots());
        for (Index k = 0; k < rise.size(); ++k)
            if (k != model.direct)
                rise(k) +=
                    information * std::norm(model.amplitudes(k)) * outside.col(k).squaredNorm();
    }
    return rise;
}

} // namespace gr::madoa::estimator
