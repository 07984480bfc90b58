#pragma once

#include "sim_array_file.h"

#include <gnuradio/madoa/scene.h>

#include <SoapySDR/Types.hpp>

#include <optional>

namespace gr::madoa
{

enum class sim_timestamps { good, stuck, first_fragment };

// The device arguments of driver=madoa_sim. docs/field-test.md and docs/radios.md explain each.
struct sim_options {
    // Throws std::invalid_argument, naming the argument.
    explicit sim_options(const SoapySDR::Kwargs& args);

    // The antennas and the sources, at the array's frequency, with gains of 1.
    scene make_scene() const;
    std::vector<std::array<double, 2>> position_error_m() const;

    sim_array array;
    std::size_t channels;
    std::optional<std::uint64_t> seed;
    std::optional<double> echo_db;
    bool dipoles;
    std::vector<double> range_m;
    std::vector<double> azimuth_deg, dead, unlocked;
    double snr_db, reference_db, phase_error_deg, gain_error_db, dc;
    double overflow_every_s, timeout_every_s, timeout_s, buffer_s;
    std::size_t offsets;
    bool random_phases, timed_start, hardware_time, pace;

    // How the driver behaves.
    std::size_t boards, channels_per_stream;
    sim_timestamps timestamps;
    double start_delay_s;
    bool pps, mixed_boards;
};

bool parse_flag(const std::string& name, const std::string& text);

} // namespace gr::madoa
