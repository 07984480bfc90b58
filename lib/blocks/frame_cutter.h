#pragma once

#include "record.h"
#include "stream_tags.h"

#include <gnuradio/block.h>

#include <deque>

namespace gr::madoa
{

// The tag handling of a block that turns M streams into frames. It follows the radio's tags, says
// where a break ends the unfinished frame, and moves every tag to the next output item.
class frame_cutter : virtual public gr::block
{
public:
    void forecast(int, gr_vector_int& required) override;

protected:
    // Reads the tags of the input that has arrived, and returns the offset at which that ends.
    std::uint64_t scan(const gr_vector_int& available);

    // Takes the tags of the sample at `offset`. True if there is a break just before it.
    bool breaks_at(std::uint64_t offset)
    {
        return d_next != d_tags.cend() && d_next->offset == offset && take_tags();
    }
    // The offset of the next tag, or else `end`.
    std::uint64_t next_tag(std::uint64_t end) const
    {
        return d_next == d_tags.cend() ? end : d_next->offset;
    }

    // A break has cost this many samples of an unfinished frame. Warns if no frame ever ends.
    void count_dropped(std::uint64_t samples, std::uint64_t frame_length);
    void count_finished() { d_dropped = 0; }

    // Whether the flowgraph was stopped and started, which empties its buffers; locking does not.
    bool was_restarted();
    void consume_to(std::uint64_t offset);

    bool has_waiting_tags() const { return !d_waiting.empty(); }
    // Gives an output item the waiting tags, and a madoa_frame tag with these fields and the
    // stream's.
    void tag_item(int index, std::uint64_t sample_offset, record fields);

private:
    bool take_tags();

    stream_state d_stream;
    std::vector<gr::tag_t> d_found, d_tags;
    stream_state::iterator d_next = d_tags.cend();
    std::deque<gr::tag_t> d_waiting;
    std::uint64_t d_consumed = 0, d_segment = 0, d_dropped = 0;
    bool d_warned = false, d_warned_of_rate = false;
};

} // namespace gr::madoa
