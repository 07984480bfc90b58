// SPDX-License-Identifier: GPL-3.0-or-later
#include "eigenvectors.h"

#include <Eigen/Eigenvalues>
#include <stdexcept>

namespace gr::madoa::estimator
{

namespace
{
// A source whose eigenvalue does not rise above the noise's is given this share of it.
constexpr double least_signal = 1e-3;
} // namespace

Eigenvectors::Eigenvectors(const ComplexMatrix& covariance)
{
    if (covariance.size() == 0 || covariance.rows() != covariance.cols())
        throw std::invalid_argument("a covariance is square");
    const Eigen::SelfAdjointEigenSolver<ComplexMatrix> solver(covariance);
    values = solver.eigenvalues();
    vectors = solver.eigenvectors();
}

std::pair<Index, double> Eigenvectors::description_length(double snapshots) const
{
    std::pair<Index, double> best{0, INFINITY};
    const Index size = values.size();
    const double per_parameter = std::log(snapshots) / 2;
    double sum = 0, logarithms = 0;
    for (Index noise = 1; noise <= size; ++noise) {
        const double value = std::max(values(noise - 1), 1e-12);
        sum += value;
        logarithms += std::log(value);
        const double length = snapshots * (noise * std::log(sum / noise) - logarithms) +
                              (size - noise) * (size + noise) * per_parameter;
        if (length <= best.second)
            best = {size - noise, length};
    }
    return best;
}

ComplexMatrix Eigenvectors::signal(Index count) const
{
    if (count < 1 || count >= values.size())
        throw std::invalid_argument("there must be fewer sources than channels");
    const double noise = std::max(values.head(values.size() - count).mean(), 1e-12);
    const Vector amplitudes = (values.tail(count).array() / noise - 1).max(least_signal).sqrt();
    return vectors.rightCols(count) * amplitudes.asDiagonal();
}

} // namespace gr::madoa::estimator
