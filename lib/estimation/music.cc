// SPDX-License-Identifier: GPL-3.0-or-later
#include "music.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace gr::madoa::estimator
{

Matrix sources_of(const std::vector<Null>& nulls)
{
    Matrix sources(nulls.size(), coordinates);
    for (size_t n = 0; n < nulls.size(); ++n)
        sources.row(n) = nulls[n].source;
    return sources;
}

Nulls::Nulls(const Grid& grid, Matrix positions, double frequency, ComplexMatrix rows, bool near)
    : grid_(grid), positions_(std::move(positions)), frequency_(frequency),
      rows_(std::move(rows)), free_{azimuth}
{
    if (positions_.cols() != 3 || rows_.cols() != positions_.rows())
        throw std::invalid_argument("the subspace and the positions do not match");
    if (grid.axes() == 2)
        free_.push_back(elevation);
    if (near)
        free_.push_back(inverse_range);
}

// The second derivatives are a plane wave's, which only steers the steps.
void Nulls::differentiate(const Eigen::RowVector3d& source, bool twice, ComplexMatrix& slopes) const
{
    double ca, sa, ce, se;
    cosine_and_sine(source(azimuth), ca, sa);
    cosine_and_sine(source(elevation), ce, se);
    const Index count = free_.size();
    const ComplexMatrix values = waves(positions_, source, frequency_);
    slopes.resize(positions_.rows(), twice ? (count + 1) * (count + 2) / 2 : count + 1);
    for (Index m = 0; m < positions_.rows(); ++m) {
        const Eigen::Vector3d p = positions_.row(m);
        const double along = p.x() * ca + p.y() * sa, across = p.y() * ca - p.x() * sa;
        const Wave wave(p, {ca * ce, sa * ce, se}, source(inverse_range), frequency_);
        const Complex a = slopes(m, 0) = values(m), by_path = -2.0 * wave.by_q();
        const Complex first[] = {by_path * (across * ce), by_path * (p.z() * ce - along * se),
                                 free_.back() == inverse_range ? wave.by_inverse_range() : 0.0};
        const double second[coordinates][coordinates] = {
            {along * ce}, {across * se, along * ce + p.z() * se}, {}};
        for (Index i = 0, column = 1 + count; i < count; ++i) {
            slopes(m, 1 + i) = a * first[free_[i]];
            for (Index j = 0; j <= i && twice; ++j)
                slopes(m, column++) =
                    a * (first[free_[i]] * first[free_[j]] - by_path * second[free_[i]][free_[j]]);
        }
    }
}

// Newton's method, with the Gauss-Newton curvature where the function is not convex.
Null Nulls::refined(Matrix source, double precision) const
{
    const Index count = free_.size();
    grid_.confine(source);
    Null best{INFINITY, source.row(0)};
    const Eigen::Vector3d unit = grid_.steps();
    Eigen::Vector3d step = Eigen::Vector3d::Zero();
    ComplexMatrix slopes;
    for (int iteration = 0; iteration < 30; ++iteration) {
        differentiate(source, true, slopes);
        const ComplexMatrix outputs = product(rows_, slopes);
        const auto inner = [&](Index i, Index j) {
            return outputs.col(i).dot(outputs.col(j)).real();
        };
        if (const double value = inner(0, 0); !(value <= best.depth)) {
            step /= 4;
        } else {
            best = {value, source};
            Eigen::Vector3d slope = Eigen::Vector3d::Zero();
            Eigen::Matrix3d outer = Eigen::Matrix3d::Identity(), curvature = outer;
            for (Index i = 0, column = 1 + count; i < count; ++i) {
                const Index a = free_[i];
                slope(a) = inner(0, 1 + i);
                for (Index j = 0; j <= i; ++j) {
                    const Index b = free_[j];
                    outer(a, b) = outer(b, a) = inner(1 + i, 1 + j) + 1e-12 * (i == j);
                    curvature(a, b) = curvature(b, a) = outer(a, b) + inner(0, column++);
                }
            }
            const bool convex = curvature(0, 0) > 0 &&
                                curvature.topLeftCorner<2, 2>().determinant() > 0 &&
                                curvature.determinant() > 0;
            step = -(convex ? curvature : outer).inverse() * slope;
            Eigen::Vector3d steps = step.cwiseQuotient(unit);
            steps(azimuth) *= std::cos(source(0, elevation));
            step /= std::max(steps.norm(), 1.0);
        }
        source = best.source + step.transpose();
        grid_.confine(source);
        if (!((source - best.source).transpose().cwiseQuotient(unit).norm() > precision)) {
            if (source.allFinite())
                best.source = source;
            break;
        }
    }
    return best;
}

bool Nulls::same(const Eigen::RowVector3d& one, const Eigen::RowVector3d& other, double share) const
{
    Eigen::RowVector3d change = one - other;
    change(azimuth) -= 2 * pi * std::rint(change(azimuth) / (2 * pi));
    change(azimuth) *= phasor(one(elevation)).real();
    return change.cwiseQuotient(grid_.steps()).squaredNorm() < share * share;
}

void Nulls::insert(std::vector<Null>& found, const Null& null, double precision) const
{
    const auto known = [&](const Null& other) {
        return same(null.source, other.source, std::max(3 * precision, 0.01));
    };
    const auto deeper = [](const Null& a, const Null& b) { return a.depth < b.depth; };
    if (std::none_of(found.begin(), found.end(), known))
        found.insert(std::upper_bound(found.begin(), found.end(), null, deeper), null);
}

// The grid may rank narrow minima wrongly, so all that could be among the deepest are refined.
std::vector<Null> Nulls::deepest(Index count, double limit, double precision) const
{
    Scan scan;
    grid_.scan(free_.back() == inverse_range, positions_, frequency_, {{rows_}}, {}, scan);
    const Eigen::ArrayXf heights = -scan.col(0);
    std::vector<Null> found;
    for (const Index point : grid_.peaks(heights, count > 0 ? heights.size() : 0)) {
        if (-grid_.top(heights, point) > limit)
            continue;
        if (const Null null = refined(grid_.source(point), precision); null.depth <= limit)
            insert(found, null, precision);
        if (Index(found.size()) >= count) {
            found.resize(count);
            limit = found.back().depth;
        }
    }
    return found;
}

void Nulls::add_neighbours(std::vector<Null>& found, Index count, double limit,
                           double precision) const
{
    // Minima that are further apart than this many steps each have a point of the grid.
    constexpr double reach = 2.5;
    const std::vector<Null> given(found.begin(),
                                  found.begin() + std::min<Index>(count, found.size()));
    for (const Null& null : given)
        for (Index side = 0; side < 2 * grid_.axes(); ++side) {
            Matrix beside = null.source;
            beside(side / 2) += (side % 2 ? reach : -reach) * grid_.step();
            if (const Null other = refined(beside, precision); other.depth <= limit)
                insert(found, other, precision);
        }
}

// Convergence is quadratic, so the step after one this small would change nothing.
Matrix music_peaks(const Grid& grid, const Matrix& positions, const ComplexMatrix& rows,
                   Index count)
{
    const Nulls nulls(grid, positions, 1, rows, false);
    return sources_of(nulls.deepest(count, INFINITY, 1e-3)).leftCols(2);
}

Matrix phase_offsets(const Matrix& positions, const ComplexMatrix& completion, const Matrix& angles)
{
    const Index channels = positions.rows();
    if (positions.cols() != 3 || angles.cols() != 2 || completion.rows() != channels ||
        completion.cols() != channels)
        throw std::invalid_argument("the completion, positions and angles do not match");
    const Matrix u = unit_vectors(angles);
    const ComplexMatrix nominal = waves(positions, angles);
    const Matrix phases =
        product(completion, nominal)
            .binaryExpr(nominal,
                        [](Complex implied, Complex a) {
                            return implied == 0.0 ? 0.0 : std::arg(implied * std::conj(a));
                        })
            .real();

    const Matrix flat = u.leftCols(2);
    const Eigen::Matrix2d normal = flat.transpose().lazyProduct(flat);
    const double size = normal.trace() + 1e-100;
    const bool spans_plane = normal.determinant() > 1e-14 * size * size;
    const Eigen::Matrix2d inverse =
        spans_plane ? normal.inverse().eval() : (normal / (size * size)).eval();
    Matrix offsets = Matrix::Zero(channels, 3);
    offsets.leftCols(2) = phases.lazyProduct(flat.lazyProduct(inverse).eval());
    return offsets;
}

} // namespace gr::madoa::estimator
