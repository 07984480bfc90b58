// How many of a stream's samples count as independent snapshots.
//
// What matters is the noise alone: a tone in white noise loses nothing, though its samples are
// alike. The noise is taken from the weakest eigenvector of the channels' coherence, which cancels
// the sources. With its autocorrelation r, a sample is worth 1 / sum |r(lag)|^2 (Bartlett, 1946).
#pragma once

#include <cstdint>
#include <vector>

namespace gr::madoa
{

constexpr std::size_t most_measured_samples = 8192;

// A quick test on the first samples, signals included.
bool looks_white(const float* const* rows, std::size_t channels, std::size_t count);

// From above 0 to exactly 1, which it is unless the noise is plainly correlated in time.
double independent_share(const float* const* rows, std::size_t channels, std::size_t count);

// The same for a stream, from a short stretch of it now and then. The result depends on where
// `share` is called, but not on how the samples in between are cut into calls of `add`.
class independence_meter
{
public:
    explicit independence_meter(std::size_t channels);

    void add(const float* const* rows, std::size_t count)
    {
        if (count < d_to_skip)
            d_to_skip -= count;
        else
            collect(rows, count);
    }
    double share();
    void restart();

private:
    void collect(const float* const* rows, std::size_t count);

    std::vector<float> d_samples;
    std::vector<const float*> d_rows;
    std::size_t d_collected = 0, d_measured = 0;
    std::uint64_t d_to_skip = 0;
    double d_share = 1;
    bool d_has_share = false;
};

} // namespace gr::madoa
