// SPDX-License-Identifier: GPL-3.0-or-later
// Steps that lead from one optimum's basin to another's.
#include "likelihood.h"

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <algorithm>
#include <stdexcept>

namespace gr::madoa::estimator
{

Model Likelihood::at_prior(Model model) const
{
    const Index axes = prior_->axes();
    model.offsets.setZero(positions_.rows(), 3);
    for (Index i = 0; i < prior_->mean.size(); ++i)
        model.offsets(prior_->movable(i / axes), i % axes) = prior_->mean(i);
    return model;
}

Model Likelihood::blank(bool correlated, bool uneven) const
{
    Model model = at_prior({});
    model.correlated = correlated;
    model.uneven = uneven;
    model.log_gain.setZero(positions_.rows());
    if (uneven) {
        model.log_gain = covariance_.diagonal().real().array().log() / 2;
        model.log_gain.array() -= model.log_gain.mean();
    }
    return start(std::move(model), Matrix(0, 2));
}

Model Likelihood::start(Model model, const Matrix& angles) const
{
    if (angles.cols() != 2 || !angles.allFinite())
        throw std::invalid_argument("angles must be rows of azimuth and elevation");
    model.angles = angles;
    check(model);
    grid_->confine(model.angles);
    if (!model.uneven)
        model.log_gain.setZero();
    const Index channels = positions_.rows(), sources = angles.rows();
    const ComplexMatrix r = levelled(model);
    const ComplexMatrix a =
        steering(actual_positions(model), model.offsets.col(2), unit_vectors(model.angles));

    // The ridge shares the power of two sources that nearly coincide.
    ComplexMatrix gram = adjoint_product(a, a), q, u, root;
    gram.diagonal().array() += 0.02 * channels;
    inverse_cholesky(gram, root);
    const ComplexMatrix unmix = product(a, adjoint_product(root, root));
    const ComplexMatrix s = adjoint_product(unmix, product(r, unmix));
    orthonormalize(a, q, u);
    const double total = r.trace().real();
    const double outside = total - product(r, q).cwiseProduct(q.conjugate()).sum().real();
    model.noise = std::max(outside / std::max<Index>(channels - sources, 1), 1e-10 * total);
    model.power = model.correlated ? s : ComplexMatrix::Zero(sources, sources);
    for (Index k = 0; k < sources; ++k) {
        const double power = s(k, k).real();
        const double leak = model.correlated ? 0 : model.noise * unmix.col(k).squaredNorm();
        model.power(k, k) = std::max(power - leak, 0.2 * power) + 1e-9 * model.noise;
    }
    const Factors factors = factor(model);
    model.score = factors.score;
    model.weight = factors.weight;
    return model;
}

// The trusted antennas give each source's waveform as E z, with error covariance V. An antenna
// whose steering row is a then has the predicted signal a E z, with variance noise + a V a^H.
Model Likelihood::place(Model model, const Indices& order) const
{
    const Factors factors = valid_factors(model);
    const Index sources = model.angles.rows(), axes = prior_->axes();
    if (sources == 0)
        return model;
    std::vector<Index> slots;
    for (const int m : order) {
        slots.push_back(std::find(prior_->movable.begin(), prior_->movable.end(), m) -
                        prior_->movable.begin());
        if (slots.back() == prior_->movable.size())
            throw std::invalid_argument("only a movable antenna can be placed");
    }
    const ComplexMatrix r = levelled(model);
    const Matrix& u = factors.directions;
    ComplexMatrix trusted = factors.a;
    trusted(order, Eigen::all).setZero();

    for (const Index slot : slots) {
        const Index m = prior_->movable(slot), first = slot * axes;
        ComplexMatrix normal = product(model.power, adjoint_product(trusted, trusted));
        normal.diagonal().array() += model.noise;
        const ComplexMatrix gain = normal.partialPivLu().solve(model.power);
        const ComplexMatrix unmix = product(trusted, gain.adjoint());
        const ComplexMatrix r_unmix = product(r, unmix);
        const ComplexMatrix heard = adjoint_product(unmix, r_unmix);

        // Steps of at most 0.7 rad leave the best point well inside the basin of the local fit.
        std::vector<double> places[3] = {{}, {}, {0.0}};
        for (Index axis = 0; axis < axes; ++axis) {
            const Index i = first + axis;
            const double reach = std::min(prior_->reach(i), 3 / std::sqrt(prior_->precision(i, i)));
            const int side = std::min(static_cast<int>(reach / 0.7 + 0.5), 12);
            places[axis].clear();
            for (int n = -side; n <= side; ++n)
                places[axis].push_back(prior_->mean(i) + reach * n / (side + 0.5));
        }
        const Index across = places[1].size(), count = places[0].size() * across;
        ComplexMatrix rows(count, sources);
        for (Index k = 0; k < sources; ++k) {
            const double nominal = positions_.row(m).dot(u.row(k));
            for (Index y = 0; y < across; ++y)
                rows(y, k) = std::polar(1.0, places[1][y] * u(k, 1));
            for (Index x = places[0].size() - 1; x >= 0; --x)
                rows.col(k).segment(x * across, across) =
                    rows.col(k).head(across) * std::polar(1.0, nominal + places[0][x] * u(k, 0));
        }
        const auto quadratic = [&](const ComplexMatrix& form) -> Vector {
            return product(rows, form).cwiseProduct(rows.conjugate()).real().rowwise().sum();
        };
        const Vector spread = quadratic(gain), power = quadratic(heard);
        const ComplexMatrix match = product(rows, r_unmix.row(m).adjoint());

        double least = INFINITY;
        Index best = 0;
        for (const double phase : places[2]) {
            const Complex turn = std::polar(1.0, phase);
            for (Index n = 0; n < count; ++n) {
                const double variance = model.noise * (1 + std::max(spread(n), 0.0));
                const double miss = r(m, m).real() - 2 * (turn * match(n, 0)).real() + power(n);
                const Eigen::RowVector3d offset(places[0][n / across], places[1][n % across],
                                                phase);
                double cost = factors.weight * (std::log(variance) + miss / variance);
                for (Index axis = 0, i = first; axis < axes; ++axis, ++i)
                    cost +=
                        prior_->precision(i, i) / 2 * std::pow(offset(axis) - prior_->mean(i), 2);
                if (cost < least) {
                    least = cost;
                    best = n;
                    model.offsets.row(m) = offset;
                }
            }
        }
        trusted.row(m) = rows.row(best) * std::polar(1.0, model.offsets(m, 2));
    }
    return start(model, model.angles);
}

// With q = a^H W R W a / a^H W a, a source at a lowers the score by T (q - 1 - log q).
Openings Likelihood::openings(const Model& model, Index without, Index count,
                              const Vector& blur) const
{
    check(model);
    if (without >= model.angles.rows() || blur.size() != positions_.rows())
        throw std::invalid_argument("the source or the blur does not match the model");
    Model rest = model;
    if (without >= 0) {
        rest.power.row(without).setZero();
        rest.power.col(without).setZero();
    }
    Factors factors = factor(rest);
    if (!std::isfinite(factors.score)) {
        rest.power = ComplexMatrix(rest.power.diagonal().asDiagonal());
        factors = valid_factors(rest);
    }
    const ComplexMatrix x = inverse_root(rest, factors) * std::sqrt(rest.noise);
    const Vector scale = (-model.log_gain).array().exp() / std::sqrt(rest.noise);
    std::vector<Form> forms{{adjoint_product(scale.asDiagonal() * root_, adjoint_product(x, x))},
                            {x}};
    for (Form& form : forms) {
        for (Index m = 0; m < blur.size(); ++m) {
            const double coherence = std::exp(-blur(m) / 2);
            form.constant += (1 - coherence * coherence) * form.rows.col(m).squaredNorm();
            form.rows.col(m) *= std::polar(coherence, model.offsets(m, 2));
        }
    }
    const Eigen::ArrayXXf values = grid_->scan(actual_positions(model), forms);
    const Eigen::ArrayXf q = values.col(0) / values.col(1);
    const std::vector<Index> peaks = grid_->peaks(q, count);

    Openings found{Matrix(peaks.size(), 2), Vector(peaks.size())};
    for (size_t n = 0; n < peaks.size(); ++n) {
        const double excess = std::max<double>(q(peaks[n]), 1);
        found.angles.row(n) = grid_->angles(peaks[n]);
        found.gain(n) = model.weight * (excess - 1 - std::log(excess));
    }
    return found;
}

// At an optimum a source's q is 1 / (1 - p a^H W a). That is taken without correlations, so that
// two coherent sources each count for what they bring.
Vector Likelihood::significance(const Model& model) const
{
    Model plain = model;
    plain.power = ComplexMatrix(model.power.diagonal().asDiagonal());
    const Factors factors = valid_factors(plain);
    const ComplexMatrix whitened = product(inverse_root(plain, factors), factors.a);
    Vector rise(model.angles.rows());
    for (Index k = 0; k < rise.size(); ++k) {
        const double share = plain.power(k, k).real() * whitened.col(k).squaredNorm();
        const double q = 1 / std::max(1 - share, 1e-12);
        rise(k) = model.weight * (q - 1 - std::log(q));
    }
    return rise;
}

} // namespace gr::madoa::estimator
