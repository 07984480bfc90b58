#include "bin_accumulator.h"

#include "buffer_size.h"
#include "frame_cutter.h"

#include <gnuradio/io_signature.h>

#include <unistd.h>

namespace gr::madoa
{

namespace
{

// Intervals wait here while the block behind this one waits for Python's lock.
constexpr long output_intervals = 4;

// Items fill whole pages; otherwise the scheduler enlarges the buffer, with a warning.
std::size_t item_floats(const bin_layout& layout)
{
    const std::size_t page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE)) / sizeof(float);
    return (layout.interval_size() + page - 1) / page * page;
}

class bin_block final : public bin_accumulator, public frame_cutter
{
public:
    explicit bin_block(const bin_layout& layout)
        : gr::block("bin_accumulator",
                    gr::io_signature::make(layout.channels, layout.channels, sizeof(gr_complex)),
                    gr::io_signature::make(1, 1, item_floats(layout) * sizeof(float))),
          d_bank(layout), d_rows(layout.channels)
    {
        set_tag_propagation_policy(TPP_DONT);
        set_relative_rate(1, decimation_for(max_buffer_samples));
        set_min_output_buffer(0, output_intervals);
    }

    bool start() override
    {
        if (was_restarted())
            d_bank.restart();
        return true;
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        const bin_layout& layout = d_bank.layout();
        const std::uint64_t first = nitems_read(0), end = scan(available);
        std::uint64_t at = first;
        int produced = 0;
        while (at < end && produced < room) {
            if (breaks_at(at)) {
                count_dropped(d_bank.pending(), layout.length);
                d_bank.restart();
            }
            const std::uint64_t count = std::min(next_tag(end) - at, d_bank.room());
            for (std::size_t m = 0; m < d_rows.size(); ++m)
                d_rows[m] = static_cast<const float*>(in[m]) + 2 * (at - first);
            at += count;
            if (!d_bank.add(d_rows.data(), count))
                continue;
            std::copy(d_bank.interval().begin(), d_bank.interval().end(),
                      static_cast<float*>(out[0]) + produced * item_floats(layout));
            tag_item(produced++, at - d_bank.interval_end(),
                     record().add("interval", d_bank.interval_index()));
            if (d_bank.pending() == 0)
                count_finished();
        }
        consume_to(at);
        return produced;
    }

private:
    filter_bank d_bank;
    std::vector<const float*> d_rows;
};

} // namespace

std::shared_ptr<bin_accumulator> bin_accumulator::make(const bin_layout& layout)
{
    return gnuradio::make_block_sptr<bin_block>(layout);
}

} // namespace gr::madoa
