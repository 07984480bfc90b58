#pragma once

#include <gnuradio/block.h>
#include <gnuradio/madoa/api.h>

namespace gr::madoa
{

//! M complex streams in; one row-major M x M covariance out for each frame of samples.
class MADOA_API covariance_accumulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<covariance_accumulator>;

    //! \param overlap the samples that a frame shares with the next
    //! \param forgetting the weight of each earlier frame relative to the one after it, below 1
    static sptr make(std::size_t channels, std::uint64_t snapshots, std::uint64_t overlap = 0,
                     double forgetting = 0);

    //! Drops the unfinished frames and goes on with these settings.
    virtual void set_frame(std::uint64_t snapshots, std::uint64_t overlap, double forgetting) = 0;
};

} // namespace gr::madoa
