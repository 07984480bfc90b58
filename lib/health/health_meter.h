#pragma once

#include <complex>
#include <cstdint>
#include <vector>

namespace gr::madoa
{

struct channel_health {
    std::vector<double> power_db;  // relative to full scale, without DC
    std::vector<double> dc_db;     // the DC that `aligned` is rid of, relative to that power
    std::vector<double> coherence; // with the channel most like it, from 0 to 1
    // How many samples a channel lags the others; 0 unless a wide signal plainly shows it.
    std::vector<std::int32_t> delay_samples;
    std::vector<std::int32_t> dead, clipping, incoherent;
};

// Whether one channel's samples clip: at `full_scale` if that is above 0, or with flat tops.
bool clips(const float* samples, std::size_t count, double full_scale);

// Judges each channel from a stretch of samples.
class health_meter
{
public:
    // A `full_scale` of 0 is unknown: powers are then relative to 1, and only flat tops clip.
    health_meter(std::size_t channels, double full_scale);

    // `raw` is what the converters gave; `aligned` is the same with delays taken out.
    void add(const float* const* raw, const float* const* aligned, std::size_t count);
    std::size_t samples() const { return d_raw.front().size(); }
    // Judges the samples so far, and forgets them.
    channel_health judge();
    void clear();

private:
    using row = std::vector<std::complex<float>>;
    double d_full_scale;
    std::vector<row> d_raw, d_aligned;
};

} // namespace gr::madoa
