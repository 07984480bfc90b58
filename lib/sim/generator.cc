#include "generator.h"

#include "kernels/kernels.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace gr::madoa
{

namespace
{

float* reals(generator::sample* samples) { return reinterpret_cast<float*>(samples); }

generator::sample turned(double turns)
{
    return generator::sample(std::polar(1.0, 2 * M_PI * (turns - std::floor(turns))));
}

} // namespace

void generator::set_scene(const scene& truth)
{
    if (truth.positions_m.empty() || truth.gains.size() != truth.positions_m.size())
        throw std::invalid_argument("a scene needs one position and one gain for each channel");
    if (!(truth.sample_rate_hz > 0))
        throw std::invalid_argument("a scene's sample_rate_hz must be above zero");
    for (const path& way : truth.paths) {
        if (way.waveform >= truth.waveforms.size())
            throw std::invalid_argument("a path names a waveform that the scene does not have");
        if (!(way.range_m > 0))
            throw std::invalid_argument("a path's range_m must be above zero");
    }
    for (const waveform& wave : truth.waveforms)
        if (wave.samples_per_symbol == 0)
            throw std::invalid_argument("samples_per_symbol must be at least 1");

    d_scene = truth;
    d_propagation = propagation(truth);
    d_made.reset();
    d_noise.resize(channels() * block);
    d_waves.resize(truth.waveforms.size() * block);
    d_turns.clear();
    for (const waveform& wave : truth.waveforms)
        for (std::size_t t = 0; t < block; ++t)
            d_turns.push_back(turned(wave.offset_hz / truth.sample_rate_hz * t));
    d_rows.resize(truth.paths.size() + 1);
    d_weights.resize(channels() * d_rows.size());
    d_moving = std::any_of(truth.paths.begin(), truth.paths.end(), [](const path& way) {
        return way.azimuth_rate_deg_s != 0 || way.elevation_rate_deg_s != 0;
    });
    steer(0);
}

// Row m of d_weights is channel m's weight for each path, then for its noise.
void generator::steer(double time_s)
{
    const std::size_t terms = d_rows.size();
    const propagation::matrix responses = d_propagation.responses(time_s);
    for (std::size_t m = 0; m < channels(); ++m) {
        for (std::size_t k = 0; k + 1 < terms; ++k)
            d_weights[m * terms + k] = sample(d_scene.gains[m] * responses[k * channels() + m]);
        d_weights[m * terms + terms - 1] = sample(d_scene.gains[m]);
    }
}

void generator::make_noise(std::uint64_t index, std::uint64_t stream, std::size_t rows, sample* out)
{
    const kernels::variant& kernel = kernels::chosen();
    const std::uint64_t key = mixed(mixed(mixed(0, d_scene.seed), stream), index);
    std::uint32_t state[4 * kernels::random_lanes], words[2 * block];
    for (std::size_t w = 0; w < std::size(state); w += 2) {
        const std::uint64_t pair = mixed(key, w);
        state[w] = static_cast<std::uint32_t>(pair);
        state[w + 1] = static_cast<std::uint32_t>(pair >> 32);
    }
    for (std::size_t row = 0; row < rows; ++row) {
        kernel.random_words(state, std::size(words) / kernels::random_lanes, words);
        kernel.gaussian(words, block, reals(out + row * block));
    }
}

void generator::make_signals(std::uint64_t index)
{
    const std::uint64_t first = index * block;
    make_noise(index, 0, channels(), d_noise.data());
    for (std::size_t w = 0; w < d_scene.waveforms.size(); ++w) {
        const waveform& wave = d_scene.waveforms[w];
        const std::uint64_t key = mixed(mixed(1, d_scene.seed), w);
        sample* out = &d_waves[w * block];
        switch (wave.kind) {
        case waveform::shape::noise:
            make_noise(index, w + 1, 1, out);
            break;
        case waveform::shape::tone:
            std::fill_n(out, block, turned(static_cast<double>(key >> 11) * 0x1p-53));
            break;
        case waveform::shape::qpsk: {
            constexpr float level[] = {float(M_SQRT1_2), -float(M_SQRT1_2)};
            std::uint64_t symbol = first / wave.samples_per_symbol;
            std::size_t left = wave.samples_per_symbol - first % wave.samples_per_symbol;
            for (std::size_t t = 0; t < block; t += left, left = wave.samples_per_symbol) {
                const std::uint64_t bits = mixed(key, symbol++);
                const sample value(level[bits & 1], level[bits >> 1 & 1]);
                std::fill_n(out + t, std::min(left, block - t), value);
            }
            break;
        }
        }
        if (wave.offset_hz != 0) {
            const sample start = turned(wave.offset_hz / d_scene.sample_rate_hz * first);
            for (std::size_t t = 0; t < block; ++t)
                out[t] *= start * d_turns[w * block + t];
        }
    }
    if (d_moving)
        steer((first + (block - 1) / 2.0) / d_scene.sample_rate_hz);
    d_made = index;
}

void generator::read(std::uint64_t first, std::size_t count, sample* const* out)
{
    const kernels::variant& kernel = kernels::chosen();
    const std::size_t terms = d_rows.size();
    for (std::size_t done = 0; done < count;) {
        const std::uint64_t index = (first + done) / block;
        const std::size_t skip = (first + done) % block;
        const std::size_t take = std::min(block - skip, count - done);
        if (d_made != index)
            make_signals(index);
        for (std::size_t k = 0; k + 1 < terms; ++k)
            d_rows[k] = reals(&d_waves[d_scene.paths[k].waveform * block + skip]);
        for (std::size_t m = 0; m < channels(); ++m) {
            d_rows.back() = reals(&d_noise[m * block + skip]);
            kernel.combine(d_rows.data(), reals(&d_weights[m * terms]), terms, take,
                           reals(out[m] + done));
        }
        done += take;
    }
}

} // namespace gr::madoa
