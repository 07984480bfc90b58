#include <gnuradio/madoa/covariance_accumulator.h>

#include "buffer_size.h"
#include "frame_cutter.h"
#include "frame_sums.h"
#include "kernels/kernels.h"
#include "spectral/independence.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>

#include <chrono>
#include <fstream>
#include <mutex>

namespace gr::madoa
{

namespace
{

using clock = std::chrono::steady_clock;

// Large buffers pay as long as they stay in the cache. They add no delay while the block keeps up.
std::uint64_t buffer_samples(std::size_t channels)
{
    std::uint64_t samples = max_buffer_samples, cache_kib = 0;
    std::ifstream("/sys/devices/system/cpu/cpu0/cache/index3/size") >> cache_kib;
    while (samples > 8192 && samples * channels * sizeof(gr_complex) > cache_kib * 1024 / 8)
        samples /= 2;
    return samples;
}

// One chunk of the widest kernel, which reads fastest if it ends with a cache line.
constexpr std::uint64_t longest_piece = 1024, samples_per_line = 64 / sizeof(gr_complex);
constexpr std::size_t output_buffer_bytes = 1 << 20;

// A reader that joins late, as over ZeroMQ, waits no longer than this for a madoa_frame tag.
constexpr std::uint64_t tag_every_frames = 256;
constexpr auto tag_every = std::chrono::milliseconds(20);

class accumulator final : public covariance_accumulator, public frame_cutter
{
public:
    accumulator(std::size_t channels, frame_sums sums)
        : gr::block("covariance_accumulator",
                    gr::io_signature::make(channels, channels, sizeof(gr_complex)),
                    gr::io_signature::make(1, 1, channels * channels * sizeof(gr_complex))),
          d_sums(std::move(sums)), d_independence(channels), d_rows(channels)
    {
        set_tag_propagation_policy(TPP_DONT);
        const std::uint64_t buffer = buffer_samples(channels);
        set_relative_rate(1, decimation_for(buffer));
        // A call may fill half of the output buffer, and should be able to empty the input.
        const long wanted = 2 * (buffer / d_sums.step() + 1);
        const long fit = output_buffer_bytes / (channels * channels * sizeof(gr_complex));
        set_min_output_buffer(0, std::max(std::min(wanted, fit), 4L));
    }

    void set_frame(std::uint64_t snapshots, std::uint64_t overlap, double forgetting) override
    {
        frame_sums sums(d_rows.size(), snapshots, overlap, forgetting);
        const std::lock_guard lock(d_mutex);
        d_next_sums = std::move(sums);
    }

    bool start() override
    {
        if (was_restarted())
            restart();
        d_tag_due = true;
        // A block that joins a running flowgraph gets the buffers that are there, however small.
        d_longest_piece = longest_piece;
        for (std::size_t m = 0; m < d_rows.size(); ++m)
            d_longest_piece = std::min<std::uint64_t>(
                d_longest_piece, detail()->input(m)->max_possible_items_available() / 2);
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        take_settings();
        std::fill(required.begin(), required.end(), piece_at(nitems_read(0)));
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        const std::size_t channels = d_rows.size();
        const std::uint64_t first = nitems_read(0), end = scan(available);
        d_tag_due |= clock::now() - d_tagged_at >= tag_every;

        auto* matrices = static_cast<gr_complex*>(out[0]);
        std::uint64_t at = first;
        int produced = 0;
        while (produced < room && piece_at(at) <= end - at) {
            const bool tagged = next_tag(end) == at;
            if (breaks_at(at)) {
                count_dropped(d_sums.pending(), d_sums.length());
                restart();
            }
            // A tagged sample goes alone, since the piece after a break may not have arrived.
            const std::uint64_t count = tagged ? 1 : std::min(next_tag(end) - at, piece_at(at));
            for (std::size_t m = 0; m < channels; ++m)
                d_rows[m] = static_cast<const float*>(in[m]) + 2 * (at - first);
            at += count;
            d_independence.add(d_rows.data(), count);
            if (d_sums.add(d_rows.data(), count, matrices + produced * channels * channels))
                tag_frame(produced++, at - d_sums.length());
        }
        consume_to(at);
        return produced;
    }

private:
    // The samples from `offset` on that are added in one step, unless a tag comes first. Rounding
    // depends on these cuts, so the block waits for a whole piece and the scheduler has no say in
    // them. No frame ends inside a piece, so none is delayed.
    std::uint64_t piece_at(std::uint64_t offset) const
    {
        const std::uint64_t room = d_sums.room();
        return room <= d_longest_piece ? room : d_longest_piece - offset % samples_per_line;
    }

    void take_settings()
    {
        const std::lock_guard lock(d_mutex);
        if (d_next_sums) {
            d_sums = std::move(*d_next_sums);
            d_next_sums.reset();
            d_tag_due = true;
        }
    }

    void restart()
    {
        d_sums.restart();
        d_independence.restart();
        d_tag_due = true;
    }

    void tag_frame(int index, std::uint64_t sample_offset)
    {
        count_finished();
        frame_sums::worth worth = d_sums.last();
        if (const double share = d_independence.share(); share < 1) {
            worth.snapshots = std::max(worth.snapshots * share, 1.0);
            worth.fresh *= share;
        }
        if (!has_waiting_tags() && !d_tag_due && worth == d_tagged &&
            ++d_untagged < tag_every_frames)
            return;
        d_tagged = worth;
        tag_item(index, sample_offset,
                 record()
                     .add("length", d_sums.length())
                     .add("step", d_sums.step())
                     .add("snapshots", worth.snapshots)
                     .add("fresh", worth.fresh)
                     .add("memory", worth.memory));
        d_tag_due = false;
        d_untagged = 0;
        d_tagged_at = clock::now();
    }

    frame_sums d_sums;
    independence_meter d_independence;
    std::mutex d_mutex;
    std::optional<frame_sums> d_next_sums;
    std::vector<const float*> d_rows;

    std::uint64_t d_longest_piece = longest_piece, d_untagged = 0;
    bool d_tag_due = true;
    frame_sums::worth d_tagged{};
    clock::time_point d_tagged_at;
};

} // namespace

covariance_accumulator::sptr covariance_accumulator::make(std::size_t channels,
                                                          std::uint64_t snapshots,
                                                          std::uint64_t overlap, double forgetting)
{
    if (channels < 2 || channels > kernels::max_channels)
        throw std::invalid_argument("channels must be from 2 to 128");
    return gnuradio::make_block_sptr<accumulator>(
        channels, frame_sums(channels, snapshots, overlap, forgetting));
}

} // namespace gr::madoa
