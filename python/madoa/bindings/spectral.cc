// gnuradio.madoa._spectral: the filter bank, and the quality of samples, without GNU Radio.
#include "health/health_meter.h"
#include "spectral/filter_bank.h"
#include "spectral/independence.h"

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::madoa;

namespace
{

using samples_t = py::array_t<std::complex<float>>;

std::vector<const float*> rows_of(const samples_t& samples)
{
    if (samples.ndim() != 2 || samples.size() == 0 ||
        (samples.shape(1) > 1 && samples.strides(1) != samples.itemsize()))
        throw py::value_error("the samples must be contiguous rows");
    std::vector<const float*> rows;
    for (py::ssize_t m = 0; m < samples.shape(0); ++m)
        rows.push_back(reinterpret_cast<const float*>(samples.data(m)));
    return rows;
}

// The intervals that these samples finish, each flattened.
py::list add(filter_bank& bank, const samples_t& samples)
{
    std::vector<const float*> rows = rows_of(samples);
    if (rows.size() != bank.layout().channels)
        throw py::value_error("each channel needs a row of samples");
    py::list intervals;
    for (std::uint64_t left = samples.shape(1); left;) {
        bool finished = false;
        {
            const py::gil_scoped_release unlocked;
            while (left && !finished) {
                const std::uint64_t count = std::min(left, bank.room());
                finished = bank.add(rows.data(), count);
                for (const float*& row : rows)
                    row += 2 * count;
                left -= count;
            }
        }
        if (finished)
            intervals.append(py::array_t<float>(bank.interval().size(), bank.interval().data()));
    }
    return intervals;
}

// Heavy clipping shows in few samples, and so costs a covariance little.
constexpr py::ssize_t clipping_samples = 256;

// The share of the samples that is independent, and whether they clip.
std::pair<double, bool> quality_of(const py::array& any)
{
    // Only the start is measured, so only that is converted from double precision.
    const samples_t samples =
        py::isinstance<samples_t>(any)
            ? any
            : py::array(
                  any[py::make_tuple(py::ellipsis(), py::slice(0, most_measured_samples, 1))]);
    const std::vector<const float*> rows = rows_of(samples);
    // The distortion of a white signal has no direction, so it is not worth the time here.
    if (samples.shape(1) < clipping_samples / 4 ||
        looks_white(rows.data(), rows.size(), samples.shape(1)))
        return {1.0, false};
    const std::size_t count = std::min(samples.shape(1), clipping_samples);
    return {independent_share(rows.data(), rows.size(), samples.shape(1)),
            clips(rows.front(), count, 0) || clips(rows[rows.size() / 2], count, 0)};
}

} // namespace

PYBIND11_MODULE(_spectral, module)
{
    using std::size_t, std::uint64_t;
    py::class_<bin_layout>(module, "Layout")
        .def(py::init<size_t, size_t, size_t, uint64_t, uint64_t, size_t, std::vector<float>,
                      bool>());
    py::class_<filter_bank>(module, "FilterBank").def(py::init<bin_layout>()).def("add", &add);
    module.def("sample_quality", &quality_of);
}
