// The SoapySDR driver madoa_sim: a coherent receiver with the clock, buffer and faults of a real
// one.
#include "sim_front_end.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Time.hpp>

#include <algorithm>
#include <chrono>
#include <deque>
#include <mutex>
#include <sstream>
#include <thread>

namespace gr::madoa
{

namespace
{

using clock = std::chrono::steady_clock;
using seconds = std::chrono::duration<double>;
using names = std::vector<std::string>;
using SoapySDR::Kwargs;
using SoapySDR::Range;

constexpr std::size_t packet = 16384;
constexpr double lost_in_overflow_s = 0.01;
const Range rates(1e3, 1e9), frequencies(1e6, 6e9), gains(0, 70, 0.5);

double within(const Range& range, double value)
{
    if (!std::isfinite(value))
        throw std::invalid_argument("madoa_sim: a setting must be finite");
    return std::clamp(value, range.minimum(), range.maximum());
}

std::string joined(const std::vector<double>& values)
{
    std::ostringstream text;
    text.imbue(std::locale::classic());
    text.precision(17);
    for (std::size_t n = 0; n < values.size(); ++n)
        text << (n ? " " : "") << values[n];
    return text.str();
}

class sim_device final : public SoapySDR::Device
{
public:
    explicit sim_device(const Kwargs& args) : d_options(args), d_front(d_options) {}

    std::string getDriverKey() const override { return "madoa_sim"; }
    std::string getHardwareKey() const override { return "simulated array"; }
    std::size_t getNumChannels(int direction) const override
    {
        return direction == SOAPY_SDR_RX ? d_options.channels : 0;
    }

    names listAntennas(int, std::size_t) const override { return {"RX"}; }
    std::string getAntenna(int, std::size_t) const override { return "RX"; }

    names listGains(int, std::size_t) const override { return {"RF"}; }
    Range getGainRange(int, std::size_t, const std::string&) const override { return gains; }
    double getGain(int, std::size_t channel, const std::string&) const override
    {
        const std::lock_guard lock(d_mutex);
        return d_front.gain_db.at(channel);
    }
    void setGain(int, std::size_t channel, const std::string&, double value) override
    {
        const std::lock_guard lock(d_mutex);
        d_front.gain_db.at(channel) =
            std::round(within(gains, value) / gains.step()) * gains.step();
        d_front.configure();
    }

    names listFrequencies(int, std::size_t) const override { return {"RF"}; }
    SoapySDR::RangeList getFrequencyRange(int, std::size_t, const std::string&) const override
    {
        return {frequencies};
    }
    double getFrequency(int, std::size_t, const std::string&) const override
    {
        const std::lock_guard lock(d_mutex);
        return d_front.frequency_hz;
    }
    void setFrequency(int, std::size_t, const std::string&, double value, const Kwargs&) override
    {
        const std::lock_guard lock(d_mutex);
        d_front.frequency_hz = within(frequencies, value);
        d_front.relock();
    }

    SoapySDR::RangeList getSampleRateRange(int, std::size_t) const override { return {rates}; }
    double getSampleRate(int, std::size_t) const override
    {
        const std::lock_guard lock(d_mutex);
        return d_front.rate_hz;
    }
    void setSampleRate(int, std::size_t, double value) override
    {
        const std::lock_guard lock(d_mutex);
        const double rate_hz = std::round(within(rates, value));
        d_next = std::llround(d_next * (rate_hz / d_front.rate_hz));
        d_front.rate_hz = rate_hz;
        d_front.configure();
    }

    names listClockSources() const override { return {"internal", "external"}; }
    names listTimeSources() const override { return {"internal", "external"}; }
    void setClockSource(const std::string& name) override { d_clock_source = name; }
    void setTimeSource(const std::string& name) override { d_time_source = name; }
    std::string getClockSource() const override { return d_clock_source; }
    std::string getTimeSource() const override { return d_time_source; }

    bool hasHardwareTime(const std::string&) const override { return d_options.hardware_time; }
    long long getHardwareTime(const std::string&) const override
    {
        const std::lock_guard lock(d_mutex);
        return d_options.hardware_time ? std::llround(now_s() * 1e9) + d_time_shift_ns : 0;
    }
    void setHardwareTime(long long time_ns, const std::string&) override
    {
        const std::lock_guard lock(d_mutex);
        d_time_shift_ns = time_ns - std::llround(now_s() * 1e9);
    }

