// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimator/covariance.h"
#include "estimator/likelihood.h"
#include "estimator/memory.h"
#include "estimator/music.h"

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>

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

Prior make_prior(Indices movable, Vector mean, Matrix precision, Vector centre, Vector reach)
{
    const Index size = mean.size(), count = movable.size();
    if ((size != 2 * count && size != 3 * count) || (movable.array() < 0).any() ||
        precision.rows() != size || precision.cols() != size || centre.size() != size ||
        reach.size() != size)
        throw std::invalid_argument("the parts of the prior do not match");
    return {movable, mean, precision, centre, reach};
}

Model make_model(Matrix angles, Matrix offsets, ComplexMatrix power, double noise, Vector log_gain,
                 bool correlated, bool uneven)
{
    if (angles.cols() != 2 || offsets.cols() != 3 || power.rows() != angles.rows() ||
        power.cols() != angles.rows() || log_gain.size() != offsets.rows())
        throw std::invalid_argument("the parts of the model do not match");
    return {angles, offsets, power, log_gain, noise, correlated, uneven};
}

Model with_offsets(Model model, const Matrix& offsets)
{
    if (offsets.rows() != model.offsets.rows() || offsets.cols() != 3)
        throw std::invalid_argument("the offsets do not match the model");
    model.offsets = offsets;
    return model;
}

Model with_freedom(Model model, bool correlated, bool uneven)
{
    model.correlated = correlated;
    model.uneven = uneven;
    if (!correlated)
        model.power = ComplexMatrix(model.power.diagonal().asDiagonal());
    if (!uneven)
        model.log_gain.setZero();
    return model;
}

} // namespace

PYBIND11_MODULE(MADOA_MODULE, module)
{
    const auto unlocked = py::call_guard<py::gil_scoped_release>();
    module.def("has_avx2", has_avx2);
    module.def("music_peaks", music_peaks, unlocked);
    module.def("phase_offsets", phase_offsets);
    module.def("posterior", posterior);
    module.def("block_norms", block_norms);
    module.def("unit_vectors", [](const Eigen::MatrixX2d& angles) { return unit_vectors(angles); });

    py::class_<Covariance>(module, "Covariance", py::module_local())
        .def(py::init<ComplexMatrix>())
        .def_readonly("size", &Covariance::size)
        .def_readonly("skew", &Covariance::skew)
        .def_readonly("weakest", &Covariance::weakest)
        .def_readonly("strongest", &Covariance::strongest)
        .def_readonly("matrix", &Covariance::matrix)
        .def_readonly("definite", &Covariance::definite)
        .def_readonly("coherence", &Covariance::coherence)
        .def_readonly("odds", &Covariance::odds)
        .def_readonly("least_odds", &Covariance::least_odds)
        .def_readonly("dependence", &Covariance::dependence);

    py::class_<Grid, std::shared_ptr<Grid>>(module, "Grid", py::module_local())
        .def(py::init<Matrix, Eigen::MatrixXi, Matrix, double>());

    py::class_<Prior, std::shared_ptr<Prior>>(module, "Prior", py::module_local())
        .def(py::init(&make_prior))
        .def_readonly("movable", &Prior::movable)
        .def_readonly("mean", &Prior::mean)
        .def_readonly("precision", &Prior::precision)
        .def_readonly("centre", &Prior::centre)
        .def_readonly("reach", &Prior::reach);

    py::class_<Model>(module, "Model", py::module_local())
        .def(py::init(&make_model))
        .def("with_offsets", with_offsets)
        .def("with_freedom", with_freedom)
        .def_property_readonly("sources", [](const Model& model) { return model.angles.rows(); })
        .def_readonly("angles", &Model::angles)
        .def_readonly("offsets", &Model::offsets)
        .def_readonly("power", &Model::power)
        .def_readonly("log_gain", &Model::log_gain)
        .def_readonly("noise", &Model::noise)
        .def_readonly("correlated", &Model::correlated)
        .def_readonly("uneven", &Model::uneven)
        .def_readonly("score", &Model::score)
        .def_readonly("weight", &Model::weight)
        .def_readonly("iterations", &Model::iterations);

    py::class_<Likelihood>(module, "Likelihood", py::module_local())
        .def(py::init<ComplexMatrix, double, double, Matrix, std::shared_ptr<Prior>,
                      std::shared_ptr<Grid>>())
        .def("blank", &Likelihood::blank)
        .def("at_prior", &Likelihood::at_prior)
        .def("start", &Likelihood::start)
        .def("fit", &Likelihood::fit, "model"_a, "steps"_a = 40, "precision"_a = 0.02,
             "target"_a = INFINITY, "geometry"_a = true, unlocked)
        .def("place", &Likelihood::place, unlocked)
        .def(
            "openings",
            [](const Likelihood& self, const Model& model, Index without, Index count,
               const Vector& blur) {
                Openings found = self.openings(model, without, count, blur);
                return std::pair(std::move(found.angles), std::move(found.gain));
            },
            unlocked)
        .def("significance", &Likelihood::significance)
        .def("uncertainty", &Likelihood::uncertainty)
        .def("evidence", &Likelihood::evidence)
        .def("residual", &Likelihood::residual)
        .def("parameters", &Likelihood::parameters);
}
