// Each kernel as its definition reads, in double precision: the standard for the vector ones.
#include "kernels.h"

#include <cmath>
#include <complex>

namespace gr::madoa::kernels::plain
{

namespace
{

// The sum of x conj(y).
template <typename Real>
std::complex<double> product(const Real* x, const Real* y, std::size_t count)
{
    double re = 0, im = 0;
    for (std::size_t t = 0; t < 2 * count; t += 2) {
        const double a = x[t], b = x[t + 1], c = y[t], d = y[t + 1];
        re += a * c + b * d;
        im += b * c - a * d;
    }
    return {re, im};
}

template <typename Real>
void add(const Real* const* rows, std::size_t channels, std::size_t count, double* sum)
{
    for (std::size_t j = 0; j < channels; ++j) {
        for (std::size_t i = j; i < channels; ++i) {
            const std::complex<double> total = product(rows[i], rows[j], count);
            sum[2 * (j * channels + i)] += total.real();
            sum[2 * (j * channels + i) + 1] += i == j ? 0 : total.imag();
        }
    }
}

std::uint32_t rotated(std::uint32_t x, int bits) { return x << bits | x >> (32 - bits); }

} // namespace

void add_products(const float* const* rows, std::size_t channels, std::size_t count, double* sum)
{
    add(rows, channels, count, sum);
}

void add_products_double(const double* const* rows, std::size_t channels, std::size_t count,
                         double* sum)
{
    add(rows, channels, count, sum);
}

void short_covariance(const float* const* rows, std::size_t channels, std::size_t count,
                      float* matrix)
{
    auto* out = reinterpret_cast<std::complex<float>*>(matrix);
    for (std::size_t j = 0; j < channels; ++j) {
        for (std::size_t i = j; i < channels; ++i) {
            const std::complex<float> mean(product(rows[i], rows[j], count) / double(count));
            out[j * channels + i] = std::conj(mean);
            out[i * channels + j] = i == j ? mean.real() : mean;
        }
    }
}

// D. Blackman and S. Vigna's xoshiro128++.
void random_words(std::uint32_t* state, std::size_t rounds, std::uint32_t* words)
{
    for (std::size_t n = 0; n < rounds * random_lanes; ++n) {
        const auto s = [&](std::size_t word) -> std::uint32_t& {
            return state[word * random_lanes + n % random_lanes];
        };
        words[n] = rotated(s(0) + s(3), 7) + s(0);
        const std::uint32_t shifted = s(1) << 9;
        s(2) ^= s(0);
        s(3) ^= s(1);
        s(1) ^= s(2);
        s(0) ^= s(3);
        s(2) ^= shifted;
        s(3) = rotated(s(3), 11);
    }
}

// Box and Muller: the first `count` words give the radius, the others a half turn and a sign.
void gaussian(const std::uint32_t* words, std::size_t count, float* out)
{
    for (std::size_t t = 0; t < count; ++t) {
        const std::uint32_t turn = words[count + t];
        const float uniform = static_cast<float>(words[t] >> 1 | 1) * 0x1p-31f;
        const double radius = std::sqrt(-std::log(double{uniform})) * (turn & 1 ? -1 : 1);
        const double angle = static_cast<std::int32_t>(turn) * 0x1p-32 * M_PI;
        out[2 * t] = static_cast<float>(radius * std::cos(angle));
        out[2 * t + 1] = static_cast<float>(radius * std::sin(angle));
    }
}

void combine(const float* const* rows, const float* weights, std::size_t terms, std::size_t count,
             float* out)
{
    for (std::size_t t = 0; t < 2 * count; t += 2) {
        double re = 0, im = 0;
        for (std::size_t k = 0; k < terms; ++k) {
            const double a = weights[2 * k], b = weights[2 * k + 1];
            re += a * rows[k][t] - b * rows[k][t + 1];
            im += a * rows[k][t + 1] + b * rows[k][t];
        }
        out[t] = static_cast<float>(re);
        out[t + 1] = static_cast<float>(im);
    }
}

void filter(const fir& with, const float* in, std::size_t count, float* out)
{
    for (std::size_t t = 0; t < 2 * count; t += 2) {
        double re = 0, im = 0;
        for (std::size_t k = 0; k < with.length; ++k) {
            re += double{with.taps[k]} * in[t + 2 * k];
            im += double{with.taps[k]} * in[t + 2 * k + 1];
        }
        out[t] = static_cast<float>(with.offset[0] + with.weight[0] * re - with.weight[1] * im);
        out[t + 1] = static_cast<float>(with.offset[1] + with.weight[0] * im + with.weight[1] * re);
    }
}

void add_samples(const float* row, std::size_t first, std::size_t count, float* sums)
{
    for (std::size_t n = 0; n < 2 * count; ++n)
        sums[(2 * first + n) % (2 * sum_lanes)] += row[n];
}

} // namespace gr::madoa::kernels::plain
