// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid.h"
#include "information.h"
#include "layout.h"
#include "measurement.h"
#include "subspace_fit.h"
#include "term_evidence.h"

#include <memory>
#include <utility>

namespace gr::madoa::estimator
{

/// Places where one more source would explain the data better.
struct Candidates {
    Matrix sources;
    Vector gain; ///< by how much each would lower the score, with all else fixed
};

/// The posterior covariance of a model's parameters.
struct Uncertainty {
    Matrix sources; ///< K x 3 variances
    Matrix offsets; ///< one row a slot: its 3 x 3 covariance
};

/// The posterior of a set of covariances: its value, its local fit, and scans for other optima.
///
/// The deviance D is summed over the covariances. The data's part of the score is D up to
/// `tolerance`, the most that chance explains, and grows as its logarithm beyond. That is the
/// likelihood of data that is worth only tolerance / D of its snapshots.
class Likelihood
{
public:
    Likelihood(const std::vector<ComplexMatrix>& covariances, const std::vector<double>& snapshots,
               double tolerance, std::shared_ptr<const Response> response,
               std::shared_ptr<const Prior> prior, std::shared_ptr<const Grid> grid);

    // starts.cc

    /// No sources, position errors at the prior's mean, and only the groups that are always fitted.
    Model empty(Correlation correlation, bool unequal_levels) const;
    /// The model with its position errors at the prior's mean.
    Model at_prior(Model model) const;
    /// The model with a group fitted at this scale, or with zero, left out.
    Model with_scale(Model model, Index group, double scale) const;
    /// `like` with these sources, and with powers, noise and model error by least squares.
    Model start(Model like, const Matrix& sources) const;
    /// Moves each slot of `order` in turn to the best place within its bounds, judged by how well
    /// the antennas that are not still waiting for their turn predict its signal.
    Model place(Model model, const Indices& order) const;
    /// For one covariance. It refers to this likelihood, and must not outlive it.
    SubspaceFit subspace_fit(const Model& like, Index placement, ComplexMatrix signal,
                             double error) const;

    // fit.cc

    /// Fisher scoring with Levenberg-Marquardt damping, until a step promises less than `precision`
    /// or score + occam has no prospect of getting below `target`. With Free::all the groups'
    /// scales and the model error's variance are learned along the way.
    Model fit(Model model, int steps, double precision, double target, Free free) const;

    // scans.cc

    /// The best candidates once source `without` (none if negative) is taken out. `blurred`
    /// averages a candidate's response over all the positions that the prior allows.
    /// With `corrected`, the other sources' responses include their estimated model error.
    Candidates candidates(const Model& model, Index without, Index count, bool blurred,
                          bool corrected) const;
    /// By how much the score would rise if each source were taken out.
    Vector significance(const Model& model) const;

    // likelihood.cc

    /// From the inverse of the Fisher information plus the Gaussian priors'.
    Uncertainty uncertainty(const Model& model, Free free) const;
    /// The covariance of all position errors, slot by slot.
    Matrix offset_covariance(const Model& model) const;
    /// The posterior near the model, as a Gaussian over all groups, also those that it leaves out.
    TermEvidence term_evidence(const Model& model) const;
    /// The sum of T |C^-1/2 (R - C) C^-1/2|^2, without model error.
    double misfit(const Model& model) const;
    /// How many covariances it takes to bring one independent draw of the model error.
    double error_repetition(const Model& model) const;
    /// Each source's power at a mean antenna, over the noise's.
    Vector snr(const Model& model) const;
    /// Without those of model error.
    Index parameters(const Model& model) const
    {
        return layout(model, Free::all).size() - 2 * model.errors.size();
    }

private:
    struct State {
        std::vector<Factors> factors;
        double data = INFINITY; ///< the data's part of the score
        double dispersion = 1;
    };

    void check(const Model& model) const;
    Layout layout(const Model& model, Free free) const;
    Vector over_levels(const Model& model, Index placement) const;
    Factors factor(const Model& model, Index placement, ComplexMatrix b) const;
    State evaluate(const Model& model) const;
    State valid_state(const Model& model) const;
    /// Fills in the model's score and dispersion.
    Model scored(Model model) const;

    /// The parameters of the layout that earlier data has evidence on, and their places in it.
    std::pair<std::vector<Index>, std::vector<Index>> stored(const Layout& at) const;
    /// The priors' part of the score; their derivatives are added to `information` if it is given.
    double penalty(const Model& model, const Layout& at, bool limits,
                   Information* information = nullptr) const;
    /// Of the data alone.
    Information linearize(const Model& model, const Layout& at, const State& state) const;
    Elimination posterior(const Model& model, const Layout& at, const State& state) const;

    void set_leakage(Model& model, const State& state) const;
    Model advance(Model model, const Layout& at, const Vector& step) const;
    void hold_at_limits(const Model& model, const Layout& at, Information& information) const;
    double learn_scales(Model& model, const Layout& at, const Information& information,
                        const State& state) const;
    void start_powers(Model& model) const;
    void start_joint_powers(Model& model) const;
    void start_echoes(Model& model) const;
    void start_errors(Model& model, const Matrix& sources) const;
    void place_in(Model& model, Index placement, const std::vector<Index>& antennas) const;

    std::vector<Measurement> measurements_;
    double tolerance_;
    std::shared_ptr<const Response> response_;
    std::shared_ptr<const Prior> prior_;
    std::shared_ptr<const Grid> grid_;
};

/// The mean of the exponential prior on the model error's RMS, as a share of the response.
constexpr double usual_model_error = 0.1;

} // namespace gr::madoa::estimator
