// SPDX-License-Identifier: GPL-3.0-or-later
#include "term_evidence.h"

#include <algorithm>
#include <stdexcept>

namespace gr::madoa::estimator
{

namespace
{

// Scales are tried from this multiple of their prior's mean downwards, in steps of this factor,
// until the data could no longer tell the group from nothing.
constexpr double largest_scale = 4, scale_step = 2.5, least_effect = 0.2;
constexpr int most_scales = 16;

Eigen::RowVector4d support_of(const Matrix& information, const Vector& score, double usual)
{
    double best = -INFINITY, best_scale = 0, total = 0, squares = 0;
    std::vector<std::pair<double, double>> tried;
    double scale = largest_scale * usual;
    for (int n = 0; n < most_scales; ++n, scale /= scale_step) {
        Matrix precision = information * (scale * scale);
        precision.diagonal().array() += 1;
        const Cholesky cholesky = Cholesky::with_ridge(precision);
        double determinant = 1, gain = cholesky.forward(score * scale).squaredNorm() / 2;
        for (Index i = 0; i < score.size(); ++i)
            if ((determinant *= cholesky.pivot(i)) > 1e200 || i + 1 == score.size())
                gain -= std::log(std::exchange(determinant, 1));
        tried.emplace_back(scale, gain -= scale / usual);
        if (gain > best) {
            best = gain;
            best_scale = scale;
        }
        if (scale < usual / 2 &&
            (scale * scale * information.trace() < least_effect || gain < best - 10))
            break;
    }
    for (const auto& [each, gain] : tried) {
        const double probability = each * std::exp(gain - best);
        total += probability;
        squares += probability * each * each;
    }
    const double odds = std::exp(std::min(best, 100.0)) * total * std::log(scale_step) / usual;
    const double plausible = std::sqrt(squares / total);
    return {best, best_scale, plausible, plausible * std::sqrt(odds / (1 + odds))};
}

} // namespace

// The position errors come last.
std::pair<std::vector<Index>, Matrix> TermEvidence::precision(const Vector& scales) const
{
    if (scales.size() != Index(priors.size()))
        throw std::invalid_argument("there must be a scale for each group");
    std::vector<Index> free;
    std::vector<double> added;
    for (Index group = 0; group < scales.size(); ++group)
        for (Index i = starts[group]; i < starts[group + 1] && scales(group) > 0; ++i) {
            free.push_back(i);
            added.push_back(std::pow(scales(group), -2));
        }
    for (Index i = 0; i < starts[0]; ++i)
        free.push_back(i);
    Matrix matrix = information(free, free);
    for (size_t i = 0; i < added.size(); ++i)
        matrix(i, i) += added[i];
    return {std::move(free), std::move(matrix)};
}

Matrix TermEvidence::support(const Vector& scales) const
{
    Matrix result = Matrix::Zero(priors.size(), 4);
    std::vector<Index> free;
    Cholesky others;
    bool all_others = false;
    for (Index group = 0; group < result.rows(); ++group) {
        const Index first = starts[group], size = starts[group + 1] - first;
        if (size == 0)
            continue;
        if (!all_others || scales(group) > 0) {
            Vector without = scales;
            without(group) = 0;
            Matrix matrix;
            std::tie(free, matrix) = precision(without);
            others = Cholesky::with_ridge(matrix);
            all_others = scales(group) == 0;
        }
        const Matrix cross = others.forward(information(free, Eigen::seqN(first, size)));
        Matrix own = information.block(first, first, size, size);
        add_gram(cross, -1, own);
        const Vector left =
            score.segment(first, size) - cross.transpose().lazyProduct(others.forward(score(free)));
        result.row(group) = support_of(own, left, priors[group].mean);
    }
    return result;
}

std::pair<Vector, Matrix> TermEvidence::offsets(const Vector& scales) const
{
    const auto [free, matrix] = precision(scales);
    const Cholesky cholesky = Cholesky::with_ridge(matrix);
    return {cholesky.solve(score(free)).bottomRows(starts[0]), cholesky.inverse(starts[0])};
}

std::pair<Matrix, Vector> TermEvidence::without_ranges(double scale) const
{
    const Index first = starts[ranges], size = starts[ranges + 1] - first;
    std::vector<Index> kept;
    for (Index i = 0; i < score.size(); ++i)
        if (i < first || i >= first + size)
            kept.push_back(i);
    Matrix lower = information(kept, kept);
    Vector rest = score(kept);
    if (scale > 0) {
        Matrix own = information.block(first, first, size, size);
        own.diagonal().array() += 1 / (scale * scale);
        const Cholesky cholesky = Cholesky::with_ridge(own);
        const Matrix cross = cholesky.forward(information(Eigen::seqN(first, size), kept));
        add_gram(cross, -1, lower);
        rest -= cross.transpose().lazyProduct(cholesky.forward(score.segment(first, size)));
    }
    return {lower.selfadjointView<Eigen::Lower>(), std::move(rest)};
}

} // namespace gr::madoa::estimator
