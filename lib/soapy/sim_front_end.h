#pragma once

#include "sim/generator.h"
#include "sim_options.h"

namespace gr::madoa
{

// The simulated radio from its antennas to its converters: what each channel gives at each sample.
class sim_front_end
{
public:
    static constexpr double nominal_gain_db = 30;

    explicit sim_front_end(const sim_options& options);

    // Draws new phases and offsets, as when synthesisers lock afresh.
    void relock();
    // Displaces the antennas by the x and y of each, in metres, with spaces between.
    void move(const std::string& moves_m);
    // Takes up changes to the three settings below.
    void configure();
    // out[i] receives channel channels[i].
    void read(std::uint64_t first, std::size_t count, bool reference,
              const std::vector<std::size_t>& channels, void* const* out);

    double frequency_hz, rate_hz;
    std::vector<double> gain_db;

    std::vector<double> position_error_m() const;
    const std::vector<double>& phase_deg() const { return d_phase_deg; }
    const std::vector<double>& delay_samples() const { return d_delay; }

private:
    const sim_options d_options;
    scene d_scene;
    generator d_antennas, d_reference, d_strays;
    std::uint64_t d_key, d_locks = 0;
    std::vector<double> d_phase_deg, d_delay;
    std::vector<generator::sample> d_scratch, d_stray_scratch;
    std::vector<generator::sample*> d_rows;
};

} // namespace gr::madoa
