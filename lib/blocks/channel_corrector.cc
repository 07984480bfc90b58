#include "channel_corrector.h"

#include "buffer_size.h"
#include "dc_tracker.h"
#include "health/health_meter.h"
#include "kernels/kernels.h"
#include "record.h"
#include "relay_block.h"

#include <numeric>

namespace gr::madoa
{

namespace
{

constexpr std::size_t health_samples = 4096;
constexpr double health_every_s = 0.5, assumed_rate_hz = 1e6;

class corrector_block final : public channel_corrector, public relay_block
{
public:
    corrector_block(std::size_t channels, corrector::supervisor supervisor, bool remove_dc,
                    double full_scale)
        : gr::block("channel_calibration", streams(channels), streams(channels)),
          relay_block(channels), d_supervisor(std::move(supervisor)), d_remove_dc(remove_dc),
          d_dc(channels), d_health(channels, full_scale), d_in(channels), d_out(channels)
    {
        // The input buffers must hold the longest delay.
        set_relative_rate(1, decimation_for(max_buffer_samples));
        for (const char* port : {"status", "health", "reference"})
            message_port_register_out(pmt::intern(port));
        for (const char* port : {"calibrate", "resume"}) {
            message_port_register_in(pmt::intern(port));
            set_msg_handler(pmt::intern(port), [this, port](const pmt::pmt_t&) { ask(port); });
        }
    }

    bool start() override
    {
        d_starting = nitems_read(0) == 0;
        return relay_block::start();
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), d_lookahead + 1);
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        const std::uint64_t first = nitems_read(0);
        const std::uint64_t end = first + *std::min_element(available.begin(), available.end());
        scan(end);
        std::uint64_t at = first;
        int produced = 0;
        while (at < end && produced < room) {
            notice(take_break(at));
            const std::uint64_t unbroken = next_break().value_or(end) - at;
            const bool can_pass = !d_orders.hold && (!d_remove_dc || d_dc.ready());
            const bool passing = can_pass && unbroken > d_lookahead;
            if (can_pass && !passing && !next_break())
                break;
            std::uint64_t count = std::min(unbroken, capture_room());
            if (passing)
                count = std::min<std::uint64_t>(
                    {count, unbroken - d_lookahead, health_room(), std::uint64_t(room - produced)});
            if (d_remove_dc)
                count = std::min<std::uint64_t>(count, d_dc.room());
            const bool tracks_dc = d_remove_dc && !d_orders.hold;
            for (std::size_t m = 0; m < d_channels; ++m) {
                d_in[m] = static_cast<const float*>(in[m]) + 2 * (at - first);
                d_out[m] = static_cast<float*>(out[m]) + 2 * produced;
                if (passing)
                    correct(m, count);
                if (tracks_dc)
                    d_dc.add(m, d_in[m], count);
            }
            if (passing) {
                relay(at, count, produced);
                if (d_orders.error)
                    add_item_tag(0, nitems_written(0) + produced,
                                 pmt::intern("madoa_channel_error"),
                                 std::exchange(d_orders.error, {}));
                produced += count;
                watch(count, nitems_written(0) + produced);
            } else {
                withhold(count);
            }
            if (tracks_dc)
                d_dc.advance(count);
            capture(count);
            at += count;
        }
        consume_each(static_cast<int>(at - first));
        return produced;
    }

private:
    void notice(const std::optional<stream_break>& news)
    {
        const bool restarted = news && news->change == stream_state::change::restart;
        if (d_starting || restarted) {
            d_dc.restart();
            ask(std::exchange(d_starting, false) ? "start" : "restart");
        }
        if (news && news->reference)
            ask(*news->reference ? "reference_on" : "reference_off");
        if (news)
            d_captured = 0;
    }

    void check(const corrector::orders& orders) const
    {
        const auto fits = [](const auto& filter) {
            return filter.taps.size() <= kernels::max_taps;
        };
        if (!orders.hold && (orders.filters.size() != d_channels ||
                             !std::all_of(orders.filters.begin(), orders.filters.end(), fits)))
            throw std::invalid_argument("a channel's filter is missing, or has too many taps");
    }

