// gnuradio.madoa._kernels: the sample kernels and the scene generator, without GNU Radio.
#include "kernels/kernels.h"
#include "health/health_meter.h"
#include "sim/generator.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <cstring>

namespace py = pybind11;
using namespace gr::madoa;

namespace
{

// Returns the covariance, and whether its powers are well inside the range of `Real`.
template <typename Real>
py::tuple covariance(const py::array& samples, kernels::add_products_t<Real>* add_products)
{
    const std::size_t channels = samples.shape(0), count = samples.shape(1);
    const Real* rows[kernels::max_channels];
    for (std::size_t m = 0; m < channels; ++m)
        rows[m] = static_cast<const Real*>(samples.data(m));
    py::array_t<std::complex<double>> result({channels, channels});
    auto* matrix = reinterpret_cast<double*>(result.mutable_data());
    bool in_range = true;
    {
        const py::gil_scoped_release unlocked;
        std::fill_n(matrix, 2 * channels * channels, 0);
        add_products(rows, channels, count, matrix);
        kernels::write_hermitian(matrix, channels, 1.0 / count, matrix);
        double strongest = 0;
        for (std::size_t m = 0; m < channels; ++m) {
            const double power = matrix[2 * m * (channels + 1)];
            in_range &= std::isfinite(power);
            strongest = std::max(strongest, power);
        }
        in_range &= strongest > std::numeric_limits<Real>::min() * 1e12;
    }
    return py::make_tuple(result, in_range);
}

py::tuple any_covariance(const py::array& samples)
{
    if (samples.ndim() != 2 || samples.size() == 0 ||
        samples.shape(0) > py::ssize_t{kernels::max_channels} ||
        (samples.shape(1) > 1 && samples.strides(1) != samples.itemsize()))
        throw py::value_error("the kernel takes 1 to 128 contiguous rows of samples");
    if (py::isinstance<py::array_t<std::complex<float>>>(samples))
        return covariance<float>(samples, kernels::chosen().add_products);
    if (py::isinstance<py::array_t<std::complex<double>>>(samples))
        return covariance<double>(samples, kernels::chosen().add_products_double);
    throw py::value_error("the kernel takes complex64 or complex128");
}

py::array generate(const scene& truth, std::uint64_t first, std::size_t count)
{
    generator source(truth);
    py::array_t<generator::sample> samples({source.channels(), count});
    std::vector<generator::sample*> rows;
    for (std::size_t m = 0; m < source.channels(); ++m)
        rows.push_back(samples.mutable_data() + m * count);
    {
        const py::gil_scoped_release unlocked;
        source.read(first, count, rows.data());
    }
    return samples;
}

using any_samples = py::array_t<std::complex<float>>;

// Row m of the samples goes to outputs[m][first:]. For interleaved rows NumPy takes a pass over the
// memory for each.
void scatter(const any_samples& samples, std::vector<any_samples> outputs, py::ssize_t first)
{
    const auto from = samples.unchecked<2>();
    const py::ssize_t count = from.shape(1);
    if (first < 0 || py::ssize_t(outputs.size()) != from.shape(0))
        throw py::value_error("each row needs an output");
    std::vector<std::complex<float>*> rows;
    for (any_samples& output : outputs) {
        if (output.ndim() != 1 || output.size() < first + count ||
            !(output.flags() & py::array::c_style))
            throw py::value_error("each output must be contiguous, with room for its row");
        rows.push_back(output.mutable_data() + first);
    }
    const py::gil_scoped_release unlocked;
    constexpr py::ssize_t piece = 64;
    for (py::ssize_t begin = 0; begin < count; begin += piece)
        for (std::size_t m = 0; m < rows.size(); ++m)
            for (py::ssize_t t = begin, end = std::min(begin + piece, count); t < end; ++t)
                std::memcpy(rows[m] + t, &from(m, t), sizeof(std::complex<float>));
}

using rows_of_samples = py::array_t<std::complex<float>, py::array::c_style>;

channel_health health_of(const rows_of_samples& samples, double full_scale)
{
    if (samples.ndim() != 2 || samples.size() == 0 ||
        samples.shape(0) > py::ssize_t{kernels::max_channels})
        throw py::value_error("the meter takes 1 to 128 rows of samples");
    std::vector<const float*> rows;
    for (py::ssize_t m = 0; m < samples.shape(0); ++m)
        rows.push_back(reinterpret_cast<const float*>(samples.data(m)));
    health_meter meter(rows.size(), full_scale);
    meter.add(rows.data(), rows.data(), samples.shape(1));
    return meter.judge();
}

// The dead channels and the clipping ones.
py::tuple faulty(const rows_of_samples& samples, double full_scale)
{
    const channel_health health = health_of(samples, full_scale);
    return py::make_tuple(health.dead, health.clipping);
}

std::vector<std::int32_t> delays(const rows_of_samples& samples)
{
    return health_of(samples, 0).delay_samples;
}

} // namespace

PYBIND11_MODULE(_kernels, module)
{
    module.def("covariance", &any_covariance);
    module.def("scatter", &scatter, py::arg(), py::arg().noconvert(), py::arg());
    module.def("faulty_channels", &faulty);
    module.def("channel_delays", &delays);
    module.def("variant", [] { return kernels::chosen().name; });
    module.def("variants", [] {
        std::vector<std::string> names;
        for (const kernels::variant& variant : kernels::variants())
            names.emplace_back(variant.name);
        return names;
    });

    py::class_<waveform>(module, "Waveform")
        .def(py::init([](int kind, double offset_hz, unsigned samples_per_symbol) {
            return waveform{static_cast<waveform::shape>(kind), offset_hz, samples_per_symbol};
        }));
    py::class_<path>(module, "Path")
        .def(py::init<std::size_t, double, double, double, double, double, double, double>())
        .def_readonly("azimuth_deg", &path::azimuth_deg)
        .def_readonly("elevation_deg", &path::elevation_deg);
    py::class_<scene>(module, "NativeScene")
        .def(py::init<decltype(scene::positions_m), decltype(scene::gains), std::vector<waveform>,
                      std::vector<path>, double, double, std::uint64_t, decltype(scene::centre_m),
                      bool, unsigned, double>())
        .def_readonly("positions_m", &scene::positions_m)
        .def_readonly("paths", &scene::paths)
        .def("responses", [](const scene& truth) { return propagation(truth).responses(0); })
        .def("generate", &generate);
}