    SoapySDR::ArgInfoList getSettingInfo() const override
    {
        SoapySDR::ArgInfoList list;
        for (const auto& [key, description] :
             {std::pair{"reference", "Feed all channels one noise source in place of the antennas"},
              {"overflow", "Lose some samples, once"},
              {"silent", "Deliver no samples"}}) {
            list.emplace_back();
            list.back().key = list.back().name = key;
            list.back().description = description;
            list.back().type = SoapySDR::ArgInfo::BOOL;
            list.back().value = "false";
        }
        return list;
    }

    void writeSetting(const std::string& key, const std::string& value) override
    {
        const std::lock_guard lock(d_mutex);
        if (key == "reference") {
            // Samples already in the buffer keep what they heard.
            if (d_active)
                d_switches.emplace_back(now_s(), parse_flag(key, value));
            else
                d_reference = parse_flag(key, value), d_switches.clear();
        } else if (key == "overflow") {
            d_overflow = parse_flag(key, value);
        } else if (key == "move_m") {
            d_front.move(value);
        } else if (key == "silent") {
            d_silent = parse_flag(key, value);
        } else {
            throw std::invalid_argument(
                "madoa_sim: '" + key +
                "' is not a setting; they are reference, overflow, silent, move_m");
        }
    }

    // Also gives the truth, as numbers with spaces between, for tests and benchmarks.
    std::string readSetting(const std::string& key) const override
    {
        const std::lock_guard lock(d_mutex);
        if (key == "azimuth_deg")
            return joined(d_options.azimuth_deg);
        if (key == "phase_deg")
            return joined(d_front.phase_deg());
        if (key == "delay_samples")
            return joined(d_front.delay_samples());
        if (key == "position_error_m")
            return joined(d_front.position_error_m());
        const bool reference = d_switches.empty() ? d_reference : d_switches.back().second;
        return SoapySDR::SettingToString((key == "reference" && reference) ||
                                         (key == "overflow" && d_overflow) ||
                                         (key == "silent" && d_silent));
    }

    names getStreamFormats(int, std::size_t) const override { return {SOAPY_SDR_CF32}; }
    std::string getNativeStreamFormat(int, std::size_t, double& full_scale) const override
    {
        full_scale = 1;
        return SOAPY_SDR_CF32;
    }
    std::size_t getStreamMTU(SoapySDR::Stream*) const override
    {
        const std::lock_guard lock(d_mutex);
        return packet_samples();
    }

    SoapySDR::Stream* setupStream(int direction, const std::string& format,
                                  const std::vector<std::size_t>& channels, const Kwargs&) override
    {
        const std::lock_guard lock(d_mutex);
        if (direction != SOAPY_SDR_RX || format != SOAPY_SDR_CF32)
            throw std::invalid_argument("madoa_sim only receives, in the format CF32");
        if (!d_channels.empty())
            throw std::runtime_error("madoa_sim already has a stream; close that one first");
        for (const std::size_t channel : channels)
            if (channel >= d_options.channels)
                throw std::invalid_argument("madoa_sim has no channel " + std::to_string(channel));
        d_channels = channels.empty() ? std::vector<std::size_t>{0} : channels;
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }

    void closeStream(SoapySDR::Stream*) override
    {
        const std::lock_guard lock(d_mutex);
        d_channels.clear();
        d_active = false;
    }

    int activateStream(SoapySDR::Stream*, int flags, long long time_ns, std::size_t count) override
    {
        const std::lock_guard lock(d_mutex);
        const bool timed = flags & SOAPY_SDR_HAS_TIME;
        if (count || (timed && !d_options.hardware_time))
            return SOAPY_SDR_NOT_SUPPORTED;
        if (!timed && d_options.timed_start && d_channels.size() > 1)
            return SOAPY_SDR_STREAM_ERROR;
        const double start_s = timed ? (time_ns - d_time_shift_ns) * 1e-9 : now_s();
        if (timed && start_s < now_s())
            return SOAPY_SDR_TIME_ERROR;
        d_next = std::ceil(start_s * d_front.rate_hz);
        d_next_overflow_s = after(start_s, d_options.overflow_every_s);
        d_next_timeout_s = after(start_s, d_options.timeout_every_s);
        d_front.relock();
        d_active = true;
        return 0;
    }

