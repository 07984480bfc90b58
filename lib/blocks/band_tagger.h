#pragma once

#include <gnuradio/block.h>
#include <gnuradio/madoa/api.h>

namespace gr::madoa
{

// Follows stock filters that shift and decimate. They pass the radio's tags on unchanged and mix
// the samples on the two sides of a break; this restates the one and withholds the other.
class MADOA_API band_tagger : virtual public gr::block
{
public:
    // `transient`: the output samples that a break takes to leave the filters.
    static std::shared_ptr<band_tagger> make(std::size_t channels, double rate_hz, double offset_hz,
                                             unsigned decimation, std::size_t transient);
};

} // namespace gr::madoa
