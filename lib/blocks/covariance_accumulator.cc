#include <gnuradio/madoa/covariance_accumulator.h>

#include "frame_cutter.h"
#include "frame_sums.h"
#include "kernels/kernels.h"
#include "spectral/independence.h"

#include <gnuradio/io_signature.h>

#include <chrono>
#include <fstream>
#include <mutex>

namespace gr::madoa
{

namespace
{

using clock = std::chrono::steady_clock;

// The scheduler sizes the input buffers at twice this. Large calls spread its cost for each port,
// as long as the buffers stay in the cache. They add no delay: the block takes what has arrived.
// The closed loop waits out these buffers after a move, so selfcal_music's default buffer_samples
// and simulated_loop would have to grow with them.
std::uint64_t samples_per_call(std::size_t channels)
{
    std::uint64_t samples = 16384, cache_kib = 0;
    std::ifstream("/sys/devices/system/cpu/cpu0/cache/index3/size") >> cache_kib;
    while (samples > 4096 && 2 * samples * channels * sizeof(gr_complex) > cache_kib * 1024 / 8)
        samples /= 2;
    return samples;
}

constexpr std::uint64_t short_frame = 256;
constexpr std::size_t output_buffer_bytes = 1 << 19;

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
        const std::uint64_t call = samples_per_call(channels);
        set_relative_rate(1, call);
        const std::size_t fit = output_buffer_bytes / (channels * channels * sizeof(gr_complex));
        set_min_output_buffer(
            0, std::clamp<long>(2 * call / d_sums.step(), 4, std::max<long>(fit, 4)));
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
        return true;
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        take_settings();
        const std::size_t channels = d_rows.size();
        const std::uint64_t first = nitems_read(0), end = scan(available);
        d_tag_due |= clock::now() - d_tagged_at >= tag_every;

        auto* matrices = static_cast<gr_complex*>(out[0]);
        std::uint64_t at = first;
        int produced = 0;
        while (at < end && produced < room) {
            if (breaks_at(at)) {
                count_dropped(d_sums.pending(), d_sums.length());
                restart();
            }
            const std::uint64_t count = std::min(next_tag(end) - at, d_sums.room());
            if (count <= short_frame)
                fetch(in, at + count - first, std::min(count, end - at - count));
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
    // Short frames hop between the rows too often for the processor's own prefetching.
    static void fetch(const gr_vector_const_void_star& in, std::size_t first, std::size_t count)
    {
        for (const void* row : in)
            for (std::size_t t = 0; t < count; t += 64 / sizeof(gr_complex))
                __builtin_prefetch(static_cast<const gr_complex*>(row) + first + t);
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

    std::uint64_t d_untagged = 0;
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
