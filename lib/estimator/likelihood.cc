// SPDX-License-Identifier: GPL-3.0-or-later
// The score and its derivatives.
#include "likelihood.h"

#include <Eigen/Cholesky>
#include <stdexcept>

namespace gr::madoa::estimator
{

namespace
{
// A wall's standard deviation, as a share of its distance from the centre.
constexpr double wall_softness = 0.15;
// Gains are free in effect; this weak prior only fixes their common scale against the powers'.
constexpr double gain_precision = 0.25;
} // namespace

Likelihood::Likelihood(ComplexMatrix covariance, double snapshots, double tolerance,
                       Matrix positions, std::shared_ptr<const Prior> prior,
                       std::shared_ptr<const Grid> grid)
    : covariance_(std::move(covariance)), snapshots_(snapshots), tolerance_(tolerance),
      positions_(std::move(positions)), prior_(std::move(prior)), grid_(std::move(grid))
{
    const Index channels = positions_.rows();
    if (positions_.cols() != 3 || covariance_.rows() != channels ||
        covariance_.cols() != channels || (prior_->movable.array() >= channels).any())
        throw std::invalid_argument("the covariance, positions and prior do not match");
    const Eigen::LLT<ComplexMatrix> cholesky(covariance_);
    if (cholesky.info() != Eigen::Success)
        throw std::domain_error("the covariance is not positive definite");
    root_ = cholesky.matrixL();
    saturated_ = 2 * root_.diagonal().real().array().log().sum() + channels;
}

void Likelihood::check(const Model& model) const
{
    if (model.offsets.rows() != positions_.rows() || model.angles.rows() > positions_.rows())
        throw std::invalid_argument("the model belongs to another array");
}

Likelihood::Layout Likelihood::layout(const Model& model) const
{
    const Index sources = model.angles.rows();
    Layout at;
    at.offsets = grid_->axes() * sources;
    at.powers = at.offsets + prior_->mean.size();
    at.correlations = at.powers + sources;
    at.noise = at.correlations + (model.correlated ? sources * (sources - 1) : 0);
    at.gains = at.noise + 1;
    at.size = at.gains + (model.uneven ? positions_.rows() : 0);
    return at;
}

Matrix Likelihood::actual_positions(const Model& model) const
{
    Matrix actual = positions_;
    actual.leftCols(2) += model.offsets.leftCols(2);
    return actual;
}

Vector Likelihood::free_offsets(const Model& model) const
{
    const Index axes = prior_->axes();
    Vector offsets(prior_->mean.size());
    for (Index i = 0; i < offsets.size(); ++i)
        offsets(i) = model.offsets(prior_->movable(i / axes), i % axes);
    return offsets;
}

ComplexMatrix Likelihood::levelled(const Model& model) const
{
    if (!model.uneven)
        return covariance_;
    const Vector scale = (-model.log_gain).array().exp();
    return scale.asDiagonal() * covariance_ * scale.asDiagonal();
}

// How far an offset lies beyond its wall, in standard deviations, with its sign.
double Likelihood::wall(Index index, double offset) const
{
    const double from_centre = (offset - prior_->centre(index)) / prior_->reach(index);
    return std::copysign(std::max(std::abs(from_centre) - 1, 0.0), from_centre) / wall_softness;
}

Likelihood::Factors Likelihood::factor(const Model& model) const
{
    Factors f;
    f.directions = unit_vectors(model.angles);
    f.a = steering(actual_positions(model), model.offsets.col(2), f.directions);
    ComplexMatrix u;
    orthonormalize(f.a, f.q, u);
    ComplexMatrix b = product(product(u, model.power), u.adjoint());
    b.diagonal().array() += model.noise;
    if (!(model.noise > 0) || !inverse_cholesky(b, f.whiten))
        return f;

    if (model.uneven)
        f.levelled = levelled(model);
    const ComplexMatrix& r = model.uneven ? f.levelled : covariance_;
    const ComplexMatrix inside = adjoint_product(f.q, product(r, f.q));
    f.trace = (r.trace() - inside.trace()).real() / model.noise +
              product(f.whiten, inside).cwiseProduct(f.whiten.conjugate()).sum().real();
    const double log_det = (f.a.rows() - f.a.cols()) * std::log(model.noise) -
                           2 * f.whiten.diagonal().real().array().log().sum() +
                           2 * model.log_gain.sum();
    const double deviance = snapshots_ * (log_det + f.trace - saturated_);
    const bool misfit = deviance > tolerance_;
    f.weight = misfit ? snapshots_ * tolerance_ / deviance : snapshots_;

    const Vector offsets = free_offsets(model), away = offsets - prior_->mean;
    double penalty = away.dot(prior_->precision * away);
    for (Index i = 0; i < offsets.size(); ++i)
        penalty += std::pow(wall(i, offsets(i)), 2);
    penalty += gain_precision * model.log_gain.squaredNorm();
    const double score =
        (misfit ? tolerance_ * (1 + std::log(deviance / tolerance_)) : deviance) + penalty / 2;
    f.score = std::isfinite(score) ? score : INFINITY;
    return f;
}

Likelihood::Factors Likelihood::valid_factors(const Model& model) const
{
    check(model);
    Factors factors = factor(model);
    if (!std::isfinite(factors.score))
        throw std::domain_error("the model's covariance is not positive definite");
    return factors;
}

// X with X^H X = C^-1, leaving the gains aside.
ComplexMatrix Likelihood::inverse_root(const Model& model, const Factors& f) const
{
    const double level = 1 / std::sqrt(model.noise);
    ComplexMatrix inner = f.whiten;
    inner.diagonal().array() -= level;
    ComplexMatrix root = product(product(f.q, inner), f.q.adjoint());
    root.diagonal().array() += level;
    return root;
}

// Apart from noise and gains, each parameter changes C by x y^H + y x^H, where x is a steering
// vector, its derivative or a unit vector, and y = A c. With W = C^-1 that gives
//     slope_i   = 2 Re x_i^H (W - W R W) y_i
//     fisher_ij = 2 Re [(y_i^H W x_j)(y_j^H W x_i) + (y_i^H W y_j)(x_j^H W x_i)].
// Powers and noise are parametrised by their relative change.
void Likelihood::linearize(const Model& model, const Factors& f, Vector& slope,
                           Matrix& fisher) const
{
    const Layout at = layout(model);
    const Index channels = f.a.rows(), sources = f.a.cols(), axes = prior_->axes();
    const Index dense = sources + at.offsets, movable = prior_->movable.size();
    const ComplexMatrix& s = model.power;
    const Complex j(0, 1);

    // The distinct x: these dense columns, then one unit vector for each movable antenna.
    ComplexMatrix basis(channels, dense), c = ComplexMatrix::Zero(sources, at.noise);
    Indices x(at.noise);
    basis.leftCols(sources) = f.a;
    const Matrix actual = actual_positions(model);
    for (Index i = 0; i < at.offsets; ++i) {
        const Index k = i % sources;
        const double az = model.angles(k, 0), el = model.angles(k, 1), up = f.directions(k, 2);
        const Eigen::Vector3d turn =
            i < sources ? Eigen::Vector3d(-f.directions(k, 1), f.directions(k, 0), 0)
                        : Eigen::Vector3d(-up * std::cos(az), -up * std::sin(az), std::cos(el));
        for (Index m = 0; m < channels; ++m)
            basis(m, sources + i) = f.a(m, k) * Complex(0, actual.row(m).dot(turn));
        x(i) = sources + i;
        c.col(i) = s.col(k);
    }
    for (Index i = 0; i < movable * axes; ++i) {
        const Index m = prior_->movable(i / axes), axis = i % axes;
        x(at.offsets + i) = dense + i / axes;
        for (Index k = 0; k < sources; ++k)
            c.col(at.offsets + i) +=
                s.col(k) * std::conj(j * f.a(m, k) * (axis == 2 ? 1 : f.directions(k, axis)));
    }
    for (Index k = 0, i = at.correlations; k < sources; ++k) {
        x(at.powers + k) = k;
        c(k, at.powers + k) = s(k, k) / 2.0;
        for (Index l = 0; l < k && model.correlated; ++l, i += 2) {
            const double scale = std::sqrt(s(k, k).real() * s(l, l).real());
            x(i) = x(i + 1) = k;
            c(l, i) = scale;
            c(l, i + 1) = -j * scale;
        }
    }
    const auto on_every_x = [&](const ComplexMatrix& columns) {
        ComplexMatrix result(dense + movable, columns.cols());
        result.topRows(dense) = adjoint_product(basis, columns);
        for (Index i = 0; i < movable; ++i)
            result.row(dense + i) = columns.row(prior_->movable(i));
        return result;
    };

    ComplexMatrix inner = adjoint_product(f.whiten, f.whiten);
    inner.diagonal().array() -= 1 / model.noise;
    ComplexMatrix w = product(product(f.q, inner), f.q.adjoint());
    w.diagonal().array() += 1 / model.noise;
    const ComplexMatrix& r = model.uneven ? f.levelled : covariance_;
    const ComplexMatrix w_basis = product(w, basis), wa = w_basis.leftCols(sources);

    ComplexMatrix xwx(dense + movable, dense + movable);
    xwx.leftCols(dense) = on_every_x(w_basis);
    xwx.topRightCorner(dense, movable) = xwx.bottomLeftCorner(movable, dense).adjoint();
    xwx.bottomRightCorner(movable, movable) = w(prior_->movable, prior_->movable);
    const ComplexMatrix xwy = product(xwx.leftCols(sources), c);
    const ComplexMatrix ywy = adjoint_product(c, xwy.topRows(sources));
    const ComplexMatrix x_misfit = on_every_x(product(w, f.a - product(r, wa)));
    const ComplexMatrix x_noise = on_every_x(product(w, wa));

    slope.resize(at.size);
    fisher.resize(at.size, at.size);
    for (Index i = 0; i < at.noise; ++i) {
        Complex by_misfit = 0, by_noise = 0;
        for (Index k = 0; k < sources; ++k) {
            by_misfit += x_misfit(x(i), k) * c(k, i);
            by_noise += x_noise(x(i), k) * c(k, i);
        }
        slope(i) = 2 * by_misfit.real();
        fisher(at.noise, i) = 2 * model.noise * by_noise.real();
        for (Index l = i; l < at.noise; ++l)
            fisher(l, i) = 2 * (xwy(x(l), i) * xwy(x(i), l) + ywy(l, i) * xwx(x(i), x(l))).real();
    }
    slope(at.noise) =
        channels - f.trace - x_misfit.topRows(sources).cwiseProduct(s.transpose()).sum().real();
    fisher(at.noise, at.noise) = model.noise * model.noise * w.squaredNorm();

    if (model.uneven) {
        const ComplexMatrix y = product(f.a, c), wy = product(wa, c);
        ComplexMatrix expected = product(product(f.a, s), f.a.adjoint());
        expected.diagonal().array() += model.noise;
        for (Index m = 0; m < channels; ++m) {
            const Index g = at.gains + m;
            for (Index i = 0; i < at.noise; ++i) {
                const Index unit = x(i) < dense ? -1 : prior_->movable(x(i) - dense);
                const Complex xm = unit < 0 ? basis(m, x(i)) : Complex(unit == m);
                const Complex wxm = unit < 0 ? w_basis(m, x(i)) : w(m, unit);
                fisher(g, i) = 2 * (wxm * std::conj(y(m, i)) + wy(m, i) * std::conj(xm)).real();
            }
            fisher(g, at.noise) = 2 * model.noise * w(m, m).real();
            for (Index n = 0; n <= m; ++n)
                fisher(g, at.gains + n) = 2 * ((m == n) + (w(m, n) * expected(n, m)).real());
            slope(g) = 2 * (1 - w.col(m).dot(r.col(m)).real());
        }
    }

    fisher.triangularView<Eigen::StrictlyUpper>() = fisher.transpose();
    slope *= f.weight;
    fisher *= f.weight;
    const Index offsets = prior_->mean.size(), gains = at.size - at.gains;
    slope.segment(at.offsets, offsets) += prior_->precision * (free_offsets(model) - prior_->mean);
    fisher.block(at.offsets, at.offsets, offsets, offsets) += prior_->precision;
    slope.tail(gains) += gain_precision * model.log_gain.head(gains);
    fisher.diagonal().tail(gains).array() += gain_precision;
    // No angle is less certain than a uniform draw from the sector, which keeps error bars finite.
    for (Index i = 0; i < at.offsets; ++i)
        fisher(i, i) += 12 / std::pow(grid_->width(i / sources), 2);
    fisher.diagonal().segment(at.powers, at.gains - at.powers).array() += 1e-6;
}

void Likelihood::add_walls(const Model& model, Vector& slope, Matrix& fisher) const
{
    const Vector offsets = free_offsets(model);
    const Index first = layout(model).offsets;
    for (Index i = 0; i < offsets.size(); ++i) {
        const double beyond = wall(i, offsets(i)), width = wall_softness * prior_->reach(i);
        slope(first + i) += beyond / width;
        fisher(first + i, first + i) += beyond == 0 ? 0 : 1 / (width * width);
    }
}

Matrix Likelihood::uncertainty(const Model& model) const
{
    Vector slope;
    Matrix fisher;
    linearize(model, valid_factors(model), slope, fisher);
    // Reversed, the wanted parameters come last, where the Cholesky factor is their marginal's.
    const Eigen::LLT<Matrix> cholesky = robust_cholesky(fisher.reverse());
    const Index wanted = layout(model).powers;
    if (wanted == 0)
        return {};
    Matrix root = Matrix::Identity(wanted, wanted);
    const Matrix corner = cholesky.matrixLLT().bottomRightCorner(wanted, wanted);
    corner.triangularView<Eigen::Lower>().solveInPlace(root);
    return Matrix(root.transpose() * root).reverse();
}

std::pair<Matrix, Vector> Likelihood::evidence(const Model& model) const
{
    Vector slope;
    Matrix fisher;
    linearize(model, valid_factors(model), slope, fisher);
    const Layout at = layout(model);
    const Index count = at.powers - at.offsets;
    if (count == 0)
        return {};
    Indices others(at.size - count);
    for (Index i = 0; i < others.size(); ++i)
        others(i) = i < at.offsets ? i : i + count;
    Matrix shared = fisher(others, Eigen::seqN(at.offsets, count));
    robust_cholesky(fisher(others, others)).matrixL().solveInPlace(shared);
    const Vector offsets = free_offsets(model);
    Matrix j = fisher.block(at.offsets, at.offsets, count, count) - prior_->precision -
               shared.transpose() * shared;
    Vector h = j * offsets - slope.segment(at.offsets, count) +
               prior_->precision * (offsets - prior_->mean);
    return {std::move(j), std::move(h)};
}

ComplexMatrix Likelihood::residual(const Model& model) const
{
    const ComplexMatrix x = inverse_root(model, valid_factors(model));
    ComplexMatrix whitened = product(product(x, levelled(model)), x.adjoint());
    whitened.diagonal().array() -= 1;
    return whitened;
}

} // namespace gr::madoa::estimator
