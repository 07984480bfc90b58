#pragma once

#include "kernels/any_width.h"

#include <algorithm>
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

    explicit dc_tracker(std::size_t channels) : d_mean(channels), d_sum(channels) {}

    bool ready() const { return d_blocks > 0; }
    std::size_t room() const { return block - d_filled; }
    std::complex<float> mean(std::size_t channel) const { return d_mean[channel]; }

    void restart()
    {
        std::fill(d_sum.begin(), d_sum.end(), 0);
        d_blocks = d_filled = 0;
    }

    void add(const float* const* rows, std::size_t count)
    {
        for (std::size_t m = 0; m < d_sum.size(); ++m)
            d_sum[m] += total(rows[m], 2 * count);
        if ((d_filled += count) < block)
            return;
        d_blocks = std::min(d_blocks + 1, blocks_remembered);
        for (std::size_t m = 0; m < d_sum.size(); ++m) {
            const auto step = (d_sum[m] / float{block} - d_mean[m]) / static_cast<float>(d_blocks);
            if (std::isfinite(step.real() + step.imag()))
                d_mean[m] += step;
            d_sum[m] = 0;
        }
        d_filled = 0;
    }

private:
    MADOA_ANY_WIDTH static std::complex<float> total(const float* row, std::size_t reals)
    {
        constexpr std::size_t width = 32; // independent sums, which the compiler can vectorise
        float lanes[width] = {}, parts[2] = {};
        std::size_t at = 0;
        for (; at + width <= reals; at += width)
            for (std::size_t l = 0; l < width; ++l)
                lanes[l] += row[at + l];
        for (; at < reals; ++at)
            parts[at % 2] += row[at];
        for (std::size_t l = 0; l < width; ++l)
            parts[l % 2] += lanes[l];
        return {parts[0], parts[1]};
    }

    std::vector<std::complex<float>> d_mean, d_sum;
    std::size_t d_blocks = 0, d_filled = 0;
};

} // namespace gr::madoa
