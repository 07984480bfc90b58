// The kernels of channel calibration, built once for each vector width.
//
// Real taps act alike on real and imaginary parts, so a tap is one multiply-add for a vector of
// samples. Most taps read across cache lines, which costs more than that. But taps that are one
// vector apart read the same vectors for neighbouring outputs, so three of them share each load.
#include "kernels.h"
#include "lanes.h"

namespace gr::madoa::kernels::MADOA_VARIANT
{

namespace
{

using real = lanes<float>;
constexpr std::size_t per_vector = real::width / 2, shared_taps = 3;
constexpr std::size_t widest_group = MADOA_REGISTERS / 2;

// Adds `Taps` taps, each one vector after the last, to `Group` vectors of output.
template <std::size_t Group, std::size_t Taps>
MADOA_INLINE void add_taps(const float* taps, const float* in, real::vector* sums)
{
    MADOA_UNROLL
    for (std::size_t v = 0; v < Group + Taps - 1; ++v) {
        const real::vector x = real::load_once(in + v * real::width);
        MADOA_UNROLL
        for (std::size_t k = 0; k < Taps; ++k)
            if (v >= k && v - k < Group)
                sums[v - k] += x * taps[k * per_vector];
    }
}

// `count` is at least one group. The last group overlaps the one before, and writes the same bits.
template <std::size_t Group>
void filter_groups(const fir with, const float* in, std::size_t count, float* out)
{
    const real::vector signs = real::signs(), crossed = -signs * with.weight[1];
    const real::vector offset = signs > 0 ? with.offset[0] : real::vector{} + with.offset[1];
    const std::size_t size = Group * real::width, last = 2 * count - size;
    for (std::size_t next = 0; next < 2 * count; next += size) {
        const std::size_t at = next < last ? next : last;
        real::vector sums[Group] = {};
        std::size_t k = 0;
        for (; k + shared_taps * per_vector <= with.length; k += (shared_taps - 1) * per_vector)
            for (const std::size_t end = k + per_vector; k < end; ++k)
                add_taps<Group, shared_taps>(with.taps + k, in + at + 2 * k, sums);
        for (; k < with.length; ++k)
            add_taps<Group, 1>(with.taps + k, in + at + 2 * k, sums);
        MADOA_UNROLL
        for (std::size_t g = 0; g < Group; ++g) {
            real::vector y = offset + sums[g] * with.weight[0];
            y += real::swapped(sums[g]) * crossed;
            real::store(out + at + g * real::width, y);
        }
    }
}

} // namespace

void filter(const fir& with, const float* in, std::size_t count, float* out)
{
    if (count >= widest_group * per_vector)
        return filter_groups<widest_group>(with, in, count, out);
    if (count >= per_vector)
        return filter_groups<1>(with, in, count, out);
    // Too few for a vector: they are padded to one, so that they meet the same arithmetic.
    float padded[2 * (per_vector + max_taps)] = {}, result[real::width];
    if (count && with.length)
        __builtin_memcpy(padded, in, 2 * (count + with.length - 1) * sizeof(float));
    filter_groups<1>(with, padded, per_vector, result);
    for (std::size_t n = 0; n < 2 * count; ++n)
        out[n] = result[n];
}

void add_samples(const float* row, std::size_t first, std::size_t count, float* sums)
{
    constexpr std::size_t vectors = sum_lanes / per_vector;
    const std::size_t to_lane_0 = (sum_lanes - first % sum_lanes) % sum_lanes;
    std::size_t t = to_lane_0 < count ? to_lane_0 : count;
    if (t)
        plain::add_samples(row, first, t, sums);
    real::vector totals[vectors];
    MADOA_UNROLL
    for (std::size_t v = 0; v < vectors; ++v)
        totals[v] = real::load(sums + v * real::width);
    for (; t + sum_lanes <= count; t += sum_lanes) {
        MADOA_UNROLL
        for (std::size_t v = 0; v < vectors; ++v)
            totals[v] += real::load(row + 2 * t + v * real::width);
    }
    MADOA_UNROLL
    for (std::size_t v = 0; v < vectors; ++v)
        real::store(sums + v * real::width, totals[v]);
    if (t < count)
        plain::add_samples(row + 2 * t, 0, count - t, sums);
}

} // namespace gr::madoa::kernels::MADOA_VARIANT
