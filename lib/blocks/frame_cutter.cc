#include "frame_cutter.h"

#include <algorithm>
#include <utility>

namespace gr::madoa
{

namespace
{
// A burst of overflows can cost a few frames; more than this is a fault that will not pass.
constexpr std::uint64_t frames_dropped_before_warning = 8;
} // namespace

void frame_cutter::forecast(int, gr_vector_int& required)
{
    std::fill(required.begin(), required.end(), 1);
}

std::uint64_t frame_cutter::scan(const gr_vector_int& available)
{
    const std::uint64_t first = nitems_read(0);
    const std::uint64_t end = first + *std::min_element(available.begin(), available.end());
    d_tags.clear();
    for (std::size_t m = 0; m < available.size(); ++m) {
        get_tags_in_range(d_found, m, first, end);
        d_tags.insert(d_tags.end(), d_found.begin(), d_found.end());
    }
    merge_tags(d_tags);
    d_next = d_tags.cbegin();
    return end;
}

bool frame_cutter::take_tags()
{
    const auto first = d_next;
    d_next = std::upper_bound(first, d_tags.cend(), *first, gr::tag_t::offset_compare);
    const bool broken = d_stream.update(first, d_next) != stream_state::change::none;
    d_segment += broken && first->offset > 0;
    d_waiting.insert(d_waiting.end(), first, d_next);
    while (d_waiting.size() > max_waiting_tags)
        d_waiting.pop_front();
    return broken;
}

void frame_cutter::count_dropped(std::uint64_t samples, std::uint64_t frame_length)
{
    d_dropped += samples;
    if (samples && !d_stream.rate_hz && !std::exchange(d_warned_of_rate, true))
        d_logger->warn("a frame was dropped at a tag that may mark a gap; with an rx_rate tag, "
                       "the source's times would show whether samples are missing");
    if (d_dropped / frame_length >= frames_dropped_before_warning && !std::exchange(d_warned, true))
        d_logger->warn("every frame is dropped: tags mark a gap or a retune before {} samples "
                       "have passed; use fewer snapshots, or stop the overflows",
                       frame_length);
}

bool frame_cutter::was_restarted()
{
    if (nitems_read(0) == d_consumed)
        return false;
    d_stream = {};
    d_waiting.clear();
    ++d_segment;
    return true;
}

void frame_cutter::consume_to(std::uint64_t offset)
{
    d_consumed = offset;
    consume_each(static_cast<int>(offset - nitems_read(0)));
}

void frame_cutter::tag_item(int index, std::uint64_t sample_offset, record fields)
{
    const std::uint64_t item = nitems_written(0) + index;
    for (const gr::tag_t& tag : d_waiting)
        if (tag.key != keys().frame)
            add_item_tag(0, item, tag.key, tag.value, tag.srcid);
    d_waiting.clear();
    add_item_tag(0, item, keys().frame,
                 fields.add("sample_offset", sample_offset)
                     .add("segment", d_segment)
                     .add("frequency_hz", d_stream.frequency_hz)
                     .add("sample_rate_hz", d_stream.rate_hz)
                     .add("time_s", d_stream.time_s(sample_offset)));
}

} // namespace gr::madoa
