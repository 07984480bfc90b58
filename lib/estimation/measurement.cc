// SPDX-License-Identifier: GPL-3.0-or-later
#include "measurement.h"

#include <cmath>
#include <stdexcept>

namespace gr::madoa::estimator
{

namespace
{

ComplexMatrix scaled_rows(ComplexMatrix x, const Vector& factors)
{
    if (factors.size())
        x.array().colwise() *= factors.array();
    return x;
}

// The r^2 real coordinates of x + x^H, in which the Frobenius norm is the Euclidean one.
template <typename Entry>
void put_hermitian(Index size, Entry x, double* target)
{
    for (Index i = 0; i < size; ++i) {
        *target++ = 2 * x(i, i).real();
        for (Index j = 0; j < i; ++j) {
            const Complex sum = std::sqrt(2.0) * (x(i, j) + std::conj(x(j, i)));
            *target++ = sum.real();
            *target++ = sum.imag();
        }
    }
}

// Each parameter's matrix in a stack like Derivatives::values, times `right`.
ComplexMatrix stack_times(ComplexMatrix stack, Index parameters, const ComplexMatrix& right)
{
    const Index rows = stack.rows();
    stack.resize(rows * parameters, right.rows());
    stack = product(stack, right);
    stack.resize(rows, parameters * right.cols());
    return stack;
}

} // namespace

ComplexMatrix Factors::solve(const ComplexMatrix& x) const
{
    const ComplexMatrix within = adjoint_product(q, x);
    return x / noise +
           product(q, adjoint_product(whiten, product(whiten, within)) - within / noise);
}

ComplexMatrix Factors::inverse_root() const
{
    const double level = 1 / std::sqrt(noise);
    ComplexMatrix middle = whiten;
    middle.diagonal().array() -= level;
    ComplexMatrix root = product_adjoint(product(q, middle), q);
    root.diagonal().array() += level;
    return root;
}

Measurement::Measurement(ComplexMatrix data, double snapshots)
    : data_(std::move(data)), snapshots_(snapshots)
{
    if (single_snapshot()) {
        root_ = data_;
        powers_ = data_.cwiseAbs2();
        return;
    }
    if (data_.rows() != data_.cols())
        throw std::invalid_argument("a covariance is square");
    if (!cholesky(data_, root_))
        throw std::domain_error("the covariance is not positive definite");
    powers_ = data_.diagonal().real();
    saturated_ = 2 * root_.diagonal().real().array().log().sum() + antennas();
}

ComplexMatrix Measurement::times(const ComplexMatrix& x, const Vector& over_levels) const
{
    if (single_snapshot()) {
        const ComplexMatrix z = root(over_levels);
        return product(z, adjoint_product(z, x));
    }
    if (over_levels.size() == 0)
        return product(data_, x);
    return scaled_rows(product(data_, scaled_rows(x, over_levels)), over_levels);
}

double Measurement::trace(const Vector& over_levels) const
{
    return over_levels.size() ? powers_.dot(over_levels.cwiseAbs2()) : powers_.sum();
}

ComplexMatrix Measurement::root(const Vector& over_levels) const
{
    return scaled_rows(root_, over_levels);
}

Factors Measurement::factor(ComplexMatrix b, ComplexMatrix power, double noise, Vector over_levels,
                            double error_variance) const
{
    Factors f;
    f.b = std::move(b);
    f.power = std::move(power);
    f.noise = noise;
    f.over_levels = std::move(over_levels);
    if (f.b.cols() < antennas()) {
        orthonormalize(f.b, f.q, f.u);
    } else {
        f.q.setIdentity(antennas(), antennas());
        f.u = f.b;
    }
    const ComplexMatrix us = product(f.u, f.power);
    ComplexMatrix c = product_adjoint(us, f.u);
    c.diagonal().array() += noise;
    if (!(noise > 0) || !inverse_cholesky(c, f.whiten))
        return f;
    f.rq = times(f.q, f.over_levels);
    f.inside = adjoint_product(f.q, f.rq);
    f.outside = f.spare() ? trace(f.over_levels) - f.inside.trace().real() : 0;

    if (error_variance > 0 && f.spare() && f.b.cols()) {
        f.error_ratio = error_variance * snapshots_;
        const double ridge = noise / f.error_ratio;
        f.unmix = adjoint_product(product(f.whiten, us), f.whiten);
        f.waveforms = product_adjoint(product(f.unmix, f.inside), f.unmix);
        ComplexMatrix normal = f.waveforms, root;
        normal.diagonal().array() += ridge;
        if (!inverse_cholesky(normal, root))
            return f;
        f.regression = adjoint_product(root, root);
        const ComplexMatrix leak = product_adjoint(f.rq - product(f.q, f.inside), f.unmix);
        f.error = product(leak, f.regression);
        f.explained = inner(f.error, leak);
        f.log_det = -(root.diagonal().real().array().square() * ridge).log().sum();
        f.error_rank = inner(f.regression, f.waveforms);
    }
    double log_det = f.spare() * std::log(noise);
    for (Index i = 0; i < f.whiten.rows(); ++i)
        log_det -= 2 * std::log(f.whiten(i, i).real());
    if (f.over_levels.size())
        log_det -= 2 * f.over_levels.array().log().sum();
    const double fitted =
        (f.outside - f.explained) / noise + inner(f.whiten, product(f.whiten, f.inside));
    f.deviance = snapshots_ * (log_det + fitted - saturated_);
    return f;
}

// The gradients by B, S and the noise are those of tr((W - W R W) dC), with W = C^-1. Model error
// adds the regression's, which acts through the span of B and through F = S B^H W, the matrix that
// estimates the waveforms; `z` is the gradient by F.
void Measurement::add_slope(const Factors& f, const Derivatives& d, double weight,
                            Block& block) const
{
    const Index waveforms = f.b.cols();
    const double noise = f.noise;
    const ComplexMatrix& s = f.power;
    const ComplexMatrix w = adjoint_product(f.whiten, f.whiten), wu = product(w, f.u);
    const ComplexMatrix wr = product(w, f.inside), misfit = wu - product(wr, wu);
    ComplexMatrix by_b = product(f.q, misfit);
    if (f.spare())
        by_b -= product(f.rq - product(f.q, f.inside), wu) / noise;
    by_b = product(by_b, s);
    ComplexMatrix by_s = adjoint_product(f.u, misfit);
    double by_noise = f.spare() - f.outside / noise + noise * (w.trace().real() - inner(w, wr));
    Vector by_level;
    const auto row_products = [](const ComplexMatrix& a, const ComplexMatrix& b) -> Vector {
        return a.cwiseProduct(b.conjugate()).real().rowwise().sum();
    };
    if (block.levels)
        by_level = powers_.cwiseProduct(f.over_levels.cwiseAbs2()) / noise +
                   row_products(product(f.q, w) - f.q / noise, f.rq);

    if (f.error_ratio > 0) {
        const ComplexMatrix& e = f.error;
        const double occam = f.spare() / weight;
        const ComplexMatrix ee = adjoint_product(e, e), fh = product_adjoint(f.q, f.unmix);
        const ComplexMatrix rf = product_adjoint(f.rq, f.unmix);
        const ComplexMatrix z =
            product(rf, ee / noise + occam * f.regression) - times(e, f.over_levels) / noise;
        const ComplexMatrix wz = f.solve(z), bwz = adjoint_product(f.b, wz);
        const ComplexMatrix rest =
            ComplexMatrix::Identity(waveforms, waveforms) - product(f.unmix, f.u);
        ComplexMatrix gram = adjoint_product(f.u, f.u);
        gram.diagonal().array() += 1e-12 * antennas();
        const ComplexMatrix tilt =
            product(product(product(f.unmix, f.inside), f.u), hermitian_inverse(gram));
        by_b += product(product(wz, rest) - product_adjoint(fh, bwz), s) + product(e, tilt) / noise;
        const ComplexMatrix half = product(bwz, rest);
        by_s += half + half.adjoint();
        by_noise += (2 * f.explained - inner(ee, f.waveforms)) / noise - occam * f.error_rank -
                    2 * noise * inner(fh, wz);
        if (block.levels)
            by_level += row_products(fh, z) - row_products(e, rf) / noise;
    }

    double* slope = block.slope.data();
    for (Index k = 0; k < waveforms; ++k)
        *slope++ = (s(k, k) * by_s(k, k)).real();
    for (Index k = 0; k < waveforms && block.correlations; ++k)
        for (Index l = 0; l < k; ++l) {
            const Complex both = 2 * std::sqrt(s(k, k).real() * s(l, l).real()) * by_s(k, l);
            *slope++ = both.real();
            *slope++ = both.imag();
        }
    *slope++ = by_noise;
    for (Index m = 0; m < by_level.size(); ++m)
        *slope++ = 2 * (1 - by_level(m));
    for (Index p = 0; p < d.parameters; ++p, ++slope) {
        *slope = 0;
        for (Index k = 0; k < waveforms; ++k)
            *slope += 2 * d.values.col(k * d.parameters + p).dot(by_b.col(k)).real();
    }
    block.slope *= weight;
}

// The Fisher information is T tr(W dC_i W dC_j): the inner products of the whitened dC. Each dC has
// a part within the span of B, one across it and the rest, and one in the rest alone. Model error
// adds variance to the second, and only the noise and the levels reach the third.
void Measurement::linearize(const Factors& f, const Derivatives& d, double dispersion,
                            Block& block) const
{
    const Index waveforms = f.b.cols(), rank = f.q.cols(), count = d.parameters;
    const Index noise = waveforms + (block.correlations ? waveforms * (waveforms - 1) : 0);
    const Index levels = block.levels ? antennas() : 0, size = noise + 1 + levels + count;
    const double weight = snapshots_ / dispersion;
    block.slope.resize(size);
    block.fisher.setZero(size, size);
    add_slope(f, d, weight, block);

    const ComplexMatrix wb = product(f.whiten, f.u), y = product(wb, f.power);
    const ComplexMatrix qd = adjoint_product(f.q, d.values);
    Matrix within(rank * rank, size);
    Index column = 0;
    const auto put = [&](auto entry) {
        put_hermitian(rank, entry, within.data() + rank * rank * column++);
    };
    const auto put_pair = [&](Index k, Index l, Complex factor) {
        put([&](Index i, Index j) { return factor * wb(i, k) * std::conj(wb(j, l)); });
    };
    for (Index k = 0; k < waveforms; ++k)
        put_pair(k, k, f.power(k, k).real() / 2);
    for (Index k = 0; k < waveforms && block.correlations; ++k)
        for (Index l = 0; l < k; ++l) {
            const double scale = std::sqrt(f.power(k, k).real() * f.power(l, l).real());
            put_pair(k, l, scale);
            put_pair(k, l, Complex(0, scale));
        }
    const ComplexMatrix white = product_adjoint(f.whiten, f.whiten);
    put([&](Index i, Index j) { return f.noise / 2 * white(i, j); });
    // Column m of these is whiten Q^H e_m and whiten Q^H C e_m.
    ComplexMatrix unit, heard;
    if (levels) {
        unit = product_adjoint(f.whiten, f.q);
        heard = product_adjoint(y, f.b) + f.noise * unit;
    }
    for (Index m = 0; m < levels; ++m)
        put([&](Index i, Index j) { return unit(i, m) * std::conj(heard(j, m)); });
    const ComplexMatrix x = stack_times(product(f.whiten, qd), count, y.adjoint());
    for (Index p = 0; p < count; ++p)
        put([&](Index i, Index j) { return x(i, j * count + p); });
    add_gram(within, weight, block.fisher);
    if (!f.spare())
        return;

    ComplexMatrix deflate = ComplexMatrix::Identity(rank, rank);
    if (f.error_ratio > 0)
        inverse_cholesky(deflate + f.error_ratio / f.noise * product_adjoint(y, y), deflate);
    Matrix across(2 * antennas() * rank, levels + count);
    const auto part = [&](Index p, Index k) {
        return Eigen::Map<ComplexVector>(reinterpret_cast<Complex*>(&across(2 * antennas() * k, p)),
                                         antennas());
    };
    const ComplexMatrix rest =
        stack_times(d.values - product(f.q, qd), count, product(deflate, y).adjoint());
    for (Index p = 0; p < count; ++p)
        for (Index k = 0; k < rank; ++k)
            part(levels + p, k) = rest.col(k * count + p);
    block.fisher(noise, noise) += weight * f.spare();
    if (levels) {
        const ComplexMatrix outside =
            ComplexMatrix::Identity(levels, levels) - product_adjoint(f.q, f.q);
        const ComplexMatrix both = product(deflate, heard + f.noise * unit);
        for (Index m = 0; m < levels; ++m)
            for (Index k = 0; k < rank; ++k)
                part(m, k) = outside.col(m) * std::conj(both(k, m));
        block.fisher.col(noise).segment(noise + 1, levels) +=
            2 * weight * outside.diagonal().real();
        block.fisher.block(noise + 1, noise + 1, levels, levels) +=
            4 * weight * outside.cwiseAbs2();
    }
    add_gram(across, 2 * weight / f.noise,
             block.fisher.bottomRightCorner(levels + count, levels + count));
}

} // namespace gr::madoa::estimator
