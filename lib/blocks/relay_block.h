#pragma once

#include "stream_tags.h"

#include <gnuradio/block.h>

#include <deque>

namespace gr::madoa
{

// The tag handling of a block with M streams in and out that may withhold samples. Wherever its
// output resumes, it restates the radio's tags with a madoa_gap. Other tags stay on their channel
// and sample, or move to the next sample that is passed.
class relay_block : virtual public gr::block
{
public:
    bool start() override;

protected:
    explicit relay_block(std::size_t channels);
    static gr::io_signature::sptr streams(std::size_t channels);

    struct stream_break {
        std::uint64_t offset;
        stream_state::change change;
        std::optional<bool> reference;
        std::uint64_t lost; // 0 if unknown
        pmt::pmt_t reason;  // of a madoa_restart tag, or null
        stream_state state; // from here on
    };

    // Reads the tags up to input offset `end`; call it first in each `general_work`.
    void scan(std::uint64_t end);
    // Lets a subclass change one of the radio's tags before it is understood.
    virtual void restate(gr::tag_t&) {}
    // The break just before the sample at `offset`, once.
    std::optional<stream_break> take_break(std::uint64_t offset);
    std::optional<std::uint64_t> next_break() const;

    void withhold(std::size_t count);
    // Tags `count` samples from input `offset`, which are written from output item `produced` on.
    void relay(std::uint64_t offset, std::size_t count, std::size_t produced);

    const stream_state& stream() const { return d_now; }
    const std::size_t d_channels;

private:
    stream_state d_ahead, d_now;
    std::uint64_t d_scanned = 0;
    std::deque<stream_break> d_breaks;
    std::vector<std::deque<gr::tag_t>> d_others;
    std::vector<gr::tag_t> d_found, d_radio_tags;

    bool d_broken = false, d_lost_known = true;
    std::uint64_t d_lost = 0;
    pmt::pmt_t d_reason;
};

} // namespace gr::madoa
