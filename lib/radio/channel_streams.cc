#include "channel_streams.h"

#include <SoapySDR/Errors.hpp>
#include <SoapySDR/Formats.hpp>

#include <algorithm>
#include <climits>
#include <cmath>
#include <map>
#include <utility>

namespace gr::madoa
{

channel_streams::channel_streams(SoapySDR::Device& device, const std::vector<std::size_t>& channels,
                                 std::size_t per_stream, double rate_hz,
                                 const SoapySDR::Kwargs& arguments)
    : d_device(device), d_rate_hz(rate_hz)
{
    // Some drivers fill their buffers in the order of their channels, whatever order was asked for.
    std::map<std::size_t, std::map<std::size_t, std::size_t>> groups;
    for (std::size_t output = 0; output < channels.size(); ++output)
        groups[channels[output] / per_stream][channels[output]] = output;
    for (const auto& group : groups) {
        std::vector<std::size_t> own, outputs;
        for (const auto& [channel, output] : group.second) {
            own.push_back(channel);
            outputs.push_back(output);
        }
        stream& added = d_streams.emplace_back();
        added.handle = {device.setupStream(SOAPY_SDR_RX, SOAPY_SDR_CF32, own, arguments),
                        closer{&device}};
        added.outputs = outputs;
        added.buffers.resize(own.size());
        added.rows.resize(own.size());
    }
}

void channel_streams::closer::operator()(SoapySDR::Stream* handle) const
{
    try {
        device->closeStream(handle);
    } catch (const std::exception&) {
        // An unplugged device has nothing left to close.
    }
}

int channel_streams::activate(std::optional<long long> time_ns)
{
    deactivate();
    for (stream& each : d_streams) {
        const int result = d_device.activateStream(
            each.handle.get(), time_ns ? SOAPY_SDR_HAS_TIME : 0, time_ns.value_or(0));
        if (result != 0) {
            deactivate();
            return result;
        }
        each.now.active = true;
        each.now.origin_ns = time_ns;
    }
    return 0;
}

void channel_streams::deactivate()
{
    for (stream& each : d_streams)
        if (std::exchange(each.now, {}).active)
            d_device.deactivateStream(each.handle.get());
}

std::size_t channel_streams::packet_samples() const
{
    return d_device.getStreamMTU(d_streams[0].handle.get());
}

bool channel_streams::has_timestamps() const
{
    return !d_stuck && std::all_of(d_streams.begin(), d_streams.end(),
                                   [](const stream& each) { return each.now.stamp_ns; });
}

long long channel_streams::duration_ns(std::size_t samples) const
{
    return std::llround(samples * 1e9 / d_rate_hz);
}

read_result channel_streams::read_one(stream& from, std::size_t most, long timeout_us)
{
    progress& now = from.now;
    if (std::exchange(now.ended_abruptly, false))
        return {SOAPY_SDR_OVERFLOW};
    int flags = 0;
    long long time_ns = 0;
    const int count = d_device.readStream(from.handle.get(), from.buffers.data(), most, flags,
                                          time_ns, timeout_us);
    if (count <= 0)
        return {count};

    // SoapyRemote gives a time only with the first fragment of a packet.
    const bool continues = std::exchange(now.in_packet, flags & SOAPY_SDR_MORE_FRAGMENTS);
    const auto stamp_ns = flags & SOAPY_SDR_HAS_TIME ? std::optional(time_ns) : std::nullopt;
    const bool repeated = stamp_ns && stamp_ns == now.stamp_ns;
    d_stuck |= repeated && !continues;
    if (!continues || (stamp_ns && !repeated)) {
        now.stamp_ns = stamp_ns;
        now.since_stamp = 0;
    }
    now.ended_abruptly = flags & SOAPY_SDR_END_ABRUPT;
    read_result result{count};
    if (now.stamp_ns && !d_stuck)
        result.time_ns = *now.stamp_ns + duration_ns(now.since_stamp);
    now.since_stamp += count;
    return result;
}

// Drops each stream's samples from before the first that all streams may still have.
void channel_streams::drop_unmatched()
{
    const auto since_start_ns = [&](const progress& now) {
        return *now.held.time_ns + duration_ns(now.taken) - *now.origin_ns;
    };
    long long latest_ns = LLONG_MIN;
    for (stream& each : d_streams) {
        if (!each.now.held.time_ns || d_stuck)
            return;
        if (!each.now.origin_ns)
            each.now.origin_ns = each.now.held.time_ns;
        latest_ns = std::max(latest_ns, since_start_ns(each.now));
    }
    for (stream& each : d_streams) {
        const double behind = std::round((latest_ns - since_start_ns(each.now)) * 1e-9 * d_rate_hz);
        each.now.taken = std::min<double>(each.now.taken + behind, each.now.held.count);
    }
}

read_result channel_streams::read(void* const* out, std::size_t most, long timeout_us)
{
    if (d_streams.size() == 1) {
        stream& only = d_streams[0];
        for (std::size_t i = 0; i < only.outputs.size(); ++i)
            only.buffers[i] = out[only.outputs[i]];
        return read_one(only, most, timeout_us);
    }
    for (stream& each : d_streams) {
        if (each.now.taken < each.now.held.count)
            continue;
        for (std::size_t i = 0; i < each.rows.size(); ++i) {
            each.rows[i].resize(std::max(each.rows[i].size(), most));
            each.buffers[i] = each.rows[i].data();
        }
        each.now.held = read_one(each, most, timeout_us);
        each.now.taken = 0;
        if (each.now.held.count <= 0)
            return each.now.held;
    }
    drop_unmatched();

    read_result result{static_cast<int>(most)};
    for (const stream& each : d_streams)
        result.count = std::min(result.count, each.now.held.count - each.now.taken);
    if (const progress& first = d_streams[0].now; first.held.time_ns && !d_stuck)
        result.time_ns = *first.held.time_ns + duration_ns(first.taken);
    for (stream& each : d_streams) {
        for (std::size_t i = 0; i < each.rows.size(); ++i)
            std::copy_n(each.rows[i].data() + each.now.taken, result.count,
                        static_cast<std::complex<float>*>(out[each.outputs[i]]));
        each.now.taken += result.count;
    }
    return result;
}

} // namespace gr::madoa
