#pragma once

#include <array>
#include <complex>
#include <cstdint>
#include <limits>
#include <vector>

namespace gr::madoa
{

//! A transmitted signal of power 1.
struct waveform {
    enum class shape { noise, tone, qpsk };
    shape kind = shape::noise;
    double offset_hz = 0; //!< from the carrier
    unsigned samples_per_symbol = 1;
};

//! One way by which a waveform reaches the array. Paths that share a waveform are coherent.
struct path {
    std::size_t waveform = 0;
    double azimuth_deg = 90; //!< at sample 0
    double elevation_deg = 0;
    double azimuth_rate_deg_s = 0;
    double elevation_rate_deg_s = 0;
    double snr_db = 10;
    double phase_deg = 0;
    double range_m = std::numeric_limits<double>::infinity(); //!< from the scene's centre_m
};

//! The truth behind simulated samples: z = gains * (A s + n), with noise of power 1.
struct scene {
    std::vector<std::array<double, 3>> positions_m; //!< where the antennas really are
    std::vector<std::complex<double>> gains;        //!< one for each channel
    std::vector<waveform> waveforms;
    std::vector<path> paths;
    double frequency_hz = 2.4e9;
    double sample_rate_hz = 1e6;
    std::uint64_t seed = 0;
    std::array<double, 3> centre_m{}; //!< from where directions and ranges are seen
    bool dipoles = false;             //!< the antennas couple, as vertical half-wave dipoles do
    unsigned echoes = 0;              //!< plane waves from all around that repeat each path
    double echo_db = -20;             //!< the power of all of them, over the path's
};

} // namespace gr::madoa
