// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid.h"

namespace gr::madoa::estimator
{

/// A local minimum of |rows a|^2, for the wave a of one source.
struct Null {
    double depth = INFINITY;
    Eigen::RowVector3d source = Eigen::RowVector3d::Zero();
};

/// The sources of these nulls, one a row.
Matrix sources_of(const std::vector<Null>& nulls);

/// Finds such minima off the grid: over the grid's angles, and with `near` over range too.
class Nulls
{
public:
    Nulls(const Grid& grid, Matrix positions, double frequency, ComplexMatrix rows, bool near);

    /// Up to `count` whose depth is below `limit`, the deepest first, each to within `precision`
    /// of the grid's step.
    std::vector<Null> deepest(Index count, double limit, double precision) const;
    /// Adds those that lie so close beside one of the first `count` that the grid hid them.
    void add_neighbours(std::vector<Null>& found, Index count, double limit,
                        double precision) const;
    /// The coordinates that are searched.
    const std::vector<Index>& free() const { return free_; }
    /// Whether two sources are within this share of the grid's step.
    bool same(const Eigen::RowVector3d& one, const Eigen::RowVector3d& other, double share) const;
    /// Columns: the wave, its derivatives by each free coordinate, and with `twice` by each pair.
    void differentiate(const Eigen::RowVector3d& source, bool twice, ComplexMatrix& slopes) const;

private:
    /// Puts a null in its place by depth, unless it is known already.
    void insert(std::vector<Null>& found, const Null& null, double precision) const;
    Null refined(Matrix source, double precision) const;

    const Grid& grid_;
    Matrix positions_;
    double frequency_;
    ComplexMatrix rows_;
    std::vector<Index> free_;
};

/// The deepest minima of |rows a|^2 for plane waves, as up to count rows of (az, el).
Matrix music_peaks(const Grid& grid, const Matrix& positions, const ComplexMatrix& rows,
                   Index count);

/// Stage 2 of Algorithm 1. completion * a is the steering vector that the noise subspace implies
/// for the nominal a; each antenna's phase against a is fitted by least squares over the sources,
/// as the shortest (x, y) where they leave it open. Returns M x 3, with zeros in the last column.
Matrix phase_offsets(const Matrix& positions, const ComplexMatrix& completion,
                     const Matrix& angles);

} // namespace gr::madoa::estimator
