#pragma once

#include <complex>
#include <cstdint>
#include <memory>
#include <vector>

namespace gr::madoa
{

// How frames are cut up; channels/bins.py chooses the numbers, and explains them.
struct bin_layout {
    std::size_t channels, bins, hop;
    std::uint64_t length, intervals; // of a frame
    std::size_t slices;              // of an interval
    std::vector<float> window;       // four times `bins` long
    bool remove_dc;

    // The floats of one interval: [slice][i * channels + j][bin], in ascending frequency. Row
    // (i, j) holds the real part of R[i, j] where i <= j, and its imaginary part where i > j.
    std::size_t interval_size() const { return slices * channels * channels * bins; }
};

// A polyphase filter bank on each channel, and the covariance of the channels in each of its bins.
// No window reaches across the end of a frame, so frames share no samples.
class filter_bank
{
public:
    explicit filter_bank(bin_layout layout);
    ~filter_bank();

    const bin_layout& layout() const { return d_layout; }

    // The most that `add` may take now.
    std::uint64_t room() const;

    // Returns true when these samples finished an interval, which is then in `interval()`.
    bool add(const float* const* rows, std::size_t count);
    const std::vector<float>& interval() const { return d_sums; }
    // That interval's place in its frame, and the samples of the frame up to its end.
    std::uint64_t interval_index() const { return d_finished_index; }
    std::uint64_t interval_end() const { return d_finished_end; }

    // The samples of the unfinished frame.
    std::uint64_t pending() const { return d_seen; }

    // Begins a new frame with the next sample.
    void restart();

private:
    std::uint64_t first_spectrum(std::uint64_t slice) const;
    void transform();
    void subtract_dc(std::size_t channel, std::complex<float>* spectrum);
    void add_products(float* sums, float weight, bool first) const;

    struct fftw;
    const bin_layout d_layout;
    std::unique_ptr<fftw> d_fftw;
    std::uint64_t d_spectra;
    std::vector<float> d_taps, d_real, d_imaginary, d_sums;
    std::vector<std::vector<float>> d_history;
    std::vector<std::complex<float>> d_dc;
    std::size_t d_filled = 0, d_dc_count = 0;
    std::uint64_t d_seen = 0, d_spectrum = 0, d_slice = 0, d_finished_index = 0, d_finished_end = 0;
};

} // namespace gr::madoa
