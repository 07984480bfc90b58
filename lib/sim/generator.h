#pragma once

#include "propagation.h"
#include "seeded.h"

#include <optional>

namespace gr::madoa
{

// The samples of a scene. Sample n depends on the scene and on n alone, so they can be read in any
// pieces and any order. Moving sources advance once a block.
class generator
{
public:
    using sample = std::complex<float>;
    static constexpr std::size_t block = 128;

    explicit generator(const scene& truth) { set_scene(truth); }

    void set_scene(const scene& truth);
    std::size_t channels() const { return d_scene.positions_m.size(); }
    void read(std::uint64_t first, std::size_t count, sample* const* out);

private:
    void make_signals(std::uint64_t index);
    void make_noise(std::uint64_t index, std::uint64_t stream, std::size_t rows, sample* out);
    void steer(double time_s);

    scene d_scene;
    propagation d_propagation;
    bool d_moving = false;
    std::optional<std::uint64_t> d_made;
    std::vector<sample> d_noise, d_waves, d_turns, d_weights;
    std::vector<const float*> d_rows;
};

} // namespace gr::madoa
