#pragma once

#include <complex>
#include <cstdint>
#include <vector>

namespace gr::madoa
{

struct channel_health {
    std::vector<double> power_db;  // relative to full scale, without DC
    std::vector<double> coherence; // with the channel most like it, from 0 to 1
    std::vector<std::int32_t> dead, clipping, incoherent;
};

// Judges each channel from a stretch of samples.
class health_meter
{
public:
    health_meter(std::size_t channels, double full_scale);

    // `raw` is what the converters gave; `aligned` is the same with delays taken out.
    void add(const float* const* raw, const float* const* aligned, std::size_t count);
    std::size_t samples() const { return d_samples; }
    channel_health judge() const;
    void clear();

private:
    struct levels {
        std::complex<double> raw_sum, aligned_sum;
        double raw_energy = 0, peak = 0;
        std::size_t at_full_scale = 0;
    };
    double d_full_scale;
    std::vector<levels> d_levels;
    std::vector<double> d_products;
    std::size_t d_samples = 0;
};

} // namespace gr::madoa
