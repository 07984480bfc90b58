#include "relay_block.h"

#include <gnuradio/io_signature.h>

namespace gr::madoa
{

namespace
{

bool is_radio_tag(const gr::tag_t& tag)
{
    const tag_keys& key = keys();
    return tag.key == key.rate || tag.key == key.frequency || tag.key == key.time ||
           tag.key == key.gap || tag.key == key.restart || tag.key == key.reference;
}

} // namespace

gr::io_signature::sptr relay_block::streams(std::size_t channels)
{
    return gr::io_signature::make(channels, channels, sizeof(gr_complex));
}

relay_block::relay_block(std::size_t channels) : d_channels(channels), d_others(channels)
{
    set_tag_propagation_policy(TPP_DONT);
}

bool relay_block::start()
{
    if (nitems_read(0) == 0) {
        d_ahead = d_now = {};
        d_scanned = 0;
        d_breaks.clear();
        d_others.assign(d_channels, {});
    }
    return true;
}

void relay_block::scan(std::uint64_t end)
{
    if (end <= d_scanned)
        return;
    d_radio_tags.clear();
    for (std::size_t m = 0; m < d_channels; ++m) {
        get_tags_in_range(d_found, m, d_scanned, end);
        for (gr::tag_t& tag : d_found) {
            if (is_radio_tag(tag)) {
                restate(tag);
                d_radio_tags.push_back(tag);
            } else if (d_others[m].size() < max_waiting_tags) {
                d_others[m].push_back(tag);
            }
        }
    }
    d_scanned = end;
    merge_tags(d_radio_tags);
    for (auto first = d_radio_tags.cbegin(); first != d_radio_tags.cend();) {
        const auto last =
            std::upper_bound(first, d_radio_tags.cend(), *first, gr::tag_t::offset_compare);
        const auto change = d_ahead.update(first, last);
        const auto reference = value_of(keys().reference, first, last);
        const double lost = number_in(value_of(keys().gap, first, last)).value_or(0);
        if (change != stream_state::change::none || reference)
            d_breaks.push_back({first->offset, change,
                                reference ? std::optional(pmt::is_true(reference)) : std::nullopt,
                                static_cast<std::uint64_t>(std::clamp(lost, 0.0, 0x1p62)),
                                value_of(keys().restart, first, last), d_ahead});
        first = last;
    }
}

std::optional<relay_block::stream_break> relay_block::take_break(std::uint64_t offset)
{
    if (next_break() != offset)
        return std::nullopt;
    const stream_break taken = d_breaks.front();
    d_breaks.pop_front();
    d_now = taken.state;
    d_broken = true;
    d_lost += taken.lost;
    d_lost_known &= taken.lost > 0;
    if (taken.reason)
        d_reason = taken.reason;
    return taken;
}

std::optional<std::uint64_t> relay_block::next_break() const
{
    return d_breaks.empty() ? std::nullopt : std::optional(d_breaks.front().offset);
}

void relay_block::withhold(std::size_t count)
{
    d_broken = true;
    d_lost += count;
}

void relay_block::relay(std::uint64_t offset, std::size_t count, std::size_t produced)
{
    const std::uint64_t item = nitems_written(0) + produced;
    if (d_broken) {
        const auto tag = [&](const pmt::pmt_t& key, const pmt::pmt_t& value) {
            for (std::size_t m = 0; value && m < d_channels; ++m)
                add_item_tag(m, item, key, value);
        };
        tag(keys().time, d_now.time_tag(offset));
        if (d_now.rate_hz)
            tag(keys().rate, pmt::from_double(*d_now.rate_hz));
        if (d_now.frequency_hz)
            tag(keys().frequency, pmt::from_double(*d_now.frequency_hz));
        if (item > 0)
            tag(keys().gap, pmt::from_uint64(d_lost_known ? d_lost : 0));
        tag(keys().restart, std::exchange(d_reason, {}));
        d_broken = false;
        d_lost_known = true;
        d_lost = 0;
    }
    for (std::size_t m = 0; m < d_channels; ++m) {
        auto& tags = d_others[m];
        for (; !tags.empty() && tags.front().offset < offset + count; tags.pop_front()) {
            tags.front().offset = item + (std::max(tags.front().offset, offset) - offset);
            add_item_tag(m, tags.front());
        }
    }
}

} // namespace gr::madoa
