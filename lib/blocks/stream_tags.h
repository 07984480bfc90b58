// The tags by which a radio describes its stream, written and read in one place.
#pragma once

#include <gnuradio/tags.h>

#include <optional>
#include <vector>

namespace gr::madoa
{

struct tag_keys {
    pmt::pmt_t rate = pmt::intern("rx_rate");
    pmt::pmt_t frequency = pmt::intern("rx_freq");
    pmt::pmt_t time = pmt::intern("rx_time");
    pmt::pmt_t gap = pmt::intern("madoa_gap");         // uint64: samples lost, 0 if unknown
    pmt::pmt_t restart = pmt::intern("madoa_restart"); // symbol: why channel phases may differ now
    pmt::pmt_t reference = pmt::intern("madoa_reference"); // bool: it replaces the antennas
    pmt::pmt_t frame = pmt::intern("madoa_frame");
};
const tag_keys& keys();

// A stream that never gets through a block must not pile up tags in it.
constexpr std::size_t max_waiting_tags = 1 << 16;

// The value, if it is a finite real number of any PMT type.
std::optional<double> number_in(const pmt::pmt_t& value);

// An rx_time value: whole seconds and their fraction.
pmt::pmt_t time_tag(long long time_ns);

// What the tags so far say of a stream, whether from this module, gr-soapy or gr-uhd.
class stream_state
{
public:
    enum class change {
        none,
        gap,    // samples are missing, or may be
        restart // and the channels' phases may have changed
    };
    using iterator = std::vector<gr::tag_t>::const_iterator;

    // Takes all the tags of one sample. Of two with one key, the first counts.
    change update(iterator first, iterator last);

    std::optional<double> time_s(std::uint64_t offset) const;
    pmt::pmt_t time_tag(std::uint64_t offset) const; // null if the time is unknown

    std::optional<double> frequency_hz, rate_hz;

private:
    // Seconds since 1970 in one double could not tell one sample from the next.
    struct instant {
        double whole_s, fraction_s;
        std::uint64_t offset;
    };
    std::optional<instant> time_at(std::uint64_t offset) const;
    std::optional<instant> d_time;
    std::optional<double> d_pace_hz; // samples a second between the last two times
};

// The value of the first tag with this key, or null.
pmt::pmt_t value_of(const pmt::pmt_t& key, stream_state::iterator first,
                    stream_state::iterator last);

// Sorts tags by offset, keeping one of those that several channels carry alike.
void merge_tags(std::vector<gr::tag_t>& tags);

} // namespace gr::madoa
