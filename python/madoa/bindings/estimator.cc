// SPDX-License-Identifier: GPL-3.0-or-later
// python/madoa/_estimator.pyi declares the types of what is bound here.
#include "estimation/covariance.h"
#include "estimation/likelihood.h"
#include "estimation/music.h"
#include "estimation/report.h"
#include "estimation/spectrum.h"
#include "model/eigenvectors.h"
#include "tracking/mean_covariance.h"

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::madoa::estimator;
using namespace pybind11::literals;

namespace
{

bool has_avx2()
{
#ifdef __x86_64__
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
    return false;
#endif
}

// For what each frame passes: pybind11's own conversion takes longer than the work on the matrix.
using ComplexArray = py::array_t<Complex>;

ComplexMatrix matrix_of(const ComplexArray& array)
{
    const auto entries = array.unchecked<2>();
    return ComplexMatrix::NullaryExpr(entries.shape(0), entries.shape(1),
                                      [&](Index i, Index j) { return entries(i, j); });
}

// A method whose first argument is such a matrix.
template <typename Class, typename... Others, typename Method>
auto on_matrix(Method method)
{
    return [method](Class& self, const ComplexArray& matrix, Others... others) {
        return (self.*method)(matrix_of(matrix), others...);
    };
}

Likelihood make_likelihood(const std::vector<ComplexArray>& covariances,
                           const std::vector<double>& snapshots, double tolerance,
                           std::shared_ptr<Response> response, std::shared_ptr<Prior> prior,
                           std::shared_ptr<Grid> grid)
{
    std::vector<ComplexMatrix> matrices(covariances.size());
    std::transform(covariances.begin(), covariances.end(), matrices.begin(), matrix_of);
    return {matrices, snapshots, tolerance, response, prior, grid};
}

Prior make_prior(Index axes, Vector centre, Vector variance, Matrix information, Vector score,
                 Vector mean, Vector deviation)
{
    const Index size = centre.size();
    if ((axes != 2 && axes != 3) || size % axes || variance.size() != size || mean.size() != size ||
        deviation.size() != size || information.rows() != score.size() ||
        information.cols() != score.size())
        throw std::invalid_argument("the parts of the prior do not match");
    return {axes, centre, variance, information, score, mean, deviation};
}

// A copy of the model with one member replaced by a value of the same shape.
template <typename Value>
auto with(Value Model::*member)
{
    return [member](Model model, const Value& value) {
        if (value.rows() != (model.*member).rows() || value.cols() != (model.*member).cols())
            throw std::invalid_argument("the new value does not match the model");
        model.*member = value;
        return model;
    };
}

Model with_powers(Model model, const Vector& powers, double noise)
{
    if (powers.size() != model.waveforms())
        throw std::invalid_argument("there must be a power for each waveform");
    model.power = powers.cast<Complex>().asDiagonal();
    model.noise = noise;
    return model;
}

// Echoes have powers of another shape, so a change to or from them drops the sources.
Model with_correlation(Model model, Correlation correlation)
{
    if ((correlation == Correlation::echoes) != (model.correlation == Correlation::echoes)) {
        model.sources.resize(0, coordinates);
        model.power.resize(0, 0);
        model.errors.resize(0, 0);
        model.changes.setZero(model.changes.rows(), 1);
    }
    if (correlation != model.correlation) {
        model.leakage.resize(0, 0);
        if (correlation == Correlation::none)
            model.power = ComplexMatrix(model.power.diagonal().asDiagonal());
    }
    model.correlation = correlation;
    return model;
}

Model with_unequal_levels(Model model, bool unequal)
{
    model.unequal_levels = unequal;
    if (!unequal)
        model.log_levels.setZero();
    return model;
}

Model with_error_variance(Model model, double variance)
{
    if (variance == 0 && model.leakage.size()) {
        model.leakage.resize(0, 0);
        model.power = ComplexMatrix(model.power.diagonal().asDiagonal());
    }
    if (variance == 0)
        model.errors.resize(0, 0);
    model.error_variance = variance;
    return model;
}

void bind_model(py::module_& module)
{
    const py::module_local local;
    py::enum_<Correlation>(module, "Correlation", local)
        .value("NONE", Correlation::none)
        .value("FULL", Correlation::full)
        .value("ECHOES", Correlation::echoes);
    module.attr("RANGES") = Index(ranges);
    module.attr("POWER_CHANGES") = Index(power_changes);
    module.attr("NOISE_CHANGES") = Index(noise_changes);
    module.attr("FIRST_TERM") = Index(first_term);
    module.def("unit_vectors", [](const Matrix& sources) {
        if (sources.cols() < 2)
            throw std::invalid_argument("each source needs an azimuth and an elevation");
        return unit_vectors(sources);
    });
    module.def("waves", [](const Eigen::MatrixX3d& positions, const Eigen::MatrixX3d& sources) {
        return waves(positions, sources);
    });

    py::class_<Term, std::shared_ptr<Term>>(module, "Term", local)
        .def_property_readonly("size", &Term::size);
    module.def("mutual_coupling", mutual_coupling);
    module.def("channel_phase", channel_phase);
    module.def("channel_gain", channel_gain);
    py::class_<ScalePrior>(module, "ScalePrior", local)
        .def(py::init<double, double>(), "mean"_a, "least"_a = 0.0)
        .def_readonly("mean", &ScalePrior::mean)
        .def_readonly("least", &ScalePrior::least);
    py::class_<Placement>(module, "Placement", local)
        .def(py::init<Matrix, double, Indices, Indices>());
    py::class_<Response, std::shared_ptr<Response>>(module, "Response", local)
        .def(py::init<std::vector<Placement>, std::vector<std::shared_ptr<Term>>,
                      std::vector<ScalePrior>, Index>());

    py::class_<Prior, std::shared_ptr<Prior>>(module, "Prior", local)
        .def(py::init(&make_prior))
        .def_readonly("centre", &Prior::centre)
        .def_readonly("variance", &Prior::variance)
        .def_readonly("information", &Prior::information)
        .def_readonly("score", &Prior::score)
        .def_readonly("mean", &Prior::mean)
        .def_readonly("deviation", &Prior::deviation);

    py::class_<Model>(module, "Model", local)
        .def("with_offsets", with(&Model::offsets))
        .def("with_terms", with(&Model::terms))
        .def("with_powers", with_powers)
        .def("with_correlation", with_correlation)
        .def("with_unequal_levels", with_unequal_levels)
        .def("with_error_variance", with_error_variance)
        .def_property_readonly("count", [](const Model& model) { return model.sources.rows(); })
        .def_property_readonly("waveforms", &Model::waveforms)
        .def_property_readonly("scales",
                               [](const Model& model) {
                                   return std::vector(model.scales.begin(), model.scales.end());
                               })
        .def_readonly("sources", &Model::sources)
        .def_readonly("offsets", &Model::offsets)
        .def_readonly("terms", &Model::terms)
        .def_readonly("correlation", &Model::correlation)
        .def_readonly("power", &Model::power)
        .def_readonly("noise", &Model::noise)
        .def_readonly("unequal_levels", &Model::unequal_levels)
        .def_readonly("log_levels", &Model::log_levels)
        .def_readonly("error_variance", &Model::error_variance)
        .def_readonly("leakage", &Model::leakage)
        .def_readonly("score", &Model::score)
        .def_readonly("occam", &Model::occam)
        .def_readonly("dispersion", &Model::dispersion)
        .def_readonly("error_share", &Model::error_share)
        .def_readonly("iterations", &Model::iterations);
}

} // namespace

