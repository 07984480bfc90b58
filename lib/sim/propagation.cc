#include "propagation.h"

#include "seeded.h"

#include <Eigen/LU>

#include <algorithm>
#include <cmath>

namespace gr::madoa
{

namespace
{

using complex = std::complex<double>;
using point = Eigen::Map<const Eigen::Vector3d>;

constexpr double speed_of_light_m_s = 299792458.0, radians = M_PI / 180, turn = 2 * M_PI;
// A dipole trimmed to resonance, on a 50 ohm receiver.
constexpr double dipole_ohm = 73.1, load_ohm = 50;
// In wavelengths: two wires touch at the first, and 1/r stops growing at the second.
constexpr double wire_diameter = 0.004, nearest_source = 0.05;
// The integrand below is smooth and zero at both ends: these give 0.1 ohm from 0.05 wavelengths on.
constexpr int wire_segments = 32;

// Of two vertical half-wave dipoles, `across` and `above` wavelengths apart, by the induced-EMF
// method: the field of one's sinusoidal current, integrated along the other's.
complex mutual_ohm(double across, double above)
{
    across = std::max(across, wire_diameter);
    complex sum = 0;
    for (int n = 0; n < wire_segments; ++n) {
        const double z = (n + 0.5) / (2 * wire_segments) - 0.25;
        for (const double tip : {-0.25, 0.25}) {
            const double distance = std::hypot(across, above + z - tip);
            sum += std::cos(turn * z) * std::polar(1 / distance, -turn * distance);
        }
    }
    return complex(0, 30) * sum / (2.0 * wire_segments);
}

// From the voltages that each dipole would give alone to those that they give together.
propagation::matrix dipole_coupling(const scene& truth)
{
    const Eigen::Index count = truth.positions_m.size();
    const double per_metre = truth.frequency_hz / speed_of_light_m_s;
    Eigen::MatrixXcd relative = Eigen::MatrixXcd::Identity(count, count);
    for (Eigen::Index m = 0; m < count; ++m) {
        for (Eigen::Index n = 0; n < m; ++n) {
            const Eigen::Vector3d apart = per_metre * (point(truth.positions_m[m].data()) -
                                                       point(truth.positions_m[n].data()));
            relative(m, n) = relative(n, m) =
                mutual_ohm(apart.head<2>().norm(), apart.z()) / (dipole_ohm + load_ohm);
        }
    }
    const Eigen::MatrixXcd inverse = relative.inverse();
    return {inverse.data(), inverse.data() + inverse.size()};
}

} // namespace

propagation::propagation(const scene& truth)
    : d_scene(truth), d_echoes(truth.positions_m.size() * truth.paths.size())
{
    if (truth.dipoles)
        d_coupling = dipole_coupling(truth);
    for (std::size_t k = 0; k < truth.paths.size(); ++k) {
        const std::uint64_t key = mixed(mixed(7, truth.seed), k);
        for (unsigned n = 0; n < truth.echoes; ++n) {
            const double size = std::sqrt(std::pow(10, truth.echo_db / 10) / truth.echoes);
            add_wave(M_PI * drawn(key, 2 * n), 0, HUGE_VAL,
                     std::polar(size, M_PI * drawn(key, 2 * n + 1)),
                     &d_echoes[k * truth.positions_m.size()]);
        }
    }
}

propagation::matrix propagation::responses(double time_s) const
{
    const std::size_t count = d_scene.positions_m.size();
    matrix waves = d_echoes;
    for (std::size_t k = 0; k < d_scene.paths.size(); ++k) {
        const path& way = d_scene.paths[k];
        complex* column = &waves[k * count];
        add_wave((way.azimuth_deg + way.azimuth_rate_deg_s * time_s) * radians,
                 (way.elevation_deg + way.elevation_rate_deg_s * time_s) * radians, way.range_m, 1,
                 column);
        Eigen::Map<Eigen::VectorXcd> wave(column, count);
        wave *= std::polar(std::pow(10, way.snr_db / 20), way.phase_deg * radians);
        if (!d_coupling.empty())
            wave = Eigen::Map<const Eigen::MatrixXcd>(d_coupling.data(), count, count) * wave;
    }
    return waves;
}

// A plane wave has the phase 0 at the origin, and a spherical one the same phase as that plane wave
// at the array's centre.
void propagation::add_wave(double azimuth, double elevation, double range_m, complex amplitude,
                           complex* column) const
{
    const double wavelength_m = speed_of_light_m_s / d_scene.frequency_hz;
    const Eigen::Vector3d toward(std::cos(elevation) * std::cos(azimuth),
                                 std::cos(elevation) * std::sin(azimuth), std::sin(elevation));
    const point centre(d_scene.centre_m.data());
    for (std::size_t m = 0; m < d_scene.positions_m.size(); ++m) {
        const Eigen::Vector3d place = point(d_scene.positions_m[m].data()) - centre;
        double nearer_m = place.dot(toward), size = 1;
        if (std::isfinite(range_m)) {
            const double distance_m = (range_m * toward - place).norm();
            // range - distance, in a form that keeps its digits at long ranges.
            nearer_m = (2 * range_m * nearer_m - place.squaredNorm()) / (range_m + distance_m);
            size = range_m / std::max(distance_m, nearest_source * wavelength_m);
        }
        column[m] +=
            amplitude * std::polar(size, turn * (centre.dot(toward) + nearer_m) / wavelength_m);
    }
}

} // namespace gr::madoa
