// SPDX-License-Identifier: GPL-3.0-or-later
#include "grid.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace gr::madoa::estimator
{

Grid::Grid(Matrix angles, Eigen::MatrixXi neighbours, Matrix limits, double step)
    : angles_(std::move(angles)), neighbours_(std::move(neighbours)), limits_(std::move(limits)),
      step_(step)
{
    if (limits_.rows() != 2 || limits_.cols() != 2 || angles_.cols() != 2 ||
        neighbours_.size() == 0 || neighbours_.rows() != angles_.rows() ||
        neighbours_.minCoeff() < 0 || neighbours_.maxCoeff() >= angles_.rows())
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

Eigen::ArrayXXf Grid::scan(const Matrix& positions, const std::vector<Form>& forms) const
{
    // One real product serves all forms: [Re a, Im a] times [Re r, Im r; -Im r, Re r].
    const Index channels = positions.rows(), points = directions_.rows();
    Index width = 0;
    for (const Form& form : forms)
        width += 2 * form.rows.rows();
    Eigen::MatrixXf weights(2 * channels, width);
    Index column = 0;
    for (const Form& form : forms) {
        const Eigen::MatrixXf re = form.rows.real().transpose().cast<float>();
        const Eigen::MatrixXf im = form.rows.imag().transpose().cast<float>();
        weights.middleCols(column, 2 * re.cols()) << re, im, -im, re;
        column += 2 * re.cols();
    }

    constexpr Index chunk = 192;
    const Eigen::MatrixXf places = positions.transpose().cast<float>();
    Eigen::ArrayXXf values(points, forms.size());
    Eigen::MatrixXf phase, waves, outputs;
    for (Index first = 0; first < points; first += chunk) {
        const Index count = std::min(chunk, points - first);
        phase.noalias() = directions_.middleRows(first, count) * places;
        waves.resize(count, 2 * channels);
        waves.leftCols(channels) = phase.array().cos();
        waves.rightCols(channels) = phase.array().sin();
        outputs.noalias() = waves * weights;
        column = 0;
        for (size_t f = 0; f < forms.size(); ++f) {
            auto value = values.col(f).segment(first, count);
            value = static_cast<float>(forms[f].constant);
            for (Index i = 0; i < 2 * forms[f].rows.rows(); ++i)
                value += outputs.col(column++).array().square();
        }
    }
    return values;
}

std::vector<Index> Grid::peaks(const Eigen::ArrayXf& values, Index count) const
{
    std::vector<Index> found;
    for (Index g = 0; g < values.size(); ++g) {
        bool highest = !std::isnan(values(g));
        for (Index n = 0; n < neighbours_.cols() && highest; ++n) {
            const Index other = neighbours_(g, n);
            highest = other < g ? values(g) > values(other) : values(g) >= values(other);
        }
        if (highest)
            found.push_back(g);
    }
    const auto last = found.begin() + std::clamp<Index>(count, 0, found.size());
    std::partial_sort(found.begin(), last, found.end(),
                      [&](Index a, Index b) { return values(a) > values(b); });
    found.erase(last, found.end());
    return found;
}

} // namespace gr::madoa::estimator