PYBIND11_MODULE(MADOA_MODULE, module)
{
    const auto unlocked = py::call_guard<py::gil_scoped_release>();
    const py::module_local local;
    module.def("has_avx2", has_avx2);
    bind_model(module);

    py::class_<Grid, std::shared_ptr<Grid>>(module, "Grid", local)
        .def(py::init<Matrix, Eigen::MatrixXi, Matrix, double, std::vector<float>>());
    module.def("music_peaks", music_peaks, unlocked);
    py::class_<Combination>(module, "Combination", local)
        .def_readonly("cost", &Combination::cost)
        .def_readonly("sources", &Combination::sources)
        .def_readonly("offsets", &Combination::offsets)
        .def_readonly("terms", &Combination::terms)
        .def_readonly("sure", &Combination::sure);
    py::class_<SubspaceFit>(module, "SubspaceFit", local)
        .def("peaks", &SubspaceFit::peaks, unlocked)
        .def("combinations", &SubspaceFit::combinations, unlocked)
        .def_property_readonly("complete", &SubspaceFit::complete);
    py::class_<Spectrum>(module, "Spectrum", local)
        .def(py::init<Matrix, Vector, Matrix, std::vector<float>>(), unlocked)
        .def("level_db", on_matrix<Spectrum, Index>(&Spectrum::level_db));
    module.def("phase_offsets", phase_offsets);
    module.def("mean_square_error", mean_square_error);

    py::class_<Covariance>(module, "Covariance", local)
        .def(py::init([](const ComplexArray& given) { return Covariance(matrix_of(given)); }))
        .def_readonly("size", &Covariance::size)
        .def_readonly("skew", &Covariance::skew)
        .def_readonly("weakest", &Covariance::weakest)
        .def_readonly("strongest", &Covariance::strongest)
        .def_readonly("matrix", &Covariance::matrix)
        .def_readonly("definite", &Covariance::definite)
        .def_readonly("coherence", &Covariance::coherence)
        .def_readonly("odds", &Covariance::odds)
        .def_readonly("least_odds", &Covariance::least_odds)
        .def_readonly("dependence", &Covariance::dependence)
        .def("power_spread", &Covariance::power_spread);

    py::class_<Eigenvectors>(module, "Eigenvectors", local)
        .def(py::init<ComplexMatrix>(), unlocked)
        .def_readonly("values", &Eigenvectors::values)
        .def_readonly("vectors", &Eigenvectors::vectors)
        .def("description_length", &Eigenvectors::description_length)
        .def("signal", &Eigenvectors::signal);

    py::class_<MeanCovariance>(module, "MeanCovariance", local)
        .def(py::init<ComplexMatrix, double>())
        .def_property_readonly("snapshots", &MeanCovariance::snapshots)
        .def("mean", &MeanCovariance::mean)
        .def("add", on_matrix<MeanCovariance, double>(&MeanCovariance::add))
        .def("set_reference", &MeanCovariance::set_reference)
        .def("distance", on_matrix<MeanCovariance, double, double>(&MeanCovariance::distance));

    module.def("gaussian", [](const Matrix& precision, const Vector& score) {
        if (precision.rows() != score.size() || precision.cols() != score.size())
            throw std::invalid_argument("the precision and the score do not match");
        const Cholesky cholesky = Cholesky::with_ridge(precision);
        return std::pair(Vector(cholesky.solve(score)), cholesky.inverse());
    });
    py::class_<TermEvidence>(module, "TermEvidence", local)
        .def("support", &TermEvidence::support)
        .def("offsets", &TermEvidence::offsets)
        .def("without_ranges", &TermEvidence::without_ranges);

    py::enum_<Free>(module, "Free", local)
        .value("POWERS", Free::powers)
        .value("SOURCES", Free::sources)
        .value("ALL", Free::all);
    py::class_<Likelihood>(module, "Likelihood", local)
        .def(py::init(&make_likelihood))
        .def("empty", &Likelihood::empty, "correlation"_a = Correlation::none,
             "unequal_levels"_a = false)
        .def("at_prior", &Likelihood::at_prior)
        .def("with_scale", &Likelihood::with_scale)
        .def("start", &Likelihood::start)
        .def("place", &Likelihood::place, unlocked)
        .def("fit", &Likelihood::fit, "model"_a, "steps"_a = 40, "precision"_a = 0.02,
             "target"_a = INFINITY, "free"_a = Free::all, unlocked)
        .def(
            "candidates",
            [](const Likelihood& self, const Model& model, Index count, Index without, bool blurred,
               bool corrected) {
                Candidates found = self.candidates(model, without, count, blurred, corrected);
                return std::pair(std::move(found.sources), std::move(found.gain));
            },
            "model"_a, "count"_a = 1, "without"_a = -1, "blurred"_a = false, "corrected"_a = true,
            unlocked)
        .def("subspace_fit", &Likelihood::subspace_fit, py::keep_alive<0, 1>())
        .def("significance", &Likelihood::significance)
        .def(
            "uncertainty",
            [](const Likelihood& self, const Model& model, Free free) {
                Uncertainty found = self.uncertainty(model, free);
                return std::pair(std::move(found.sources), std::move(found.offsets));
            },
            "model"_a, "free"_a = Free::all)
        .def("offset_covariance", &Likelihood::offset_covariance)
        .def("term_evidence", &Likelihood::term_evidence)
        .def("misfit", &Likelihood::misfit)
        .def("error_repetition", &Likelihood::error_repetition)
        .def("snr", &Likelihood::snr)
        .def("source_table",
             [](const Likelihood& self, const Model& model, py::EigenDRef<const Matrix> variances,
                double wavenumber, double range_sigmas) {
                 return source_table(model.sources, variances, self.snr(model), wavenumber,
                                     range_sigmas);
             })
        .def("parameters", &Likelihood::parameters);
}
