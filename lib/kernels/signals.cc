// The kernels that make and weigh signals, built once for each vector width. They are compiled
// without fused multiply-adds, so that a seed gives the same bits at every width.
#include "kernels.h"
#include "lanes.h"

namespace gr::madoa::kernels::MADOA_VARIANT
{

namespace
{

template <typename To, typename From>
MADOA_INLINE To bits_as(From from)
{
    To to;
    __builtin_memcpy(&to, &from, sizeof to);
    return to;
}

// log(2^e m) = e log 2 + 2 artanh((m - 1) / (m + 1)), with m within a factor sqrt(2) of 1.
MADOA_INLINE float logarithm(float x)
{
    constexpr std::int32_t root_half = 0x3f3504f3, mantissa = 0x007fffff;
    const std::int32_t shifted = bits_as<std::int32_t>(x) - root_half;
    const float m = bits_as<float>((shifted & mantissa) + root_half);
    const float s = (m - 1) / (m + 1), q = s * s;
    return static_cast<float>(shifted >> 23) * 0.69314718f +
           s * (2 + q * (2.f / 3 + q * (2.f / 5 + q * (2.f / 7))));
}

} // namespace

void random_words(std::uint32_t* state, std::size_t rounds, std::uint32_t* words)
{
    using word = lanes<std::uint32_t>;
    for (std::size_t lane = 0; lane < random_lanes; lane += word::width) {
        word::vector s[4];
        for (std::size_t w = 0; w < 4; ++w)
            s[w] = word::load(state + w * random_lanes + lane);
        for (std::size_t round = 0; round < rounds; ++round) {
            const word::vector both = s[0] + s[3], shifted = s[1] << 9;
            word::store(words + round * random_lanes + lane, (both << 7 | both >> 25) + s[0]);
            s[2] ^= s[0];
            s[3] ^= s[1];
            s[1] ^= s[2];
            s[0] ^= s[3];
            s[2] ^= shifted;
            s[3] = s[3] << 11 | s[3] >> 21;
        }
        for (std::size_t w = 0; w < 4; ++w)
            word::store(state + w * random_lanes + lane, s[w]);
    }
}

void gaussian(const std::uint32_t* __restrict words, std::size_t count, float* __restrict out)
{
    for (std::size_t t = 0; t < count; ++t) {
        const std::uint32_t turn = words[count + t];
        const float uniform = static_cast<float>(std::int32_t(words[t] >> 1 | 1)) * 0x1p-31f;
        const float length = __builtin_sqrtf(0 - logarithm(uniform));
        const float radius = bits_as<float>(bits_as<std::uint32_t>(length) ^ turn << 31);
        // Taylor series at half the angle, which is within 45 degrees, then the doubling formulas.
        const float h = static_cast<float>(std::int32_t(turn)) * (0x1p-33f * 3.14159265f);
        const float q = h * h;
        const float sine = h - h * q * (1.f / 6 - q * (1.f / 120 - q * (1.f / 5040)));
        const float cosine = 1 - q * (0.5f - q * (1.f / 24 - q * (1.f / 720 - q * (1.f / 40320))));
        out[2 * t] = radius * (cosine * cosine - sine * sine);
        out[2 * t + 1] = radius * (2 * sine * cosine);
    }
}

void combine(const float* const* rows, const float* weights, std::size_t terms, std::size_t count,
             float* out)
{
    using real = lanes<float>;
    constexpr std::size_t group = 4;
    std::size_t at = 0;
    for (; at + group * real::width <= 2 * count; at += group * real::width) {
        real::vector direct[group] = {}, crossed[group] = {};
        for (std::size_t k = 0; k < terms; ++k) {
            MADOA_UNROLL
            for (std::size_t g = 0; g < group; ++g) {
                const real::vector x = real::load(rows[k] + at + g * real::width);
                direct[g] += x * weights[2 * k];
                crossed[g] += x * weights[2 * k + 1];
            }
        }
        MADOA_UNROLL
        for (std::size_t g = 0; g < group; ++g)
            real::store(out + at + g * real::width,
                        direct[g] - real::swapped(crossed[g]) * real::signs());
    }
    // The same operations in the same order, so that a sample does not depend on where a call ends.
    for (; at < 2 * count; ++at) {
        float direct = 0, crossed = 0;
        for (std::size_t k = 0; k < terms; ++k) {
            direct += rows[k][at] * weights[2 * k];
            crossed += rows[k][at ^ 1] * weights[2 * k + 1];
        }
        out[at] = at % 2 ? direct + crossed : direct - crossed;
    }
}

} // namespace gr::madoa::kernels::MADOA_VARIANT
