#include "sim_stream.h"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Time.hpp>

#include <algorithm>
#include <utility>

namespace gr::madoa
{

namespace
{

constexpr double longest_packet = 16384, packet_s = 0.01;
constexpr double lost_in_overflow_s = 0.01;

double after(double time_s, double period_s) { return period_s > 0 ? time_s + period_s : HUGE_VAL; }

} // namespace

sim_stream::sim_stream(const sim_options& options, sim_front_end& front, const sim_clock& clock,
                       std::vector<std::size_t> channels, bool reference)
    : d_options(options), d_front(front), d_clock(clock), d_channels(std::move(channels)),
      d_reference(reference)
{
}

int sim_stream::activate(std::optional<long long> time_ns, double now_s)
{
    if (time_ns && !d_options.hardware_time)
        return SOAPY_SDR_NOT_SUPPORTED;
    if (!time_ns && d_options.timed_start && d_channels.size() > 1)
        return SOAPY_SDR_STREAM_ERROR;
    const double start_s = time_ns ? (*time_ns - d_clock.shift_ns(now_s)) * 1e-9 : now_s;
    if (start_s < now_s && d_options.start_delay_s == 0)
        return SOAPY_SDR_TIME_ERROR;
    d_late = time_ns && start_s < now_s + d_options.start_delay_s;
    d_active = !d_late;
    d_start_ns = time_ns.value_or(0);
    d_next = std::ceil(std::max(start_s, now_s) * d_front.rate_hz);
    d_left_in_packet = 0;
    d_next_overflow_s = after(start_s, d_options.overflow_every_s);
    d_next_timeout_s = after(start_s, d_options.timeout_every_s);
    return 0;
}

void sim_stream::switch_reference(bool on, double now_s)
{
    if (d_active)
        d_switches.emplace_back(now_s, on);
    else
        d_reference = on, d_switches.clear();
}

int sim_stream::read(void* const* out, std::size_t most, double now_s, int& flags,
                     long long& time_ns, double& wait_s)
{
    // UHD, which is the one that needs a timed start, has no code of its own for a late one.
    if (std::exchange(d_late, false))
        return d_options.timed_start ? SOAPY_SDR_STREAM_ERROR : SOAPY_SDR_TIME_ERROR;
    wait_s = packet_s;
    if (!d_active || silent) {
        if (d_options.pace)
            d_next = std::max<double>(d_next, now_s * d_front.rate_hz);
        return SOAPY_SDR_TIMEOUT;
    }
    const bool continues = d_left_in_packet > 0;
    if (!continues && lose_samples(now_s))
        return SOAPY_SDR_OVERFLOW;
    const bool in_fragments = d_options.timestamps == sim_timestamps::first_fragment;
    const std::size_t packet =
        continues ? d_left_in_packet : next_packet(in_fragments ? packet_samples() : most);
    wait_s = d_options.pace ? (d_next + packet) / d_front.rate_hz - now_s : 0;
    if (wait_s > 0)
        return SOAPY_SDR_TIMEOUT;

    const std::size_t count = std::min(packet, most);
    d_left_in_packet = packet - count;
    flags = d_left_in_packet ? SOAPY_SDR_MORE_FRAGMENTS : 0;
    if (d_options.hardware_time && !continues) {
        flags |= SOAPY_SDR_HAS_TIME;
        time_ns = d_options.timestamps == sim_timestamps::stuck
                      ? d_start_ns
                      : SoapySDR::ticksToTimeNs(d_next, d_front.rate_hz) +
                            d_clock.shift_ns(next_sample_s());
    }
    d_front.read(d_next, count, d_reference, d_channels, out);
    d_next += count;
    return static_cast<int>(count);
}

// Skips the samples that a fault costs. Returns true for an overflow; a time-out says nothing.
bool sim_stream::lose_samples(double now_s)
{
    const double rate_hz = d_front.rate_hz, next_s = next_sample_s();
    if (next_s >= d_next_timeout_s) {
        d_next += std::ceil(d_options.timeout_s * rate_hz);
        d_next_timeout_s = after(next_sample_s(), d_options.timeout_every_s);
        return false;
    }
    if (now_s - next_s > std::max(d_options.buffer_s, 2 * packet_samples() / rate_hz)) {
        d_next = now_s * rate_hz;
        return true;
    }
    if (!overflow_due && next_s < d_next_overflow_s)
        return false;
    overflow_due = false;
    d_next += std::ceil(lost_in_overflow_s * rate_hz);
    d_next_overflow_s = after(next_sample_s(), d_options.overflow_every_s);
    return true;
}

std::size_t sim_stream::packet_samples() const
{
    return std::min(longest_packet, std::round(d_front.rate_hz * packet_s));
}

// The length of the next packet, which ends where the reference is switched.
std::size_t sim_stream::next_packet(std::size_t most)
{
    const double count = std::min(most, packet_samples());
    for (; !d_switches.empty(); d_switches.pop_front()) {
        const double ahead = std::round(d_switches.front().first * d_front.rate_hz) - d_next;
        if (ahead > 0)
            return std::min(count, ahead);
        d_reference = d_switches.front().second;
    }
    return count;
}

} // namespace gr::madoa
