#pragma once

#include "sim_clock.h"
#include "sim_front_end.h"

#include <algorithm>
#include <deque>

namespace gr::madoa
{

// Some channels of one simulated board on their way to the host: packets, buffer, and losses.
class sim_stream
{
public:
    sim_stream(const sim_options& options, sim_front_end& front, const sim_clock& clock,
               std::vector<std::size_t> channels, bool reference);

    // As activateStream, at this time of the board's or else at once.
    int activate(std::optional<long long> time_ns, double now_s);
    void deactivate() { d_active = false; }
    // Samples already in the buffer keep what they heard.
    void switch_reference(bool on, double now_s);
    // As readStream, but it never waits: with SOAPY_SDR_TIMEOUT, `wait_s` says how long it would.
    int read(void* const* out, std::size_t most, double now_s, int& flags, long long& time_ns,
             double& wait_s);

    bool has(std::size_t channel) const
    {
        return std::count(d_channels.begin(), d_channels.end(), channel) > 0;
    }
    std::size_t channels() const { return d_channels.size(); }
    std::size_t packet_samples() const;
    double next_sample_s() const { return d_next / d_front.rate_hz; }
    void change_rate(double ratio) { d_next = std::llround(d_next * ratio); }

    bool overflow_due = false, silent = false;

private:
    bool lose_samples(double now_s);
    std::size_t next_packet(std::size_t most);

    const sim_options& d_options;
    sim_front_end& d_front;
    const sim_clock& d_clock;
    std::vector<std::size_t> d_channels;

    std::uint64_t d_next = 0;
    std::size_t d_left_in_packet = 0;
    long long d_start_ns = 0;
    bool d_active = false, d_late = false, d_reference;
    std::deque<std::pair<double, bool>> d_switches;
    double d_next_overflow_s = HUGE_VAL, d_next_timeout_s = HUGE_VAL;
};

} // namespace gr::madoa
