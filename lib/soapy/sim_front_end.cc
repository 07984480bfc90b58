#include "sim_front_end.h"

#include <algorithm>
#include <iterator>
#include <random>
#include <sstream>

namespace gr::madoa
{

namespace
{

constexpr double noise_rms = 0.01; // of full scale, at the nominal gain
constexpr std::size_t piece = 4096;

bool listed(const std::vector<double>& channels, std::size_t m)
{
    return std::count(channels.begin(), channels.end(), m) > 0;
}

} // namespace

sim_front_end::sim_front_end(const sim_options& options)
    : gain_db(options.channels, nominal_gain_db), d_options(options), d_scene(options.make_scene()),
      d_antennas(d_scene), d_reference(d_scene), d_strays(d_scene),
      d_key(mixed(3, options.seed ? *options.seed : std::random_device{}())),
      d_phase_deg(options.channels), d_delay(options.channels),
      d_scratch(options.channels * (piece + options.offsets)), d_stray_scratch(d_scratch.size()),
      d_rows(options.channels)
{
    frequency_hz = d_scene.frequency_hz;
    rate_hz = d_scene.sample_rate_hz;
    configure();
}

void sim_front_end::relock()
{
    const std::uint64_t key = mixed(d_key, d_locks++);
    for (std::size_t m = 0; m < d_options.channels; ++m) {
        d_phase_deg[m] = d_options.random_phases ? 180 * drawn(key, 2 * m) : 0;
        d_delay[m] = std::floor((drawn(key, 2 * m + 1) + 1) / 2 * (d_options.offsets + 1));
    }
    configure();
}

void sim_front_end::move(const std::string& moves_m)
{
    std::istringstream words(moves_m);
    words.imbue(std::locale::classic());
    const std::vector<double> values(std::istream_iterator<double>(words), {});
    if (!words.eof() || values.size() != 2 * d_options.channels)
        throw std::invalid_argument(
            "madoa_sim: move_m takes x and y for each antenna, with spaces between");
    for (std::size_t n = 0; n < values.size(); ++n)
        d_scene.positions_m[n / 2][n % 2] += values[n];
    configure();
}

std::vector<double> sim_front_end::position_error_m() const
{
    std::vector<double> errors;
    for (std::size_t m = 0; m < d_options.channels; ++m)
        for (std::size_t axis = 0; axis < 2; ++axis)
            errors.push_back(d_scene.positions_m[m][axis] - d_options.array.positions_m[m][axis]);
    return errors;
}

void sim_front_end::configure()
{
    d_scene.frequency_hz = frequency_hz;
    d_scene.sample_rate_hz = rate_hz;
    for (std::size_t m = 0; m < d_options.channels; ++m) {
        const double error_db = d_options.gain_error_db * drawn(mixed(4, d_scene.seed), m);
        const double size =
            noise_rms * std::pow(10, (gain_db[m] - nominal_gain_db + error_db) / 20);
        d_scene.gains[m] =
            std::polar(listed(d_options.dead, m) ? 0 : size, d_phase_deg[m] * M_PI / 180);
    }
    // These phases arise ahead of the reference's switch, so no calibration on it finds them.
    scene cabled = d_scene;
    for (std::size_t m = 0; m < d_options.channels; ++m)
        cabled.gains[m] *= std::polar(1.0, d_options.phase_error_deg * M_PI / 180 *
                                               drawn(mixed(8, d_scene.seed), m));
    d_antennas.set_scene(cabled);

    // The reference reaches all channels alike, as a source would if the antennas coincided.
    scene other = d_scene;
    other.positions_m.assign(d_options.channels, {});
    other.dipoles = false;
    other.echoes = 0;
    other.waveforms.assign(1, {});
    other.paths.assign(1, {0, 0, 0, 0, 0, d_options.reference_db, 0});
    d_reference.set_scene(other);

    // An unlocked channel has nothing in common with the others: noise of the antennas' power.
    other.seed = mixed(5, d_scene.seed);
    other.paths.clear();
    for (auto& gain : other.gains)
        gain *= std::sqrt(1 + d_scene.paths.size() * std::pow(10, d_options.snr_db / 10));
    d_strays.set_scene(other);
}

void sim_front_end::read(std::uint64_t first, std::size_t count, bool reference,
                         const std::vector<std::size_t>& channels, void* const* out)
{
    const std::size_t spare = d_options.offsets, stride = piece + spare;
    for (std::size_t done = 0; done < count; done += piece) {
        const std::size_t take = std::min(piece, count - done);
        const auto fill = [&](generator& source, std::vector<generator::sample>& scratch) {
            for (std::size_t m = 0; m < d_rows.size(); ++m)
                d_rows[m] = &scratch[m * stride];
            source.read(first + done, take + spare, d_rows.data());
        };
        fill(reference ? d_reference : d_antennas, d_scratch);
        if (!d_options.unlocked.empty())
            fill(d_strays, d_stray_scratch);
        for (std::size_t i = 0; i < channels.size(); ++i) {
            const std::size_t m = channels[i];
            const auto& scratch = listed(d_options.unlocked, m) ? d_stray_scratch : d_scratch;
            const auto* from = reinterpret_cast<const float*>(
                &scratch[m * stride + spare - static_cast<std::size_t>(d_delay[m])]);
            float* to = static_cast<float*>(out[i]) + 2 * done;
            const auto dc = std::polar<float>(d_options.dc, M_PI * drawn(mixed(6, d_key), m));
            for (std::size_t t = 0; t < 2 * take; t += 2) {
                to[t] = std::min(std::max(from[t] + dc.real(), -1.f), 1.f);
                to[t + 1] = std::min(std::max(from[t + 1] + dc.imag(), -1.f), 1.f);
            }
        }
    }
}

} // namespace gr::madoa
