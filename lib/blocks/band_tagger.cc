#include "band_tagger.h"

#include "relay_block.h"

namespace gr::madoa
{

namespace
{

class tagger final : public band_tagger, public relay_block
{
public:
    tagger(std::size_t channels, double rate_hz, double offset_hz, unsigned decimation,
           std::size_t transient)
        : gr::block("band_tagger", streams(channels), streams(channels)), relay_block(channels),
          d_rate_hz(rate_hz), d_offset_hz(offset_hz), d_decimation(decimation),
          d_transient(transient), d_unsettled(transient)
    {
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 1);
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        const std::uint64_t first = nitems_read(0);
        const std::uint64_t end = first + *std::min_element(available.begin(), available.end());
        scan(end);
        if (take_break(first))
            d_unsettled = d_transient;
        const std::size_t count = std::min<std::uint64_t>(next_break().value_or(end) - first,
                                                          d_unsettled ? d_unsettled : room);
        const bool passing = d_unsettled == 0;
        if (passing) {
            for (std::size_t m = 0; m < d_channels; ++m)
                std::memcpy(out[m], in[m], count * sizeof(gr_complex));
            relay(first, count, 0);
        } else {
            withhold(count);
            d_unsettled -= count;
        }
        consume_each(static_cast<int>(count));
        return passing ? static_cast<int>(count) : 0;
    }

private:
    void restate(gr::tag_t& tag) override
    {
        const auto value = number_in(tag.value);
        if (value && tag.key == keys().rate && std::abs(*value / d_rate_hz - 1) > 1e-6 &&
            !std::exchange(d_warned, true))
            d_logger->error("the band is in the wrong place: the source gives {} S/s, not {}; "
                            "correct its sample_rate_hz",
                            *value, d_rate_hz);
        if (value && tag.key == keys().rate)
            tag.value = pmt::from_double(*value / d_decimation);
        else if (value && tag.key == keys().frequency)
            tag.value = pmt::from_double(*value + d_offset_hz);
        else if (value && tag.key == keys().gap)
            tag.value = pmt::from_double(std::ceil(*value / d_decimation));
    }

    const double d_rate_hz, d_offset_hz;
    const unsigned d_decimation;
    const std::size_t d_transient;
    std::size_t d_unsettled;
    bool d_warned = false;
};

} // namespace

std::shared_ptr<band_tagger> band_tagger::make(std::size_t channels, double rate_hz,
                                               double offset_hz, unsigned decimation,
                                               std::size_t transient)
{
    return gnuradio::make_block_sptr<tagger>(channels, rate_hz, offset_hz, decimation, transient);
}

} // namespace gr::madoa
