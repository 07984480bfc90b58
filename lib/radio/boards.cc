#include "boards.h"

#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <chrono>
#include <sstream>
#include <thread>

namespace gr::madoa
{

namespace
{

using names = std::vector<std::string>;

constexpr auto longest_pps_wait = std::chrono::milliseconds(2500); // allows for one missed edge
constexpr long long far_ahead_ns = 1'000'000'000'000; // more than any wait for an edge can add

names split(const std::string& list)
{
    names found;
    std::istringstream words(list);
    for (std::string word; std::getline(words >> std::ws, word, ',');)
        found.push_back(word.substr(0, word.find_last_not_of(' ') + 1));
    return found;
}

std::string joined(const names& words, const char* between)
{
    std::string text;
    for (const std::string& word : words)
        text += (text.empty() ? "" : between) + word;
    return text;
}

std::string one_for_each_board(const SoapySDR::Device& device, const char* what,
                               const std::string& list, const names& known)
{
    names wanted = split(list);
    const std::size_t boards = count_boards(device);
    if (wanted.size() == 1)
        wanted.resize(boards, std::string(wanted[0]));
    if (wanted.size() != boards)
        throw std::invalid_argument(
            fmt::format("'{}' names {} {}s, but the device has {} board(s); give one for all, or "
                        "one for each",
                        list, wanted.size(), what, boards));
    for (const std::string& name : wanted)
        require_listed(what, name, known);
    return joined(wanted, ",");
}

// Sets the time at the next edge of the PPS, and waits until `has_changed` holds for the time.
template <typename Test>
void set_time_at_pps(SoapySDR::Device& device, long long time_ns, Test has_changed)
{
    device.setHardwareTime(time_ns, "PPS");
    const auto deadline = std::chrono::steady_clock::now() + longest_pps_wait;
    for (bool last_try = false; !last_try;) {
        last_try = std::chrono::steady_clock::now() > deadline;
        if (has_changed(device.getHardwareTime()))
            return;
        std::this_thread::sleep_for(std::chrono::milliseconds(10));
    }
    throw std::runtime_error("the device saw no PPS edge, so time_reset has not aligned its time; "
                             "check the PPS cable and time_source, and that it has a PPS input");
}

} // namespace

void require_listed(const char* what, const std::string& name, const names& known)
{
    if (std::find(known.begin(), known.end(), name) == known.end())
        throw std::invalid_argument(
            fmt::format("the device has no {} '{}'; use one that it has: {}", what, name,
                        known.empty() ? "none" : joined(known, ", ")));
}

std::size_t count_boards(const SoapySDR::Device& device)
{
    return std::max<std::size_t>(split(device.getDriverKey()).size(), 1);
}

std::size_t channels_per_board(const SoapySDR::Device& device)
{
    const std::size_t channels = device.getNumChannels(SOAPY_SDR_RX), boards = count_boards(device);
    const names models = split(device.getHardwareKey());
    const bool alike = models.size() == boards && channels % boards == 0 &&
                       std::equal(models.begin() + 1, models.end(), models.begin());
    return alike ? channels / boards : channels;
}

void set_clock_source(SoapySDR::Device& device, const std::string& list)
{
    if (!list.empty())
        device.setClockSource(
            one_for_each_board(device, "clock source", list, device.listClockSources()));
}

void set_time_source(SoapySDR::Device& device, const std::string& list)
{
    if (!list.empty())
        device.setTimeSource(
            one_for_each_board(device, "time source", list, device.listTimeSources()));
}

names setting_keys(const SoapySDR::Device& device, const std::string& key)
{
    names keys;
    if (count_boards(device) > 1)
        for (const SoapySDR::ArgInfo& info : device.getSettingInfo())
            if (info.key.rfind(key + "[", 0) == 0)
                keys.push_back(info.key);
    return keys.empty() ? names{key} : keys;
}

void reset_time(SoapySDR::Device& device, const std::string& how)
{
    std::string name = how;
    for (char& letter : name)
        letter = std::toupper(letter, std::locale::classic());
    if (name == "UNKNOWN_PPS" && count_boards(device) == 1) {
        device.setHardwareTime(0, name);
    } else if (name == "PPS" || name == "UNKNOWN_PPS") {
        // Boards are told in turn. To keep an edge from falling between two of them, first find
        // one.
        const long long marker_ns = device.getHardwareTime() + far_ahead_ns;
        set_time_at_pps(device, marker_ns, [&](long long now) { return now >= marker_ns; });
        set_time_at_pps(device, 0, [&](long long now) { return now < marker_ns; });
    } else if (name == "NOW") {
        device.setHardwareTime(0);
    } else if (device.hasHardwareTime(how)) {
        device.setHardwareTime(0, how);
    } else {
        // UHD takes any name that it does not know for NOW, which leaves its boards apart.
        throw std::invalid_argument(fmt::format(
            "the device knows no time_reset '{}'; use PPS or UNKNOWN_PPS for boards that share a "
            "PPS, or NOW for one board",
            how));
    }
}

} // namespace gr::madoa
