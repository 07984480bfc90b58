// SPDX-License-Identifier: GPL-3.0-or-later
// Descent to the nearest optimum.
#include "likelihood.h"

#include <Eigen/Cholesky>
#include <algorithm>

namespace gr::madoa::estimator
{

Model Likelihood::advance(Model model, const Vector& step) const
{
    const Layout at = layout(model);
    const Index sources = model.angles.rows(), axes = prior_->axes();
    const auto ratio = [](double change) { return std::max(1 + change, 0.1); };

    for (Index i = 0; i < at.offsets; ++i) {
        // A weak source's angle is barely constrained, and must not leap out of its lobe.
        const Index k = i % sources;
        const double shrink = i < sources ? std::max(std::cos(model.angles(k, 1)), 0.05) : 1;
        const double most = 2 * grid_->step() / shrink;
        model.angles(k, i / sources) += std::clamp(step(i), -most, most);
    }
    grid_->confine(model.angles);
    for (Index i = 0; i < prior_->mean.size(); ++i)
        model.offsets(prior_->movable(i / axes), i % axes) += step(at.offsets + i);

    const Vector before = model.power.diagonal().real();
    for (Index k = 0, i = at.correlations; k < sources; ++k) {
        model.power(k, k) = std::max(before(k) * ratio(step(at.powers + k)), 1e-9 * model.noise);
        for (Index l = 0; l < k && model.correlated; ++l, i += 2) {
            model.power(k, l) += std::sqrt(before(k) * before(l)) * Complex(step(i), step(i + 1));
            model.power(l, k) = std::conj(model.power(k, l));
        }
    }
    model.noise *= ratio(step(at.noise));
    if (model.uneven)
        model.log_gain += step.tail(model.log_gain.size()).cwiseMax(-1).cwiseMin(1);
    return model;
}

Model Likelihood::fit(Model model, int steps, double precision, double target, bool geometry) const
{
    Factors factors = valid_factors(model);
    const Layout at = layout(model);
    const Index sources = model.angles.rows();
    Vector slope, step;
    Matrix fisher, damped;
    Eigen::LLT<Matrix> cholesky;
    double damping = 1e-4;
    for (int taken = 0; taken < steps; ++taken) {
        linearize(model, factors, slope, fisher);
        add_walls(model, slope, fisher);
        const auto hold = [&](Index i) {
            fisher.row(i).setZero();
            fisher.col(i).setZero();
            fisher(i, i) = 1;
            slope(i) = 0;
        };
        for (Index i = 0; i < at.offsets; ++i)
            if (grid_->blocked(i / sources, model.angles(i % sources, i / sources), -slope(i)))
                hold(i);
        for (Index i = 0; i < at.powers && !geometry; ++i)
            hold(i);
        // A source that has faded to nothing would otherwise ask for a negative power for ever.
        for (Index i = at.powers; i < at.correlations; ++i)
            if (slope(i) > 0 && fisher(i, i) < 1e-3)
                hold(i);

        double gained = -1, promised = 0;
        for (int attempt = 0; attempt < 10 && gained < 0; ++attempt) {
            damped = fisher;
            damped.diagonal() *= 1 + damping;
            if (cholesky.compute(damped).info() == Eigen::Success) {
                step = cholesky.solve(-slope);
                promised = -slope.dot(step) / 2;
                Model trial = advance(model, step);
                Factors tried = factor(trial);
                gained = factors.score - tried.score;
                if (gained >= 0) {
                    model = std::move(trial);
                    factors = std::move(tried);
                } else if (promised < precision) {
                    break;
                }
            }
            damping = gained > promised / 4 ? damping / 8 : std::max(damping * 8, 2e-3);
        }
        ++model.iterations;
        const double pace = std::max(gained, promised);
        if (gained < 0 || pace < precision || (taken >= 2 && factors.score - 10 * pace > target))
            break;
    }
    model.score = factors.score;
    model.weight = factors.weight;
    return model;
}

} // namespace gr::madoa::estimator
