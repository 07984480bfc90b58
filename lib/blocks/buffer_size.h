// How the blocks that take M streams size their input buffers.
#pragma once

#include <cstdint>

namespace gr::madoa
{

// Each call notifies every port, and often wakes a neighbour for each, so calls should be large.
// But the closed loop waits out the buffers after a move: selfcal_music's default buffer_samples
// allows for two of this size, and simulated_loop for one.
constexpr std::uint64_t max_buffer_samples = 32768;

// The decimation to claim for this buffer: the scheduler allocates 2 (decimation + history) items.
constexpr std::uint64_t decimation_for(std::uint64_t buffer_samples)
{
    return buffer_samples / 2 - 1;
}

} // namespace gr::madoa
