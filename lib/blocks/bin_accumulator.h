#pragma once

#include "spectral/filter_bank.h"

#include <gnuradio/block.h>
#include <gnuradio/madoa/api.h>

namespace gr::madoa
{

// M complex streams in; a covariance for each frequency bin out, one padded interval an item. Each
// item's madoa_frame tag describes its whole frame, and `interval` is the item's place in that
// frame.
class MADOA_API bin_accumulator : virtual public gr::block
{
public:
    static std::shared_ptr<bin_accumulator> make(const bin_layout& layout);

    // Lives as long as this block. A flowgraph holds its native blocks, but not its Python ones.
    std::shared_ptr<void> companion;
};

} // namespace gr::madoa
