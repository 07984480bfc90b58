// gnuradio.madoa._blocks: the native blocks, which the classes in blocks/ extend or wrap.
#include <gnuradio/madoa/array_simulator.h>
#include <gnuradio/madoa/covariance_accumulator.h>

#include <pybind11/complex.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::madoa;

namespace
{

template <typename Block, typename... Bases>
using block_class = py::class_<Block, Bases..., gr::block, gr::basic_block, std::shared_ptr<Block>>;
using unlocked = py::call_guard<py::gil_scoped_release>;

} // namespace

PYBIND11_MODULE(_blocks, module)
{
    py::module::import("gnuradio.gr");

    block_class<covariance_accumulator>(module, "Accumulator")
        .def(py::init(&covariance_accumulator::make))
        .def("_set_frame", &covariance_accumulator::set_frame, unlocked());

    block_class<array_simulator, gr::sync_block>(module, "Simulator")
        .def(py::init(&array_simulator::make))
        .def("_move", &array_simulator::move, unlocked())
        .def("_set_snr_db", &array_simulator::set_snr_db, unlocked())
        .def("_set_direction", &array_simulator::set_direction, unlocked())
        .def("_truth", &array_simulator::truth, unlocked());
}
