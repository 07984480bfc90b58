#pragma once

#include <array>
#include <complex>
#include <cstdint>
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
};

} // namespace gr::madoa
