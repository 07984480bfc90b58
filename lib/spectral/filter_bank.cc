#include "filter_bank.h"

#include "kernels/any_width.h"

#include <fftw3.h>

#include <algorithm>
#include <cmath>
#include <mutex>
#include <stdexcept>

namespace gr::madoa
{

namespace
{

// The window's response to DC reaches the bins on both sides of the middle one.
constexpr std::size_t dc_bins = 3;
// DC is the mean of this many spectra, so its notch is under a hundredth of a bin wide.
constexpr std::size_t dc_spectra = 128;
// The history holds this many windows, so that its tail is seldom moved back to the front.
constexpr std::size_t history_windows = 2;
constexpr std::size_t window_in_bins = 4;

// Windows the samples, and adds up the parts that one transform's length apart have one phase.
MADOA_ANY_WIDTH void fold(const float* __restrict samples, const float* __restrict taps,
                          std::size_t reals, float* __restrict folded)
{
    for (std::size_t n = 0; n < reals; ++n) {
        float sum = 0;
        for (std::size_t part = 0; part < window_in_bins; ++part)
            sum += samples[part * reals + n] * taps[part * reals + n];
        folded[n] = sum;
    }
}

MADOA_ANY_WIDTH void separate(const float* __restrict pairs, std::size_t count,
                              float* __restrict real, float* __restrict imaginary)
{
    for (std::size_t k = 0; k < count; ++k) {
        real[k] = pairs[2 * k];
        imaginary[k] = pairs[2 * k + 1];
    }
}

// sum += weight * (a * b + sign * c * d)
MADOA_ANY_WIDTH void add_two_products(const float* a, const float* b, const float* c,
                                      const float* d, float sign, float weight, std::size_t count,
                                      float* __restrict sum)
{
    for (std::size_t k = 0; k < count; ++k)
        sum[k] += weight * (a[k] * b[k] + sign * c[k] * d[k]);
}

} // namespace

struct filter_bank::fftw {
    explicit fftw(std::size_t size) : in(fftwf_alloc_complex(size)), out(fftwf_alloc_complex(size))
    {
        static std::once_flag once;
        std::call_once(once, fftwf_make_planner_thread_safe);
        // A measured plan would round differently from run to run.
        if (in && out)
            plan = fftwf_plan_dft_1d(static_cast<int>(size), in, out, FFTW_FORWARD, FFTW_ESTIMATE);
    }
    ~fftw()
    {
        if (plan)
            fftwf_destroy_plan(plan);
        fftwf_free(in);
        fftwf_free(out);
    }
    fftwf_complex *in, *out;
    fftwf_plan plan = nullptr;
};

filter_bank::filter_bank(bin_layout layout) : d_layout(std::move(layout))
{
    const auto& [channels, bins, hop, length, intervals, slices, window, remove_dc] = d_layout;
    if (!channels || bins < 4 || bins % 2 || window.size() != window_in_bins * bins || !hop ||
        hop > bins || length < window.size())
        throw std::invalid_argument("the filter bank's window does not fit its bins or its frame");
    d_spectra = (length - window.size()) / hop + 1;
    if (!intervals || !slices || d_spectra / slices < intervals)
        throw std::invalid_argument("each slice of a frame needs at least one spectrum");
    d_fftw = std::make_unique<fftw>(bins);
    if (!d_fftw->plan)
        throw std::bad_alloc();
    // Alternating signs put zero frequency in the middle bin. Each tap serves both I and Q.
    for (std::size_t n = 0; n < window.size(); ++n)
        d_taps.insert(d_taps.end(), 2, n % 2 ? -window[n] : window[n]);
    d_real.resize(channels * bins);
    d_imaginary.resize(channels * bins);
    d_sums.resize(d_layout.interval_size());
    d_history.assign(channels, std::vector<float>(history_windows * d_taps.size()));
    d_dc.resize(remove_dc ? channels * dc_bins : 0);
}

filter_bank::~filter_bank() = default;

std::uint64_t filter_bank::first_spectrum(std::uint64_t slice) const
{
    const std::uint64_t slices = d_layout.intervals * d_layout.slices;
    return slice * (d_spectra / slices) + slice * (d_spectra % slices) / slices;
}

std::uint64_t filter_bank::room() const
{
    const bool all_done = d_spectrum == d_spectra;
    return (all_done ? d_layout.length : d_spectrum * d_layout.hop + d_layout.window.size()) -
           d_seen;
}

void filter_bank::restart() { d_seen = d_spectrum = d_slice = d_filled = d_dc_count = 0; }

bool filter_bank::add(const float* const* rows, std::size_t count)
{
    const bool wanted = d_spectrum < d_spectra, completes = wanted && count == room();
    if (wanted) {
        if (d_filled + 2 * count > d_history[0].size()) {
            for (std::vector<float>& history : d_history)
                std::copy_n(&history[d_filled - d_taps.size()], d_taps.size(), history.begin());
            d_filled = d_taps.size();
        }
        for (std::size_t m = 0; m < d_history.size(); ++m)
            std::copy_n(rows[m], 2 * count, d_history[m].begin() + d_filled);
        d_filled += 2 * count;
    }
    d_seen += count;

    bool finished = false;
    if (completes) {
        const std::uint64_t first = first_spectrum(d_slice), end = first_spectrum(d_slice + 1);
        transform();
        add_products(&d_sums[d_slice % d_layout.slices * (d_sums.size() / d_layout.slices)],
                     1.0f / static_cast<float>(end - first), d_spectrum == first);
        if (++d_spectrum == end)
            finished = ++d_slice % d_layout.slices == 0 && d_spectrum < d_spectra;
    }
    const bool ends_frame = d_seen == d_layout.length;
    if (finished || ends_frame) {
        d_finished_index = d_slice / d_layout.slices - 1;
        d_finished_end = d_seen;
    }
    if (ends_frame)
        d_seen = d_spectrum = d_slice = d_filled = 0;
    return finished || ends_frame;
}

void filter_bank::transform()
{
    const std::size_t bins = d_layout.bins;
    d_dc_count = std::min(d_dc_count + 1, dc_spectra);
    for (std::size_t m = 0; m < d_history.size(); ++m) {
        fold(&d_history[m][d_filled - d_taps.size()], d_taps.data(), 2 * bins, d_fftw->in[0]);
        fftwf_execute(d_fftw->plan);
        if (d_layout.remove_dc)
            subtract_dc(m, reinterpret_cast<std::complex<float>*>(d_fftw->out));
        separate(d_fftw->out[0], bins, &d_real[m * bins], &d_imaginary[m * bins]);
    }
}

void filter_bank::subtract_dc(std::size_t channel, std::complex<float>* spectrum)
{
    for (std::size_t k = 0; k < dc_bins; ++k) {
        std::complex<float>& value = spectrum[d_layout.bins / 2 - dc_bins / 2 + k];
        std::complex<float>& mean = d_dc[channel * dc_bins + k];
        if (std::isfinite(value.real() + value.imag()))
            mean += (value - mean) / static_cast<float>(d_dc_count);
        value -= mean;
    }
}

void filter_bank::add_products(float* sums, float weight, bool first) const
{
    const std::size_t channels = d_layout.channels, bins = d_layout.bins;
    if (first)
        std::fill_n(sums, channels * channels * bins, 0.0f);
    for (std::size_t i = 0; i < channels; ++i) {
        const float *a = &d_real[i * bins], *b = &d_imaginary[i * bins];
        for (std::size_t j = 0; j <= i; ++j) {
            const float *c = &d_real[j * bins], *d = &d_imaginary[j * bins];
            add_two_products(a, c, b, d, 1, weight, bins, sums + (j * channels + i) * bins);
            if (j < i)
                add_two_products(b, c, a, d, -1, weight, bins, sums + (i * channels + j) * bins);
        }
    }
}

} // namespace gr::madoa
