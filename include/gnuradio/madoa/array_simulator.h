#pragma once

#include <gnuradio/madoa/api.h>
#include <gnuradio/madoa/scene.h>
#include <gnuradio/sync_block.h>

namespace gr::madoa
{

//! Streams a scene, one output for each antenna. Message ports: `move` in, `truth` out.
class MADOA_API array_simulator : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<array_simulator>;
    using offsets = std::vector<std::array<double, 2>>;

    //! \param position_error_m how far the scene's antennas are from their nominal places
    //! \param samples where the stream ends; 0 for never
    //! \param throttle keep to the scene's sample rate by the clock
    static sptr make(const scene& truth, const offsets& position_error_m, std::uint64_t samples = 0,
                     bool throttle = false);

    //! Displaces each antenna in x and y, from the next sample on.
    virtual void move(const offsets& moves_m) = 0;
    virtual void set_snr_db(double snr_db, std::size_t path) = 0;
    //! Puts a path at this direction now; a moving one goes on from there.
    virtual void set_direction(std::size_t path, double azimuth_deg, double elevation_deg) = 0;
    //! The scene as it is now, with the directions of the next sample.
    virtual scene truth() const = 0;
};

} // namespace gr::madoa
