// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid.h"

namespace gr::madoa::estimator
{

/// The deepest minima of |rows a|^2, refined off the grid, as up to count rows of (az, el).
Matrix music_peaks(const Grid& grid, const Matrix& positions, const ComplexMatrix& rows,
                   Index count);

/// Stage 2 of Algorithm 1. completion * a is the steering vector that the noise subspace implies
/// for the nominal a; each antenna's phase against a is fitted by least squares over the sources,
/// as the shortest (x, y) where they leave it open. Returns M x 3, with zeros in the last column.
Matrix phase_offsets(const Matrix& positions, const ComplexMatrix& completion,
                     const Matrix& angles);

} // namespace gr::madoa::estimator
