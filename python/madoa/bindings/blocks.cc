// gnuradio.madoa._blocks: the native blocks, which the classes in blocks/ extend or wrap.
#include "blocks/band_tagger.h"
#include "blocks/bin_accumulator.h"
#include "blocks/channel_corrector.h"

#include <gnuradio/madoa/array_simulator.h>
#include <gnuradio/madoa/covariance_accumulator.h>
#include <gnuradio/madoa/soapy_array_source.h>

#include <pybind11/complex.h>
#include <pybind11/functional.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::madoa;

namespace
{

template <typename Block, typename... Bases>
using block_class = py::class_<Block, Bases..., gr::block, gr::basic_block, std::shared_ptr<Block>>;
using text = std::string;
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

    py::class_<radio_settings>(module, "RadioSettings")
        .def(py::init<text, std::vector<std::size_t>, double, double, std::vector<double>, double,
                      text, text, text, text, text, text, text, double, double>());
    block_class<soapy_array_source, gr::sync_block>(module, "SoapySource")
        .def(py::init([](const radio_settings& settings) {
            const py::gil_scoped_release opening;
            return soapy_array_source::make(settings);
        }))
        .def("_set_frequency_hz", &soapy_array_source::set_frequency_hz, unlocked())
        .def("_set_gain_db", &soapy_array_source::set_gain_db, unlocked())
        .def("set_reference", &soapy_array_source::set_reference, unlocked(), py::arg("on"))
        .def("_write_setting", &soapy_array_source::write_setting, unlocked())
        .def("read_setting", &soapy_array_source::read_setting, unlocked(), py::arg("key"))
        .def("_problem", &soapy_array_source::problem)
        .def("_suspected_cause", &soapy_array_source::suspected_cause)
        .def_property_readonly("sample_rate_hz", &soapy_array_source::sample_rate_hz)
        .def_property_readonly("frequency_hz", &soapy_array_source::frequency_hz)
        .def_property_readonly("gain_db", &soapy_array_source::gain_db)
        .def_property_readonly("counts", &soapy_array_source::counts);

    py::class_<corrector::event>(module, "Event")
        .def_readonly("kind", &corrector::event::kind)
        .def_readonly("frequency_hz", &corrector::event::frequency_hz)
        .def_readonly("rate_hz", &corrector::event::rate_hz)
        .def_property_readonly("samples", [](const corrector::event& event) {
            return py::array_t<gr_complex>(event.samples.size(), event.samples.data());
        });
    py::class_<corrector::filter>(module, "Filter")
        .def(py::init<std::size_t, gr_complex, std::vector<float>>());
    py::class_<corrector::orders>(module, "Orders")
        .def(py::init<std::vector<corrector::filter>, bool, decltype(corrector::orders::capture),
                      decltype(corrector::orders::messages), pmt::pmt_t>());
    block_class<channel_corrector>(module, "Corrector").def(py::init(&channel_corrector::make));

    block_class<bin_accumulator>(module, "BinAccumulator")
        .def(py::init(&bin_accumulator::make))
        .def("keep_alive", [](bin_accumulator& block, const py::object& companion) {
            block.companion =
                std::shared_ptr<void>(new py::object(companion), [](py::object* held) {
                    const py::gil_scoped_acquire locked;
                    delete held;
                });
        });
    block_class<band_tagger>(module, "BandTagger").def(py::init(&band_tagger::make));
}
