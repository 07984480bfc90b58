// SPDX-License-Identifier: GPL-3.0-or-later
#include "report.h"

#include <numeric>
#include <stdexcept>
#include <vector>

namespace gr::madoa::estimator
{

Eigen::Matrix<double, 7, Eigen::Dynamic, Eigen::RowMajor>
source_table(const Matrix& sources, const Matrix& variances, const Vector& snr, double wavenumber,
             double range_sigmas)
{
    const Index count = snr.size();
    if (sources.rows() != count || variances.rows() != count || sources.cols() != coordinates ||
        variances.cols() != coordinates)
        throw std::invalid_argument("the sources, variances and powers do not match");
    std::vector<Index> order(count);
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), [&](Index a, Index b) {
        return std::pair(sources(a, azimuth), sources(a, elevation)) <
               std::pair(sources(b, azimuth), sources(b, elevation));
    });
    Eigen::Matrix<double, 7, Eigen::Dynamic, Eigen::RowMajor> table(7, count);
    for (Index n = 0; n < count; ++n) {
        const Index k = order[n];
        const Eigen::RowVector3d deviation = variances.row(k).cwiseSqrt();
        const double nearness = sources(k, inverse_range), spread = deviation(inverse_range);
        const bool known = spread > 0 && nearness > range_sigmas * spread;
        const double range = known ? 1 / (nearness * wavenumber) : INFINITY, degrees = 180 / pi;
        table.col(n) << sources(k, azimuth) * degrees, sources(k, elevation) * degrees,
            deviation(azimuth) * degrees, deviation(elevation) * degrees,
            10 * std::log10(std::max(snr(k), 1e-30)), range,
            known ? range * spread / nearness : INFINITY;
    }
    return table;
}

Matrix mean_square_error(const Matrix& offsets, const Vector& mean, const Matrix& covariance,
                         Index axes)
{
    const Index size = offsets.rows() * axes;
    if (axes > offsets.cols() || axes > 3 || mean.size() < size ||
        std::min(covariance.rows(), covariance.cols()) < size)
        throw std::invalid_argument("the offsets, mean and covariance do not match");
    Matrix errors = Matrix::Zero(offsets.rows(), 9);
    for (Index s = 0, first = 0; s < offsets.rows(); ++s, first += axes)
        for (Index a = 0; a < axes; ++a)
            for (Index b = 0; b < axes; ++b)
                errors(s, 3 * a + b) =
                    covariance(first + a, first + b) +
                    (offsets(s, a) - mean(first + a)) * (offsets(s, b) - mean(first + b));
    return errors;
}

} // namespace gr::madoa::estimator
