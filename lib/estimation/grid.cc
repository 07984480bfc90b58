// SPDX-License-Identifier: GPL-3.0-or-later
#include "grid.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace gr::madoa::estimator
{

Grid::Grid(Matrix angles, Eigen::MatrixXi neighbours, Matrix limits, double step,
           std::vector<float> inverse_ranges)
    : angles_(std::move(angles)), neighbours_(std::move(neighbours)), limits_(std::move(limits)),
      step_(step), inverse_ranges_(std::move(inverse_ranges))
{
    if (limits_.rows() != 2 || limits_.cols() != 2 || angles_.cols() != 2 ||
        inverse_ranges_.empty() || neighbours_.size() == 0 || neighbours_.cols() < 2 ||
        neighbours_.rows() != angles_.rows() || neighbours_.minCoeff() < 0 ||
        neighbours_.maxCoeff() >= angles_.rows())
        throw std::invalid_argument("the grid's limits, angles and neighbours do not match");
    directions_ = unit_vectors(angles_).cast<float>();
}

void Grid::confine(Matrix& angles) const
{
    const double middle = limits_.row(0).mean();
    for (Index k = 0; k < angles.rows(); ++k) {
        double az = angles(k, 0), el = angles(k, 1);
        if (over_zenith() && el > pi / 2) {
            el = pi - el;
            az += pi;
        }
        if (az < limits_(0, 0) || az > limits_(0, 1))
            az = middle + std::remainder(az - middle, 2 * pi);
        angles(k, 0) = std::clamp(az, limits_(0, 0), limits_(0, 1));
        angles(k, 1) = std::clamp(el, limits_(1, 0), limits_(1, 1));
    }
}

bool Grid::blocked(Index axis, double angle, double change) const
{
    if (axis == 0 ? whole_circle() : change > 0 && over_zenith())
        return false;
    return change > 0 ? angle >= limits_(axis, 1) : angle <= limits_(axis, 0);
}

Eigen::RowVector3d Grid::source(Index point) const
{
    const Index n = point % angles_.rows();
    return {angles_(n, azimuth), angles_(n, elevation), inverse_ranges_[point / angles_.rows()]};
}

// [Re s, Im s] times [Re r, Im r; -Im r, Re r].
Eigen::MatrixXf real_weights(const ComplexMatrix& rows)
{
    const Index antennas = rows.cols();
    Eigen::MatrixXf weights(2 * antennas, 2 * rows.rows());
    for (Index i = 0; i < rows.rows(); ++i)
        for (Index m = 0; m < antennas; ++m) {
            weights(m, 2 * i) = weights(antennas + m, 2 * i + 1) = rows(i, m).real();
            weights(m, 2 * i + 1) = rows(i, m).imag();
            weights(antennas + m, 2 * i) = -rows(i, m).imag();
        }
    return weights;
}

void Grid::scan(bool near, const Matrix& positions, double frequency,
                const std::vector<Form>& forms, const ComplexMatrix& linear, Scan& sums) const
{
    // One real product serves all forms.
    const Index antennas = positions.rows(), points = directions_.rows();
    const size_t levels = near ? inverse_ranges_.size() : 1;
    Index width = 2 * linear.rows(), column = 0;
    for (const Form& form : forms)
        width += 2 * form.rows.rows();
    Eigen::MatrixXf weights(2 * antennas, width);
    for (const Form& form : forms) {
        weights.middleCols(column, 2 * form.rows.rows()) = real_weights(form.rows);
        column += 2 * form.rows.rows();
    }
    if (linear.size())
        weights.rightCols(2) = real_weights(linear);
    if (sums.size() == 0)
        sums.setZero(points * levels, forms.size() + 2 * linear.rows());

    // A chunk's waves stay in the first or second cache.
    const Index chunk = antennas > 128 ? 32 : 192;
    const Eigen::MatrixXf places = positions.cast<float>();
    Eigen::MatrixXf parts, outputs;
    for (size_t level = 0; level < levels; ++level)
        for (Index first = 0; first < points; first += chunk) {
            const Index count = std::min(chunk, points - first);
            waves(places, directions_.middleRows(first, count), inverse_ranges_[level], frequency,
                  parts);
            outputs.noalias() = parts * weights;
            auto values = sums.middleRows(level * points + first, count);
            column = 0;
            for (size_t f = 0; f < forms.size(); ++f) {
                const float sign = forms[f].subtracted ? -1 : 1, identity = forms[f].identity;
                values.col(f) += static_cast<float>(forms[f].constant);
                for (Index i = 0; i < 2 * forms[f].rows.rows(); ++i)
                    values.col(f) += sign * outputs.col(column++).array().square();
                for (Index i = 0; i < 2 * antennas && identity; ++i)
                    values.col(f) += identity * parts.col(i).array().square();
            }
            values.rightCols(width - column) += outputs.rightCols(width - column).array();
        }
}

std::vector<Index> Grid::peaks(const Eigen::ArrayXf& values, Index count) const
{
    std::vector<Index> found(values.size() + 1);
    const Index points = angles_.rows();
    // Most points fail against the two beside them, which is found without a branch.
    Index kept = 0;
    for (Index level = 0; level < values.size(); level += points)
        for (Index point = 0; point < points; ++point) {
            const float* value = &values(level);
            found[kept] = level + point;
            kept += value[point] >=
                    std::max(value[neighbours_(point, 0)], value[neighbours_(point, 1)]);
        }
    const auto lower = [&](Index g) {
        const auto above = [&](Index other) {
            return other < 0 || other >= values.size() ||
                   (other < g ? values(g) > values(other) : values(g) >= values(other));
        };
        const Index point = g % points;
        for (const Index shift : {Index(0), -points, points}) {
            for (Index n = 0; n < neighbours_.cols(); ++n)
                if (!above(g - point + shift + neighbours_(point, n)))
                    return true;
            if (!above(g + shift))
                return true;
        }
        return false;
    };
    found.erase(std::remove_if(found.begin(), found.begin() + kept, lower), found.end());
    const auto last = found.begin() + std::clamp<Index>(count, 0, found.size());
    std::partial_sort(found.begin(), last, found.end(),
                      [&](Index a, Index b) { return values(a) > values(b); });
    found.erase(last, found.end());
    return found;
}

// A parabola rises above its highest sample by at most an eighth of the fall to the next. Twice
// that is allowed, along each coordinate.
float Grid::top(const Eigen::ArrayXf& values, Index peak) const
{
    const Index points = angles_.rows(), point = peak % points;
    float fall = 0, range_fall = 0;
    for (Index n = 0; n < neighbours_.cols(); ++n)
        fall = std::max(fall, values(peak) - values(peak - point + neighbours_(point, n)));
    for (const Index other : {peak - points, peak + points})
        if (other >= 0 && other < values.size())
            range_fall = std::max(range_fall, values(peak) - values(other));
    return values(peak) + (axes() * fall + range_fall) / 4;
}

} // namespace gr::madoa::estimator
