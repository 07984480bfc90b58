#include "radio.h"

#include "boards.h"

#include <SoapySDR/Errors.hpp>
#include <SoapySDR/Modules.hpp>
#include <SoapySDR/Registry.hpp>
#include <spdlog/fmt/fmt.h>

#include <algorithm>

namespace gr::madoa
{

namespace
{

constexpr int rx = SOAPY_SDR_RX;
// How far ahead a start is set. A busy host can miss that instant, and then allows itself longer.
constexpr long long first_lead_ns = 100'000'000, longest_lead_ns = 1'600'000'000;
constexpr double least_frequency_hz = 1e5; // anything lower that cannot be tuned was meant as MHz

// A driver that states no range is left to judge for itself.
void require_within(const char* what, double value, const SoapySDR::RangeList& ranges,
                    const char* hint = "")
{
    double least = HUGE_VAL, most = -HUGE_VAL;
    for (const SoapySDR::Range& range : ranges) {
        least = std::min(least, range.minimum());
        most = std::max(most, range.maximum());
    }
    if (!std::isfinite(value) || (least < most && (value < least || value > most)))
        throw std::invalid_argument(fmt::format("{} is {:g}; this device takes {:g} to {:g}{}",
                                                what, value, least, most, hint));
}

} // namespace

radio::radio(const radio_settings& settings)
    : d_device(nullptr, &SoapySDR::Device::unmake), d_channels(settings.channels),
      d_lead_ns(first_lead_ns)
{
    std::vector<std::size_t> sorted = d_channels;
    std::sort(sorted.begin(), sorted.end());
    if (sorted.empty() || std::adjacent_find(sorted.begin(), sorted.end()) != sorted.end())
        throw std::invalid_argument("channels must name each of the device's channels only once");

    open(settings.device);
    const std::size_t count = d_device->getNumChannels(rx);
    if (count < 2 && sorted.size() > 1)
        throw std::invalid_argument(fmt::format(
            "the driver of '{}' offers {} receive channel(s), and direction finding needs at least "
            "two coherent ones; choose the device's two-channel mode if it has one (SoapyPlutoSDR "
            "has none)",
            settings.device, count));
    if (sorted.back() >= count)
        throw std::invalid_argument(fmt::format(
            "channel {} is asked for, but the device has only {} receive channel(s), counted from "
            "0; ask for fewer, or name all its boards in the device arguments",
            sorted.back(), count));
    d_boards = count_boards(*d_device);
    configure(settings);
    d_has_time = d_device->hasHardwareTime();
    // A stream that cannot be had is an error now. One that is kept would bar the next user of the
    // device for as long as a garbage collector keeps a block that never ran.
    d_stream_args = SoapySDR::KwargsFromString(settings.stream_args);
    open_streams();
    release();
}

radio::~radio()
{
    try {
        stop();
    } catch (const std::exception&) {
        // An unplugged device has nothing left to stop.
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
        const auto drivers = SoapySDR::Registry::listFindFunctions();
        std::string names;
        for (const auto& entry : drivers)
            names += (names.empty() ? "" : ", ") + entry.first;
        const std::string& driver = args.at("driver");
        if (!drivers.count(driver))
            throw std::runtime_error(fmt::format(
                "SoapySDR has no driver '{}' (it has: {}); install its module, or add the module's "
                "folder to SOAPY_SDR_PLUGIN_PATH",
                driver, names));
        throw std::runtime_error(fmt::format(
            "cannot open '{}' ({}); check its cable and power, your permissions, and that no "
            "other program has it open",
            arguments, error.what()));
    }
}

void radio::configure(const radio_settings& settings)
{
    SoapySDR::Device& device = *d_device;
    set_clock_source(device, settings.clock_source);
    set_time_source(device, settings.time_source);
    for (const auto& [key, value] : SoapySDR::KwargsFromString(settings.settings))
        write_setting(key, value);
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
        reset_time(device, settings.time_reset);
}

void radio::open_streams()
{
    const std::size_t per_board = channels_per_board(*d_device);
    try {
        d_streams.emplace(*d_device, d_channels, per_board, rate_hz, d_stream_args);
        d_stream_spans_boards = d_boards > 1 && per_board == d_device->getNumChannels(rx);
    } catch (const std::exception& together) {
        try {
            d_streams.emplace(*d_device, d_channels, 1, rate_hz, d_stream_args);
        } catch (const std::exception&) {
            throw std::runtime_error(fmt::format(
                "the driver streams these {} channels neither together nor one to a stream ({}); "
                "check the channels and stream_args, and that nothing else is streaming from it",
                d_channels.size(), together.what()));
        }
    }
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
    const bool tiny = wanted_hz > 0 && wanted_hz < least_frequency_hz;
    require_within("frequency_hz", wanted_hz, d_device->getFrequencyRange(rx, d_channels[0]),
                   tiny ? "; that looks like MHz typed for Hz" : "");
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
        require_listed("setting", setting_keys(*d_device, key)[0], known);
}

void radio::write_setting(const std::string& key, const std::string& value)
{
    for (const std::string& each : setting_keys(*d_device, key))
        d_device->writeSetting(each, value);
}

std::string radio::read_setting(const std::string& key) const
{
    return d_device->readSetting(setting_keys(*d_device, key)[0]);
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
    if (!d_streams)
        open_streams();
    std::optional<long long> at = time_ns();
    int result = SOAPY_SDR_NOT_SUPPORTED;
    while (at) {
        at = *time_ns() + d_lead_ns;
        result = d_streams->activate(at);
        if (result != SOAPY_SDR_TIME_ERROR || !extend_lead())
            break;
    }
    if (result == SOAPY_SDR_NOT_SUPPORTED) {
        at.reset();
        result = d_streams->activate(at);
    }
    if (result != 0)
        throw std::runtime_error(fmt::format(
            "the device refused to start ({}); check its clock and time sources, that its "
            "boards share a time_reset, and that it can stream this many channels at this rate",
            SoapySDR::errToStr(result)));
    return at;
}

bool radio::extend_lead()
{
    if (d_lead_ns >= longest_lead_ns)
        return false;
    d_lead_ns *= 4;
    return true;
}

void radio::stop()
{
    if (d_streams)
        d_streams->deactivate();
}

void radio::release()
{
    stop();
    d_streams.reset();
}

bool radio::loss_misaligns() const
{
    return d_stream_spans_boards || (d_streams->size() > 1 && !d_streams->has_timestamps());
}

} // namespace gr::madoa
