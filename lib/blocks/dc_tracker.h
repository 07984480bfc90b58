#pragma once

#include "kernels/kernels.h"

#include <algorithm>
#include <array>
#include <complex>
#include <vector>

namespace gr::madoa
{

// Each channel's mean over the last 65536 samples or so, brought up to date once a block. Taking it
// away is one linear filter for all channels, so it bends no signal's direction.
class dc_tracker
{
public:
    static constexpr std::size_t block = 1024, blocks_remembered = 64;

    explicit dc_tracker(std::size_t channels) : d_sums(channels), d_mean(channels) {}

    bool ready() const { return d_blocks > 0; }
    std::size_t room() const { return block - d_filled; }
    std::complex<float> mean(std::size_t channel) const { return d_mean[channel]; }

    void restart()
    {
        std::fill(d_sums.begin(), d_sums.end(), partial_sums{});
        d_blocks = d_filled = 0;
    }

    // Takes the next samples of one channel. Once all have theirs, call `advance`.
    void add(std::size_t channel, const float* row, std::size_t count)
    {
        kernels::chosen().add_samples(row, d_filled, count,
                                      reinterpret_cast<float*>(d_sums[channel].data()));
    }

    void advance(std::size_t count)
    {
        if ((d_filled += count) < block)
            return;
        d_blocks = std::min(d_blocks + 1, blocks_remembered);
        for (std::size_t m = 0; m < d_sums.size(); ++m) {
            const std::complex<float> sum = total(d_sums[m]);
            const auto step = (sum / float{block} - d_mean[m]) / static_cast<float>(d_blocks);
            if (std::isfinite(step.real() + step.imag()))
                d_mean[m] += step;
            d_sums[m] = {};
        }
        d_filled = 0;
    }

private:
    // A sample's place in its block decides its partial sum, so no cut into calls changes a bit.
    using partial_sums = std::array<std::complex<float>, kernels::sum_lanes>;

    // In halves, which the compiler can vectorise.
    template <std::size_t Count = kernels::sum_lanes / 2>
    static std::complex<float> total(partial_sums& sums)
    {
        auto* parts = reinterpret_cast<float*>(sums.data());
        for (std::size_t n = 0; n < 2 * Count; ++n)
            parts[n] += parts[2 * Count + n];
        if constexpr (Count > 1)
            return total<Count / 2>(sums);
        return sums[0];
    }

    std::vector<partial_sums> d_sums;
    std::vector<std::complex<float>> d_mean;
    std::size_t d_blocks = 0, d_filled = 0;
};

} // namespace gr::madoa