    void ask(const char* kind, std::vector<gr_complex> samples = {})
    {
        corrector::orders orders;
        try {
            orders =
                d_supervisor({kind, stream().frequency_hz, stream().rate_hz, std::move(samples)});
            check(orders);
        } catch (const std::exception& error) {
            d_logger->error("no samples pass until the next calibration: {:s}", error.what());
            d_orders.hold = true;
            return;
        }
        for (const auto& [port, message] : orders.messages)
            message_port_pub(pmt::intern(port), message);
        if (orders.capture) {
            std::tie(d_to_skip, d_to_capture) = *orders.capture;
            d_capturing = true;
            d_captured = 0;
            d_capture.resize(d_channels * d_to_capture);
        }
        if (orders.hold) {
            d_dc.restart();
            d_health.clear();
            d_until_health = 0;
        }
        d_orders = std::move(orders);
        d_lookahead = 0;
        d_dc_gains.clear();
        for (const auto& [lead, weight, taps] : d_orders.filters) {
            d_lookahead = std::max(d_lookahead, lead + std::max<std::size_t>(taps.size(), 1) - 1);
            d_dc_gains.push_back(weight * float(std::accumulate(taps.begin(), taps.end(), 0.0)));
        }
    }

    void correct(std::size_t channel, std::size_t count)
    {
        const corrector::filter& filter = d_orders.filters[channel];
        const gr_complex weight = filter.weight, offset = -d_dc_gains[channel] * d_dc.mean(channel);
        kernels::chosen().filter({filter.taps.data(),
                                  filter.taps.size(),
                                  {weight.real(), weight.imag()},
                                  {offset.real(), offset.imag()}},
                                 d_in[channel] + 2 * filter.lead, count, d_out[channel]);
    }

    std::uint64_t capture_room() const
    {
        if (!d_capturing)
            return UINT64_MAX;
        return d_to_skip ? d_to_skip : std::max<std::size_t>(d_to_capture - d_captured, 1);
    }

    void capture(std::size_t count)
    {
        if (!d_capturing)
            return;
        if (d_to_skip) {
            d_to_skip -= count;
        } else if (d_to_capture) {
            for (std::size_t m = 0; m < d_channels; ++m)
                std::copy_n(reinterpret_cast<const gr_complex*>(d_in[m]), count,
                            &d_capture[m * d_to_capture + d_captured]);
            d_captured += count;
        }
        if (!d_to_skip && d_captured == d_to_capture) {
            d_capturing = false;
            ask("captured", std::exchange(d_capture, {}));
        }
    }

    std::uint64_t health_room() const
    {
        return d_until_health ? d_until_health : health_samples - d_health.samples();
    }

    void watch(std::size_t count, std::uint64_t end_offset)
    {
        if (d_until_health) {
            d_until_health -= count;
            return;
        }
        d_health.add(d_in.data(), d_out.data(), count);
        if (d_health.samples() < health_samples)
            return;
        const channel_health health = d_health.judge();
        const auto listed = [](const auto& list) { return pmt::init_s32vector(list.size(), list); };
        message_port_pub(pmt::intern("health"),
                         record()
                             .add("version", pmt::from_long(1))
                             .add("sample_offset", end_offset - health_samples)
                             .add("power_db", health.power_db)
                             .add("dc_db", health.dc_db)
                             .add("delay_samples", listed(health.delay_samples))
                             .add("coherence", health.coherence)
                             .add("dead_channels", listed(health.dead))
                             .add("clipping_channels", listed(health.clipping))
                             .add("incoherent_channels", listed(health.incoherent)));
        const double period = health_every_s * stream().rate_hz.value_or(assumed_rate_hz);
        d_until_health = std::clamp(period - health_samples, 0.0, 1e12);
    }

    const corrector::supervisor d_supervisor;
    corrector::orders d_orders{{}, true, {}, {}, {}};
    std::size_t d_lookahead = 0;
    bool d_starting = true;

    bool d_capturing = false;
    std::uint64_t d_to_skip = 0;
    std::size_t d_to_capture = 0, d_captured = 0;
    std::vector<gr_complex> d_capture;

    const bool d_remove_dc;
    dc_tracker d_dc;
    std::vector<gr_complex> d_dc_gains;
    health_meter d_health;
    std::uint64_t d_until_health = 0;

    std::vector<const float*> d_in;
    std::vector<float*> d_out;
};

} // namespace

std::shared_ptr<channel_corrector> channel_corrector::make(std::size_t channels,
                                                           corrector::supervisor supervisor,
                                                           bool remove_dc, double full_scale)
{
    return gnuradio::make_block_sptr<corrector_block>(channels, std::move(supervisor), remove_dc,
                                                      full_scale);
}

} // namespace gr::madoa
