#pragma once

#include <array>
#include <string>
#include <vector>

namespace gr::madoa
{

// The antennas of the simulated radio.
struct sim_array {
    double frequency_hz, error_bound_m;
    std::vector<std::array<double, 3>> positions_m;
    std::vector<bool> movable;
};

// Array files have one reader, in Python, which this runs as a child process.
// Throws std::invalid_argument with that reader's complaint.
sim_array read_array_file(const std::string& path);

} // namespace gr::madoa
