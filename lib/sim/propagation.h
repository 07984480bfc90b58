#pragma once

#include <gnuradio/madoa/scene.h>

namespace gr::madoa
{

// The simulator's physics: what each path of a scene gives at each antenna's terminals. It shares
// nothing with the estimator's model, so that it can show that model's mistakes.
class propagation
{
public:
    using matrix = std::vector<std::complex<double>>; // column after column

    propagation() = default;
    explicit propagation(const scene& truth);

    // Antennas by paths, for waveforms of power 1, before the channels' gains.
    matrix responses(double time_s) const;

private:
    void add_wave(double azimuth, double elevation, double range_m, std::complex<double> amplitude,
                  std::complex<double>* column) const;

    scene d_scene;
    matrix d_echoes;   // antennas by paths, relative to the direct wave
    matrix d_coupling; // antennas by antennas; empty for none
};

} // namespace gr::madoa