    int deactivateStream(SoapySDR::Stream*, int, long long) override
    {
        const std::lock_guard lock(d_mutex);
        d_active = false;
        return 0;
    }

    int readStream(SoapySDR::Stream*, void* const* out, std::size_t most, int& flags,
                   long long& time_ns, long timeout_us) override
    {
        const auto deadline = clock::now() + std::chrono::microseconds(timeout_us);
        flags = 0;
        std::unique_lock lock(d_mutex);
        std::size_t count = 0;
        for (;;) {
            double wait_s = 0.01;
            if (d_active && !d_silent) {
                if (lose_samples())
                    return SOAPY_SDR_OVERFLOW;
                count = next_packet(most);
                wait_s = d_options.pace ? (d_next + count) / d_front.rate_hz - now_s() : 0;
                if (wait_s <= 0)
                    break;
            } else if (d_options.pace) {
                d_next = std::max<double>(d_next, now_s() * d_front.rate_hz);
            }
            const double left_s = seconds(deadline - clock::now()).count();
            if (left_s <= 0)
                return SOAPY_SDR_TIMEOUT;
            lock.unlock();
            std::this_thread::sleep_for(seconds(std::min(wait_s, left_s)));
            lock.lock();
        }
        if (d_options.hardware_time) {
            flags = SOAPY_SDR_HAS_TIME;
            time_ns = SoapySDR::ticksToTimeNs(d_next, d_front.rate_hz) + d_time_shift_ns;
        }
        d_front.read(d_next, count, d_reference, d_channels, out);
        d_next += count;
        return static_cast<int>(count);
    }

private:
    static double after(double time_s, double period_s)
    {
        return period_s > 0 ? time_s + period_s : HUGE_VAL;
    }

    double now_s() const
    {
        return d_options.pace ? seconds(clock::now() - d_born).count() : d_next / d_front.rate_hz;
    }

    // Skips the samples that a fault costs. Returns true for an overflow; a time-out says nothing.
    bool lose_samples()
    {
        const double rate_hz = d_front.rate_hz, next_s = d_next / rate_hz;
        if (next_s >= d_next_timeout_s) {
            d_next += std::ceil(d_options.timeout_s * rate_hz);
            d_next_timeout_s = after(d_next / rate_hz, d_options.timeout_every_s);
            return false;
        }
        if (now_s() - next_s > std::max(d_options.buffer_s, 2 * packet_samples() / rate_hz)) {
            d_next = now_s() * rate_hz;
            return true;
        }
        if (!d_overflow && next_s < d_next_overflow_s)
            return false;
        d_overflow = false;
        d_next += std::ceil(lost_in_overflow_s * rate_hz);
        d_next_overflow_s = after(d_next / rate_hz, d_options.overflow_every_s);
        return true;
    }

    double packet_samples() const { return std::min<double>(packet, d_front.rate_hz / 100); }

    // The length of the next packet, which ends where the reference is switched.
    std::size_t next_packet(std::size_t most)
    {
        double count = std::min<double>(most, packet_samples());
        for (; !d_switches.empty(); d_switches.pop_front()) {
            const double ahead = std::round(d_switches.front().first * d_front.rate_hz) - d_next;
            if (ahead > 0)
                return std::min(count, ahead);
            d_reference = d_switches.front().second;
        }
        return count;
    }

    mutable std::mutex d_mutex;
    const sim_options d_options;
    sim_front_end d_front;
    const clock::time_point d_born = clock::now();
    long long d_time_shift_ns = 0;
    std::string d_clock_source = "internal", d_time_source = "internal";

    std::vector<std::size_t> d_channels;
    std::uint64_t d_next = 0;
    bool d_active = false, d_reference = false, d_overflow = false, d_silent = false;
    std::deque<std::pair<double, bool>> d_switches;
    double d_next_overflow_s = HUGE_VAL, d_next_timeout_s = HUGE_VAL;
};

// It answers only to its name, so that no program takes it for a radio. The arguments are part of
// the result because SoapySDR hands out one shared device for each distinct result.
SoapySDR::KwargsList find(const Kwargs& args)
{
    if (!args.count("driver"))
        return {};
    Kwargs found = args;
    found["label"] = "gr-madoa simulated array";
    return {found};
}

SoapySDR::Device* make(const Kwargs& args) { return new sim_device(args); }

const SoapySDR::Registry entry("madoa_sim", &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace

} // namespace gr::madoa
