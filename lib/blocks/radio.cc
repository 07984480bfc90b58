#include "radio.h"

#include <SoapySDR/Errors.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Modules.hpp>
#include <SoapySDR/Registry.hpp>
#include <spdlog/fmt/fmt.h>

#include <algorithm>

namespace gr::madoa
{

namespace
{

constexpr int rx = SOAPY_SDR_RX;
constexpr long long start_lead_ns = 100'000'000;

std::string listed(const std::vector<std::string>& names)
{
    return names.empty() ? "none" : fmt::format("{}", fmt::join(names, ", "));
}

void require_listed(const char* what, const std::string& name,
                    const std::vector<std::string>& known)
{
    if (std::find(known.begin(), known.end(), name) == known.end())
        throw std::invalid_argument(fmt::format(
            "the device has no {} '{}'; use one that it has: {}", what, name, listed(known)));
}

// A driver that states no range is left to judge for itself.
void require_within(const char* what, double value, const SoapySDR::RangeList& ranges)
{
    double least = HUGE_VAL, most = -HUGE_VAL;
    for (const SoapySDR::Range& range : ranges) {
        least = std::min(least, range.minimum());
        most = std::max(most, range.maximum());
    }
    if (!std::isfinite(value) || (least < most && (value < least || value > most)))
        throw std::invalid_argument(
            fmt::format("{} is {:g}; this device takes {:g} to {:g}", what, value, least, most));
}

} // namespace

radio::radio(const radio_settings& settings)
    : d_device(nullptr, &SoapySDR::Device::unmake), d_channels(settings.channels),
      d_buffers(d_channels.size())
{
    // Some drivers fill their buffers in the order of their channels, whatever order was asked for.
    std::vector<std::size_t> sorted = d_channels;
    std::sort(sorted.begin(), sorted.end());
    if (sorted.empty() || std::adjacent_find(sorted.begin(), sorted.end()) != sorted.end())
        throw std::invalid_argument("channels must name each of the device's channels only once");
    for (const std::size_t channel : d_channels)
        d_slots.push_back(std::find(sorted.begin(), sorted.end(), channel) - sorted.begin());

    open(settings.device);
    if (const std::size_t count = d_device->getNumChannels(rx); sorted.back() >= count)
        throw std::invalid_argument(fmt::format(
            "channel {} is asked for, but the device has only {} receive channel(s), counted from "
            "0; ask for fewer, or name all its boards in the device arguments",
            sorted.back(), count));
    configure(settings);
    d_has_time = d_device->hasHardwareTime();
    d_stream = d_device->setupStream(rx, SOAPY_SDR_CF32, sorted,
                                     SoapySDR::KwargsFromString(settings.stream_args));
}

radio::~radio()
{
    try {
        stop();
        d_device->closeStream(d_stream);
    } catch (const std::exception&) {
        // An unplugged device has nothing left to close.
    }
}

void radio::open(const std::string& arguments)
{
    const SoapySDR::Kwargs args = SoapySDR::KwargsFromString(arguments);
    if (!args.count("driver") || args.at("driver").empty())
        throw std::invalid_argument(fmt::format(
            "the device '{}' names no driver; write it as driver=NAME, such as driver=madoa_sim",
            arguments));
    try {
        d_device.reset(SoapySDR::Device::make(args));
    } catch (const std::invalid_argument&) {
        throw;
    } catch (const std::exception& error) {
        std::vector<std::string> drivers;
        for (const auto& entry : SoapySDR::Registry::listFindFunctions())
            drivers.push_back(entry.first);
        const std::string& driver = args.at("driver");
        if (std::find(drivers.begin(), drivers.end(), driver) == drivers.end())
            throw std::runtime_error(fmt::format(
                "SoapySDR has no driver '{}' (it has: {}); install its module, or add the module's "
                "folder to SOAPY_SDR_PLUGIN_PATH",
                driver, listed(drivers)));
        throw std::runtime_error(fmt::format(
            "cannot open '{}' ({}); check its cable and power, your permissions, and that no "
            "other program has it open",
            arguments, error.what()));
    }
}

void radio::configure(const radio_settings& settings)
{
    SoapySDR::Device& device = *d_device;
    if (!settings.clock_source.empty()) {
        require_listed("clock source", settings.clock_source, device.listClockSources());
        device.setClockSource(settings.clock_source);
    }
    if (!settings.time_source.empty()) {
        require_listed("time source", settings.time_source, device.listTimeSources());
        device.setTimeSource(settings.time_source);
    }
    for (const auto& [key, value] : SoapySDR::KwargsFromString(settings.settings))
        device.writeSetting(key, value);
    for (const std::size_t channel : d_channels) {
        require_within("sample_rate_hz", settings.sample_rate_hz,
                       device.getSampleRateRange(rx, channel));
        device.setSampleRate(rx, channel, settings.sample_rate_hz);
        if (settings.bandwidth_hz > 0)
            device.setBandwidth(rx, channel, settings.bandwidth_hz);
        if (!settings.antenna.empty()) {
            require_listed("antenna", settings.antenna, device.listAntennas(rx, channel));
            device.setAntenna(rx, channel, settings.antenna);
        }
        // Automatic gain would change each channel's phase on its own.
        if (device.hasGainMode(rx, channel))
            device.setGainMode(rx, channel, false);
    }
    rate_hz = common("sample rate", 1e-6, [&](auto m) { return device.getSampleRate(rx, m); });
    check_frequency(settings.frequency_hz);
    set_frequency(settings.frequency_hz);
    if (!settings.gain_db.empty()) {
        check_gain(settings.gain_db);
        set_gain(settings.gain_db);
    }
    read_gains();
    if (!settings.time_reset.empty())
        device.setHardwareTime(0, settings.time_reset);
}

template <typename Getter>
double radio::common(const char* what, double tolerance, Getter get) const
{
    const double first = get(d_channels[0]);
    for (const std::size_t channel : d_channels) {
        const double value = get(channel);
        if (!(value > 0 && std::abs(value - first) <= tolerance))
            throw std::runtime_error(fmt::format(
                "the {} reads back as {} Hz on channel {} and {} Hz on channel {}; coherent "
                "channels must agree, so choose a value that all can reach",
                what, first, d_channels[0], value, channel));
    }
    return first;
}

void radio::check_frequency(double wanted_hz) const
{
    require_within("frequency_hz", wanted_hz, d_device->getFrequencyRange(rx, d_channels[0]));
}

void radio::check_gain(const std::vector<double>& wanted_db) const
{
    if (wanted_db.size() != d_channels.size())
        throw std::invalid_argument(
            fmt::format("gain_db has {} values; give one, or one for each of the {} channels",
                        wanted_db.size(), d_channels.size()));
    for (std::size_t i = 0; i < d_channels.size(); ++i)
        require_within("gain_db", wanted_db[i], {d_device->getGainRange(rx, d_channels[i])});
}

void radio::check_setting(const std::string& key) const
{
    std::vector<std::string> known;
    for (const SoapySDR::ArgInfo& info : d_device->getSettingInfo())
        known.push_back(info.key);
    if (!known.empty() || key.empty())
        require_listed("setting", key, known);
}

void radio::set_frequency(double wanted_hz)
{
    for (const std::size_t channel : d_channels)
        d_device->setFrequency(rx, channel, wanted_hz);
    frequency_hz = common("frequency", 0.01, [&](auto m) { return d_device->getFrequency(rx, m); });
}

void radio::set_gain(const std::vector<double>& wanted_db)
{
    for (std::size_t i = 0; i < d_channels.size(); ++i)
        d_device->setGain(rx, d_channels[i], wanted_db[i]);
    read_gains();
}

void radio::read_gains()
{
    gain_db.clear();
    for (const std::size_t channel : d_channels)
        gain_db.push_back(d_device->getGain(rx, channel));
}

std::optional<long long> radio::time_ns() const
{
    return d_has_time ? std::optional(d_device->getHardwareTime()) : std::nullopt;
}

std::optional<long long> radio::start()
{
    std::optional<long long> at = time_ns();
    int result = SOAPY_SDR_NOT_SUPPORTED;
    // A busy host can miss the instant that it chose; it then allows itself longer.
    for (long long lead = start_lead_ns; at && lead <= 16 * start_lead_ns; lead *= 4) {
        at = *time_ns() + lead;
        result = d_device->activateStream(d_stream, SOAPY_SDR_HAS_TIME, *at);
        if (result != SOAPY_SDR_TIME_ERROR)
            break;
    }
    if (result == SOAPY_SDR_NOT_SUPPORTED) {
        at.reset();
        result = d_device->activateStream(d_stream);
    }
    if (result != 0)
        throw std::runtime_error(
            fmt::format("the device refused to start ({}); check its clock and time sources, and "
                        "that it can stream this many channels at this rate",
                        SoapySDR::errToStr(result)));
    d_active = true;
    return at;
}

void radio::stop()
{
    if (std::exchange(d_active, false))
        d_device->deactivateStream(d_stream);
}

int radio::read(void* const* out, std::size_t most, int& flags, long long& time_ns, long timeout_us)
{
    for (std::size_t i = 0; i < d_slots.size(); ++i)
        d_buffers[d_slots[i]] = out[i];
    return d_device->readStream(d_stream, d_buffers.data(), most, flags, time_ns, timeout_us);
}

} // namespace gr::madoa
