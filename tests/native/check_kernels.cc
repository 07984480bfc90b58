// Checks every kernel variant that this processor can run against the plain one.
#include "kernels/kernels.h"

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <random>

using namespace gr::madoa::kernels;

namespace
{

std::mt19937 randomness(1);
int failures = 0;

constexpr std::size_t counts[] = {0,  1,  2,  3,  4,   5,   7,   8,    9,
                                  15, 17, 31, 33, 100, 257, 515, 1031, 2057};

// Rows that start at odd places and end exactly where their allocations do.
template <typename Real>
struct rows {
    rows(std::size_t channels, std::size_t count)
    {
        std::uniform_real_distribution<Real> uniform(-1, 1);
        for (std::size_t m = 0; m < channels; ++m) {
            const std::size_t lead = randomness() % 16;
            auto& row = storage.emplace_back(lead + 2 * count, NAN);
            std::generate(row.begin() + lead, row.end(), [&] { return uniform(randomness); });
            starts.push_back(row.data() + lead);
        }
    }
    std::vector<std::vector<Real>> storage;
    std::vector<Real*> starts;
};

template <typename Number>
void expect_near(const Number* found, const Number* wanted, std::size_t size, double tolerance,
                 const char* kernel, const variant& tested, std::size_t count)
{
    for (std::size_t n = 0; n < size; ++n) {
        if (!(std::abs(double(found[n]) - double(wanted[n])) <= tolerance)) {
            std::printf("%s %s, %zu samples: value %zu of %zu is %g, not %g\n", tested.name, kernel,
                        count, n, size, double(found[n]), double(wanted[n]));
            ++failures;
            return;
        }
    }
}

template <typename Real>
void check_products(const variant& tested, add_products_t<Real>* variant::*kernel, double rounding)
{
    for (const std::size_t channels : {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 17, 127, 128}) {
        for (const std::size_t count : counts) {
            if (channels > 100 && count != 9 && count != 33)
                continue;
            const rows<Real> in(channels, count);
            std::vector<double> found(2 * channels * channels, 0.5), wanted = found;
            (tested.*kernel)(in.starts.data(), channels, count, found.data());
            (variants().front().*kernel)(in.starts.data(), channels, count, wanted.data());
            expect_near(found.data(), wanted.data(), found.size(), rounding * (count + 1),
                        "add_products", tested, count);
        }
    }
}

void check_short_covariance(const variant& tested)
{
    for (const std::size_t channels : {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 17, 128}) {
        for (const std::size_t count : {1, 2, 3, 4, 7, 8, 9, 100, int{short_frame}}) {
            if (channels > 100 && count != 9)
                continue;
            const rows<float> in(channels, count), out(2, channels * channels);
            tested.short_covariance(in.starts.data(), channels, count, out.starts[0]);
            plain::short_covariance(in.starts.data(), channels, count, out.starts[1]);
            expect_near(out.starts[0], out.starts[1], 2 * channels * channels, 4e-7,
                        "short_covariance", tested, count);
        }
    }
}

void check_filter(const variant& tested)
{
    for (const std::size_t length : {0, 1, 2, 23, 24, 25, int{max_taps}}) {
        for (const std::size_t count : counts) {
            const rows<float> in(1, count + std::max<std::size_t>(length, 1) - 1), out(3, count);
            const rows<float> taps(1, length);
            const fir with{taps.starts[0], length, {0.6f, -0.7f}, {0.1f, 0.2f}};
            tested.filter(with, in.starts[0], count, out.starts[0]);
            plain::filter(with, in.starts[0], count, out.starts[1]);
            expect_near(out.starts[0], out.starts[1], 2 * count, 2e-7 * (length + 1), "filter",
                        tested, count);
            for (std::size_t t = 0, size = 1; t < count; t += size, size *= 3)
                tested.filter(with, in.starts[0] + 2 * t, std::min(size, count - t),
                              out.starts[2] + 2 * t);
            expect_near(out.starts[2], out.starts[0], 2 * count, 0, "filter in pieces", tested,
                        count);
        }
    }
}

void check_add_samples(const variant& tested)
{
    for (const std::size_t first : {0, 1, 31, 40}) {
        for (const std::size_t count : counts) {
            const rows<float> in(1, count);
            std::vector<float> found(2 * sum_lanes, 0.5f), wanted = found;
            tested.add_samples(in.starts[0], first, count, found.data());
            plain::add_samples(in.starts[0], first, count, wanted.data());
            expect_near(found.data(), wanted.data(), found.size(), 0, "add_samples", tested, count);
        }
    }
}

void check_combine(const variant& tested)
{
    for (const std::size_t terms : {0, 1, 2, 5, 26}) {
        for (const std::size_t count : counts) {
            const rows<float> in(terms, count), weights(1, terms), out(2, count);
            tested.combine(in.starts.data(), weights.starts[0], terms, count, out.starts[0]);
            plain::combine(in.starts.data(), weights.starts[0], terms, count, out.starts[1]);
            expect_near(out.starts[0], out.starts[1], 2 * count, 3e-7 * terms, "combine", tested,
                        count);
        }
    }
}

void check_noise(const variant& tested)
{
    for (const std::size_t count : counts) {
        // One word of padding takes each buffer off its alignment.
        std::vector<std::uint32_t> state(1 + 4 * random_lanes), words(1 + count * random_lanes);
        std::generate(state.begin(), state.end(), std::ref(randomness));
        auto plain_state = state, plain_words = words;
        tested.random_words(state.data() + 1, count, words.data() + 1);
        plain::random_words(plain_state.data() + 1, count, plain_words.data() + 1);
        expect_near(words.data(), plain_words.data(), words.size(), 0, "random_words", tested,
                    count);
        expect_near(state.data(), plain_state.data(), state.size(), 0, "its state", tested, count);

        std::vector<std::uint32_t> drawn(words.begin(), words.begin() + 1 + 2 * count);
        if (count > 1)
            drawn[1] = 0, drawn[2] = UINT32_MAX;
        const rows<float> out(2, count);
        tested.gaussian(drawn.data() + 1, count, out.starts[0]);
        plain::gaussian(drawn.data() + 1, count, out.starts[1]);
        expect_near(out.starts[0], out.starts[1], 2 * count, 1e-5, "gaussian", tested, count);
    }
}

} // namespace

int main()
{
    for (auto tested = variants().begin() + 1; tested != variants().end(); ++tested) {
        check_products<float>(*tested, &variant::add_products, 3e-7);
        check_products<double>(*tested, &variant::add_products_double, 4e-15);
        check_short_covariance(*tested);
        check_filter(*tested);
        check_add_samples(*tested);
        check_combine(*tested);
        check_noise(*tested);
        std::printf("checked %s\n", tested->name);
    }
    return failures > 0;
}
