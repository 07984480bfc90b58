// The loops that touch every sample. Each exists once in plain form and once for each vector width;
// the processor decides at run time which is used. Complex numbers are pairs of real ones.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::madoa::kernels
{

constexpr std::size_t max_channels = 128;

// For i >= j, adds the sum over `count` samples of rows[i] conj(rows[j]) to sum[j * channels + i]:
// the lower triangle of the covariance, stored by columns. Nothing needs to be aligned.
template <typename Real>
using add_products_t = void(const Real* const* rows, std::size_t channels, std::size_t count,
                            double* sum);

// The whole covariance of a frame of 1 to `short_frame` samples, in row-major order.
constexpr std::size_t short_frame = 256;
using short_covariance_t = void(const float* const* rows, std::size_t channels, std::size_t count,
                                float* matrix);

// Turns 2 * count random words into `count` circular Gaussian samples of power 1.
using gaussian_t = void(const std::uint32_t* words, std::size_t count, float* out);

// out = the sum over k of weights[k] * rows[k]. `out` overlaps no row.
using combine_t = void(const float* const* rows, const float* weights, std::size_t terms,
                       std::size_t count, float* out);

// out[t] = offset + weight * the sum over k of taps[k] in[t + k], with real taps. A sample's bits
// do not depend on its place in the call. `out` does not overlap `in`.
constexpr std::size_t max_taps = 64;
struct fir {
    const float* taps;
    std::size_t length; // up to max_taps
    float weight[2], offset[2];
};
using filter_t = void(const fir& with, const float* in, std::size_t count, float* out);

constexpr std::size_t sum_lanes = 32;

// Adds sample t to complex number (first + t) % sum_lanes of `sums`, in order of t.
using add_samples_t = void(const float* row, std::size_t first, std::size_t count, float* sums);

constexpr std::size_t random_lanes = 16;

// Steps 16 xoshiro128++ generators, word w of lane l being state[w * 16 + l], `rounds` times.
using random_words_t = void(std::uint32_t* state, std::size_t rounds, std::uint32_t* words);

struct variant {
    const char* name;
    add_products_t<float>* add_products;
    add_products_t<double>* add_products_double;
    short_covariance_t* short_covariance;
    random_words_t* random_words;
    gaussian_t* gaussian;
    combine_t* combine;
    filter_t* filter;
    add_samples_t* add_samples;
};

#define MADOA_DECLARE_VARIANT(name)                                                                \
    namespace name                                                                                 \
    {                                                                                              \
    add_products_t<float> add_products;                                                            \
    add_products_t<double> add_products_double;                                                    \
    short_covariance_t short_covariance;                                                           \
    random_words_t random_words;                                                                   \
    gaussian_t gaussian;                                                                           \
    filter_t filter;                                                                               \
    add_samples_t add_samples;                                                                     \
    combine_t combine;                                                                             \
    }
MADOA_DECLARE_VARIANT(plain)
MADOA_DECLARE_VARIANT(portable)
MADOA_DECLARE_VARIANT(avx2)
MADOA_DECLARE_VARIANT(avx512)
#undef MADOA_DECLARE_VARIANT

// The variants that this processor can run, from the plain one to the fastest.
const std::vector<variant>& variants();

// The fastest variant, or the one that the environment variable MADOA_KERNEL names.
const variant& chosen();

// Writes scale * sum, as add_products left it, as a full Hermitian matrix in row-major order.
template <typename Real>
void write_hermitian(const double* sum, std::size_t channels, double scale, Real* matrix)
{
    for (std::size_t j = 0; j < channels; ++j) {
        for (std::size_t i = j; i < channels; ++i) {
            const std::size_t upper = 2 * (j * channels + i), lower = 2 * (i * channels + j);
            const auto re = static_cast<Real>(scale * sum[upper]);
            const auto im = static_cast<Real>(scale * sum[upper + 1]);
            matrix[upper] = matrix[lower] = re;
            matrix[upper + 1] = -im;
            matrix[lower + 1] = im;
        }
    }
}

} // namespace gr::madoa::kernels
