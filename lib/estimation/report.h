// SPDX-License-Identifier: GPL-3.0-or-later
// Results in the form in which estimation/report.py passes them on, once a frame.
#pragma once

#include "model/wave.h"

namespace gr::madoa::estimator
{

/// One column for each source, in the order of azimuth. The rows are azimuth and elevation in
/// degrees, their standard deviations, the SNR in dB, and the range and its standard deviation in
/// metres. Those two are infinite unless the inverse range is `range_sigmas` deviations above zero.
Eigen::Matrix<double, 7, Eigen::Dynamic, Eigen::RowMajor>
source_table(const Matrix& sources, const Matrix& variances, const Vector& snr, double wavenumber,
             double range_sigmas);

/// One row for each slot: the 3 x 3 mean square error of its `offsets`, if the true ones, `axes` to
/// a slot, have this mean and covariance.
Matrix mean_square_error(const Matrix& offsets, const Vector& mean, const Matrix& covariance,
                         Index axes);

} // namespace gr::madoa::estimator
