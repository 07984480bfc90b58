// SPDX-License-Identifier: GPL-3.0-or-later
#include "music.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace gr::madoa::estimator
{

namespace
{

struct Minimum {
    double value;
    Eigen::RowVector2d angles;
};

// Newton's method on f = |rows a|^2, with the Gauss-Newton curvature where f is not convex.
Minimum refine(const Grid& grid, const Matrix& positions, const ComplexMatrix& rows, Index point)
{
    const Index axes = grid.axes(), channels = positions.rows();
    Matrix angles = grid.source(point).head(2);
    Minimum best{INFINITY, angles};
    Eigen::Vector2d step = Eigen::Vector2d::Zero();
    ComplexMatrix slopes(channels, axes == 1 ? 3 : 6), outputs;
    for (int iteration = 0; iteration < 30; ++iteration) {
        double ca, sa, ce, se;
        cosine_and_sine(angles(0, 0), ca, sa);
        cosine_and_sine(angles(0, 1), ce, se);
        for (Index m = 0; m < channels; ++m) {
            const double along = positions(m, 0) * ca + positions(m, 1) * sa;
            const double across = positions(m, 1) * ca - positions(m, 0) * sa;
            const double phase = along * ce + positions(m, 2) * se;
            const double by_az = across * ce, by_el = positions(m, 2) * ce - along * se;
            const Complex a = phasor(phase);
            slopes(m, 0) = a;
            slopes(m, 1) = a * Complex(0, by_az);
            slopes(m, 2) = a * Complex(-by_az * by_az, -along * ce);
            if (axes == 2) {
                slopes(m, 3) = a * Complex(0, by_el);
                slopes(m, 4) = a * Complex(-by_el * by_el, -phase);
                slopes(m, 5) = a * Complex(-by_az * by_el, -across * se);
            }
        }
        outputs = product(rows, slopes);
        const auto inner = [&](Index i, Index j) {
            return outputs.col(i).dot(outputs.col(j)).real();
        };
        if (const double value = inner(0, 0); value > best.value) {
            step /= 4;
        } else {
            best = {value, angles};
            Eigen::Vector2d slope(inner(0, 1), 0);
            Eigen::Matrix2d outer{{inner(1, 1), 0}, {0, 1}}, bend{{inner(0, 2), 0}, {0, 0}};
            if (axes == 2) {
                slope(1) = inner(0, 3);
                outer << outer(0, 0), inner(1, 3), inner(1, 3), inner(3, 3);
                bend << bend(0, 0), inner(0, 5), inner(0, 5), inner(0, 4);
            }
            Eigen::Matrix2d curvature = outer + bend;
            if (curvature(0, 0) <= 0 || curvature.determinant() <= 0)
                curvature = outer;
            curvature.diagonal().array() += 1e-12;
            step = -curvature.inverse() * slope;
            const double length = std::hypot(step(0) * ce, step(1));
            if (length > grid.step())
                step *= grid.step() / length;
        }
        angles = best.angles + step.transpose();
        grid.confine(angles);
        // Convergence is quadratic, so the step after one this small would change nothing.
        if (!((angles - best.angles).norm() > 1e-3 * grid.step())) {
            if (angles.allFinite())
                best.angles = angles;
            break;
        }
    }
    return best;
}

} // namespace

Matrix music_peaks(const Grid& grid, const Matrix& positions, const ComplexMatrix& rows,
                   Index count)
{
    if (positions.cols() != 3 || rows.cols() != positions.rows())
        throw std::invalid_argument("the subspace and the positions do not match");
    // The grid may rank minima of nearly equal depth wrongly, so spare ones are refined too.
    std::vector<Minimum> minima;
    Scan null;
    grid.scan(false, positions, 1, {{rows}}, {}, null);
    for (Index point : grid.peaks(-null.col(0), count + 2))
        minima.push_back(refine(grid, positions, rows, point));
    std::sort(minima.begin(), minima.end(),
              [](const Minimum& a, const Minimum& b) { return a.value < b.value; });

    Matrix found(0, 2);
    for (const Minimum& minimum : minima) {
        if (found.rows() == count)
            break;
        const Matrix gaps = unit_vectors(found).rowwise() - unit_vectors(minimum.angles).row(0);
        if (found.rows() > 0 && gaps.rowwise().norm().minCoeff() < 0.01 * grid.step())
            continue;
        found.conservativeResize(found.rows() + 1, 2);
        found.bottomRows(1) = minimum.angles;
    }
    return found;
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
