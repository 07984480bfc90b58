#include "stream_tags.h"

#include <algorithm>
#include <cmath>

namespace gr::madoa
{

std::optional<double> number_in(const pmt::pmt_t& value)
{
    if (value && pmt::is_uint64(value))
        return static_cast<double>(pmt::to_uint64(value));
    if (value && (pmt::is_real(value) || pmt::is_integer(value)) &&
        std::isfinite(pmt::to_double(value)))
        return pmt::to_double(value);
    return std::nullopt;
}

namespace
{

std::optional<double> positive(const pmt::pmt_t& value)
{
    const auto found = number_in(value);
    return found > 0.0 ? found : std::nullopt;
}

} // namespace

const tag_keys& keys()
{
    static const tag_keys interned;
    return interned;
}

pmt::pmt_t time_tag(long long time_ns)
{
    constexpr long long second = 1'000'000'000;
    return pmt::make_tuple(pmt::from_uint64(time_ns / second),
                           pmt::from_double(static_cast<double>(time_ns % second) / second));
}

stream_state::change stream_state::update(iterator first, iterator last)
{
    const auto find = [&](const pmt::pmt_t& key) { return value_of(key, first, last); };
    const auto rate = find(keys().rate), frequency = find(keys().frequency);
    const auto time = find(keys().time), gap = find(keys().gap), restart = find(keys().restart);
    if (!rate && !frequency && !time && !gap && !restart)
        return change::none;

    const std::uint64_t offset = first->offset;
    if (d_time && rate_hz) {
        const double lost = positive(gap).value_or(0);
        d_time->fraction_s += (static_cast<double>(offset - d_time->offset) + lost) / *rate_hz;
        d_time->offset = offset;
    }
    std::optional<instant> stated;
    if (time && pmt::is_tuple(time) && pmt::length(time) == 2) {
        const auto whole = number_in(pmt::tuple_ref(time, 0)),
                   part = number_in(pmt::tuple_ref(time, 1));
        if (whole && part)
            stated = instant{*whole, *part, offset};
    }

    // Without a rate, a time that keeps the pace of the two before it shows the same.
    std::optional<double> pace_hz;
    if (stated && d_time && !rate_hz && offset > d_time->offset) {
        const double passed_s =
            stated->whole_s - d_time->whole_s + (stated->fraction_s - d_time->fraction_s);
        if (passed_s > 0)
            pace_hz = static_cast<double>(offset - d_time->offset) / passed_s;
    }

    // The stock sources mark an overflow only by repeating their tags, so any of them is a gap
    // unless the time proves that nothing is missing.
    bool continuous = false, restarted = bool(restart);
    if (stated && d_time && rate_hz) {
        const double late_s =
            stated->whole_s - d_time->whole_s + (stated->fraction_s - d_time->fraction_s);
        continuous = !gap && std::abs(late_s) * *rate_hz < 0.5;
        restarted |= !gap && !continuous && late_s < 0;
    }
    if (pace_hz && d_pace_hz) {
        const auto samples = static_cast<double>(offset - d_time->offset);
        continuous = !gap && std::abs(*d_pace_hz / *pace_hz - 1) * samples < 0.5;
    }
    if (stated)
        d_pace_hz = pace_hz;
    if (stated || (gap && !positive(gap)))
        d_time = stated;
    for (auto [known, value] : {std::pair{&rate_hz, rate}, {&frequency_hz, frequency}}) {
        if (const auto given = positive(value)) {
            restarted |= *known && *known != given;
            *known = given;
        }
    }
    return restarted ? change::restart : continuous ? change::none : change::gap;
}

std::optional<stream_state::instant> stream_state::time_at(std::uint64_t offset) const
{
    if (!d_time || (!rate_hz && offset != d_time->offset))
        return std::nullopt;
    const auto samples = static_cast<std::int64_t>(offset - d_time->offset);
    const double past_s = d_time->fraction_s + (samples ? samples / *rate_hz : 0);
    return instant{d_time->whole_s + std::floor(past_s), past_s - std::floor(past_s), offset};
}

std::optional<double> stream_state::time_s(std::uint64_t offset) const
{
    const auto time = time_at(offset);
    return time ? std::optional(time->whole_s + time->fraction_s) : std::nullopt;
}

pmt::pmt_t stream_state::time_tag(std::uint64_t offset) const
{
    const auto time = time_at(offset);
    if (!time || !(time->whole_s >= 0 && time->whole_s < 0x1p63))
        return {};
    return pmt::make_tuple(pmt::from_uint64(time->whole_s), pmt::from_double(time->fraction_s));
}

pmt::pmt_t value_of(const pmt::pmt_t& key, stream_state::iterator first,
                    stream_state::iterator last)
{
    const auto tag = std::find_if(first, last, [&](const gr::tag_t& t) { return t.key == key; });
    return tag == last ? pmt::pmt_t() : tag->value;
}

void merge_tags(std::vector<gr::tag_t>& tags)
{
    std::stable_sort(tags.begin(), tags.end(), gr::tag_t::offset_compare);
    auto kept = tags.begin(), same_sample = tags.begin();
    for (const gr::tag_t& tag : tags) {
        if (same_sample->offset != tag.offset)
            same_sample = kept;
        const auto alike = [&](const gr::tag_t& other) {
            return other.key == tag.key && pmt::equal(other.value, tag.value);
        };
        if (std::none_of(same_sample, kept, alike))
            *kept++ = tag;
    }
    tags.erase(kept, tags.end());
}

} // namespace gr::madoa
