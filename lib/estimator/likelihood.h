// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid.h"

#include <cmath>
#include <memory>
#include <utility>

namespace gr::madoa::estimator
{

/// C = G (A S A^H + noise I) G, with A the steering vectors at the nominal positions plus offsets.
/// Lengths are in radians of phase, 2 pi x / lambda.
struct Model {
    Matrix angles;       ///< K x 2: azimuth and elevation
    Matrix offsets;      ///< M x 3: errors of x, of y and of phase
    ComplexMatrix power; ///< S
    Vector log_gain;     ///< the logarithm of G's diagonal
    double noise = 1;
    bool correlated = false; ///< S is full, not diagonal
    bool uneven = false;     ///< G is fitted

    double score = INFINITY; ///< minus the log posterior, up to a constant
    double weight = 0;       ///< the snapshots that the frame is worth, given the misfit
    int iterations = 0;
};

/// What is known of the movable antennas' offsets: a Gaussian, inside soft walls.
/// Vectors run antenna by antenna over (x, y) or (x, y, phase).
struct Prior {
    Indices movable;
    Vector mean;
    Matrix precision;
    Vector centre, reach; ///< the walls stand at centre +- reach

    Index axes() const { return movable.size() ? mean.size() / movable.size() : 2; }
};

/// Directions in which one more source would explain the data better.
struct Openings {
    Matrix angles;
    Vector gain; ///< by how much each would lower the score, with all else fixed
};

/// One frame's posterior: its value, its local fit, and the scans that lead to other optima.
///
/// With D = T (log det C + tr C^-1 R - log det R - M), the data's part of the score is D up to
/// `tolerance`, the most that chance explains, and grows as its logarithm beyond. That is the
/// likelihood of a frame that is worth only T tolerance / D snapshots.
class Likelihood
{
public:
    Likelihood(ComplexMatrix covariance, double snapshots, double tolerance, Matrix positions,
               std::shared_ptr<const Prior> prior, std::shared_ptr<const Grid> grid);

    /// No sources, offsets at the prior's mean, and gains that level the channels if uneven.
    Model blank(bool correlated, bool uneven) const;
    /// The model with its offsets at the prior's mean.
    Model at_prior(Model model) const;
    /// `like` with these directions, and with powers and noise by least squares.
    Model start(Model like, const Matrix& angles) const;
    /// Fisher scoring with Levenberg-Marquardt damping, until a step promises less than
    /// `precision` or the score has no prospect of getting below `target`. Without `geometry`,
    /// angles and offsets stay as they are.
    Model fit(Model model, int steps, double precision, double target, bool geometry) const;
    /// Moves each antenna of `order` in turn to the best place in its box, judged by how well the
    /// antennas not still waiting for their turn predict its signal.
    Model place(Model model, const Indices& order) const;

    /// The best openings once source `without` (none if negative) is taken out. Each antenna's
    /// response is averaged over a phase error of variance blur[m].
    Openings openings(const Model& model, Index without, Index count, const Vector& blur) const;
    /// By how much the score would rise if each source were silenced.
    Vector significance(const Model& model) const;

    /// The covariance of the azimuths, elevations if searched, and offsets: that block of the
    /// inverse of the Fisher information of model.weight snapshots plus the Gaussian prior's.
    Matrix uncertainty(const Model& model) const;
    /// What the frame alone says of the offsets x, with all else marginalised: the matrix J and
    /// vector h of its log likelihood, h . x - x^T J x / 2, near the model.
    std::pair<Matrix, Vector> evidence(const Model& model) const;
    /// C^-1/2 (R - C) C^-1/2.
    ComplexMatrix residual(const Model& model) const;
    Index parameters(const Model& model) const { return layout(model).size; }

private:
    /// Where each kind of parameter starts; the angles come first.
    struct Layout {
        Index offsets, powers, correlations, noise, gains, size;
    };
    /// C = Q B Q^H + noise (I - Q Q^H), and what the score was computed from.
    struct Factors {
        Matrix directions;
        ComplexMatrix a, q, whiten; ///< whiten^H whiten = B^-1
        ComplexMatrix levelled;     ///< G^-1 R G^-1, if uneven
        double trace = 0, weight = 0, score = INFINITY;
    };

    void check(const Model& model) const;
    Layout layout(const Model& model) const;
    Matrix actual_positions(const Model& model) const;
    Vector free_offsets(const Model& model) const;
    ComplexMatrix levelled(const Model& model) const;
    double wall(Index index, double offset) const;
    Factors factor(const Model& model) const;
    Factors valid_factors(const Model& model) const;
    ComplexMatrix inverse_root(const Model& model, const Factors& factors) const;
    void linearize(const Model& model, const Factors& factors, Vector& slope, Matrix& fisher) const;
    void add_walls(const Model& model, Vector& slope, Matrix& fisher) const;
    Model advance(Model model, const Vector& step) const;

    ComplexMatrix covariance_, root_; ///< covariance = root root^H
    double snapshots_, tolerance_, saturated_;
    Matrix positions_;
    std::shared_ptr<const Prior> prior_;
    std::shared_ptr<const Grid> grid_;
};

} // namespace gr::madoa::estimator
