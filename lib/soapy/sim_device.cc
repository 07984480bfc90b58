// The SoapySDR driver madoa_sim: a coherent receiver with the clock, buffer and faults of a real
// one. With several boards it behaves as SoapyMultiSDR does, and its time as UHD's.
#include "sim_stream.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <list>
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

constexpr long long between_boards_ns = 37'000'000'000; // they were not switched on together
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

std::string listed(const names& words)
{
    std::string text;
    for (const std::string& word : words)
        text += (text.empty() ? "" : ", ") + word;
    return text;
}

// Sets as many boards' values as the list names, and leaves the rest.
void assign(names& values, const std::string& list)
{
    std::istringstream words(list);
    std::string word;
    for (std::size_t n = 0; n < values.size() && std::getline(words >> std::ws, word, ','); ++n)
        values[n] = word;
}

class sim_device final : public SoapySDR::Device
{
public:
    explicit sim_device(const Kwargs& args)
        : d_options(args), d_front(d_options), d_clock_sources(d_options.boards, "internal"),
          d_time_sources(d_clock_sources)
    {
        for (std::size_t board = 0; board < d_options.boards; ++board)
            d_clocks.emplace_back(board * between_boards_ns);
    }

    std::string getDriverKey() const override
    {
        return listed(names(d_options.boards, "madoa_sim"));
    }
    std::string getHardwareKey() const override
    {
        names models(d_options.boards, "simulated array");
        models.back() += d_options.mixed_boards ? " 2" : "";
        return listed(models);
    }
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
        each_stream([&](sim_stream& stream) { stream.change_rate(rate_hz / d_front.rate_hz); });
        d_front.rate_hz = rate_hz;
        d_front.configure();
    }

    names listClockSources() const override { return {"internal", "external"}; }
    names listTimeSources() const override { return {"internal", "external"}; }
    void setClockSource(const std::string& list) override { assign(d_clock_sources, list); }
    void setTimeSource(const std::string& list) override { assign(d_time_sources, list); }
    std::string getClockSource() const override { return listed(d_clock_sources); }
    std::string getTimeSource() const override { return listed(d_time_sources); }

    bool hasHardwareTime(const std::string& what) const override
    {
        return d_options.hardware_time && (what.empty() || what == "PPS");
    }
    long long getHardwareTime(const std::string&) const override
    {
        const std::lock_guard lock(d_mutex);
        const double now = now_s();
        return d_options.hardware_time ? std::llround(now * 1e9) + d_clocks[0].shift_ns(now) : 0;
    }
    void setHardwareTime(long long time_ns, const std::string& what) override
    {
        const bool at_edge = (what == "PPS" || what == "UNKNOWN_PPS") && d_options.pace;
        const auto await_edge = [&] {
            std::this_thread::sleep_for(seconds(std::ceil(now_s()) - now_s()));
        };
        for (sim_clock& board : d_clocks) {
            const bool blocks = at_edge && what == "UNKNOWN_PPS";
            if (blocks && !d_options.pps)
                throw std::runtime_error("madoa_sim: no PPS edge was seen");
            if (blocks)
                await_edge();
            if (const std::lock_guard lock(d_mutex); !at_edge || d_options.pps)
                board.set(time_ns, now_s(), at_edge ? std::ceil(now_s()) : now_s());
            if (blocks)
                await_edge();
        }
    }

    SoapySDR::ArgInfoList getSettingInfo() const override
    {
        SoapySDR::ArgInfoList list;
        for (const auto& [key, description] :
             {std::pair{"reference", "Feed all channels one noise source in place of the antennas"},
              {"overflow", "Lose some samples on the last board, once"},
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
            d_reference = parse_flag(key, value);
            each_stream([&](sim_stream& stream) { stream.switch_reference(d_reference, now_s()); });
        } else if (key == "overflow") {
            const bool due = parse_flag(key, value);
            if (!d_streams.empty())
                d_streams.back().back().overflow_due = due;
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
        if (key == "clock_source")
            return getClockSource();
        if (key == "time_source")
            return getTimeSource();
        const bool overflow = !d_streams.empty() && d_streams.back().back().overflow_due;
        return SoapySDR::SettingToString((key == "reference" && d_reference) ||
                                         (key == "overflow" && overflow) ||
                                         (key == "silent" && d_silent));
    }

    names getStreamFormats(int, std::size_t) const override { return {SOAPY_SDR_CF32}; }
    std::string getNativeStreamFormat(int, std::size_t, double& full_scale) const override
    {
        full_scale = 1;
        return SOAPY_SDR_CF32;
    }
    std::size_t getStreamMTU(SoapySDR::Stream* handle) const override
    {
        const std::lock_guard lock(d_mutex);
        return boards_of(handle).front().packet_samples();
    }

    SoapySDR::Stream* setupStream(int direction, const std::string& format,
                                  const std::vector<std::size_t>& channels, const Kwargs&) override
    {
        const std::lock_guard lock(d_mutex);
        if (direction != SOAPY_SDR_RX || format != SOAPY_SDR_CF32)
            throw std::invalid_argument("madoa_sim only receives, in the format CF32");
        if (channels.size() > d_options.channels_per_stream)
            throw std::runtime_error("setupStream invalid channel selection");
        const auto wanted = channels.empty() ? std::vector<std::size_t>{0} : channels;
        for (const std::size_t channel : wanted) {
            if (channel >= d_options.channels)
                throw std::invalid_argument("madoa_sim has no channel " + std::to_string(channel));
            for (const auto& boards : d_streams)
                for (const sim_stream& stream : boards)
                    if (stream.has(channel))
                        throw std::runtime_error(
                            "madoa_sim already has a stream; close that one first");
        }
        const std::size_t per_board = d_options.channels / d_options.boards;
        board_streams& boards = d_streams.emplace_back();
        for (auto first = wanted.begin(), end = first; first != wanted.end(); first = end) {
            const std::size_t board = *first / per_board;
            end = std::find_if(first, wanted.end(), [&](auto m) { return m / per_board != board; });
            boards.emplace_back(d_options, d_front, d_clocks[board], std::vector(first, end),
                                d_reference);
        }
        return reinterpret_cast<SoapySDR::Stream*>(&boards);
    }

    void closeStream(SoapySDR::Stream* handle) override
    {
        const std::lock_guard lock(d_mutex);
        d_streams.remove_if([&](const auto& boards) { return &boards == &boards_of(handle); });
    }

    int activateStream(SoapySDR::Stream* handle, int flags, long long time_ns,
                       std::size_t count) override
    {
        const std::lock_guard lock(d_mutex);
        if (count)
            return SOAPY_SDR_NOT_SUPPORTED;
        const auto at_ns = flags & SOAPY_SDR_HAS_TIME ? std::optional(time_ns) : std::nullopt;
        for (sim_stream& stream : boards_of(handle))
            if (const int result = stream.activate(at_ns, now_s()))
                return result;
        d_front.relock();
        return 0;
    }

    int deactivateStream(SoapySDR::Stream* handle, int, long long) override
    {
        const std::lock_guard lock(d_mutex);
        for (sim_stream& stream : boards_of(handle))
            stream.deactivate();
        return 0;
    }

    // The boards are read in turn and nothing aligns them: the time is the first one's, the count
    // the last one's, and an error on one loses what those before it have given.
    int readStream(SoapySDR::Stream* handle, void* const* out, std::size_t most, int& flags,
                   long long& time_ns, long timeout_us) override
    {
        int result = 0, other_flags = flags = 0;
        long long other_time_ns = 0;
        for (sim_stream& stream : boards_of(handle)) {
            result = result ? read(stream, out, most, other_flags, other_time_ns, timeout_us)
                            : read(stream, out, most, flags, time_ns, timeout_us);
            if (result <= 0)
                break;
            out += stream.channels();
        }
        return result;
    }

private:
    using board_streams = std::list<sim_stream>;

    static board_streams& boards_of(SoapySDR::Stream* handle)
    {
        return *reinterpret_cast<board_streams*>(handle);
    }

    template <typename Action>
    void each_stream(Action act)
    {
        for (board_streams& boards : d_streams)
            std::for_each(boards.begin(), boards.end(), act);
    }

    // Without pacing, time is wherever the reading has got to.
    double now_s() const
    {
        if (d_options.pace)
            return seconds(clock::now() - d_born).count();
        return d_streams.empty() ? 0 : d_streams.front().front().next_sample_s();
    }

    int read(sim_stream& stream, void* const* out, std::size_t most, int& flags, long long& time_ns,
             long timeout_us)
    {
        const auto deadline = clock::now() + std::chrono::microseconds(timeout_us);
        for (double wait_s = 0;;) {
            std::unique_lock lock(d_mutex);
            stream.silent = d_silent;
            const int result = stream.read(out, most, now_s(), flags, time_ns, wait_s);
            lock.unlock();
            const double left_s = seconds(deadline - clock::now()).count();
            if (result != SOAPY_SDR_TIMEOUT || left_s <= 0)
                return result;
            std::this_thread::sleep_for(seconds(std::min(wait_s, left_s)));
        }
    }

    mutable std::mutex d_mutex;
    const sim_options d_options;
    sim_front_end d_front;
    const clock::time_point d_born = clock::now();
    std::vector<sim_clock> d_clocks;
    names d_clock_sources, d_time_sources;

    std::list<board_streams> d_streams;
    bool d_reference = false, d_silent = false;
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
