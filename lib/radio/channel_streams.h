#pragma once

#include <SoapySDR/Device.hpp>

#include <complex>
#include <memory>
#include <optional>

namespace gr::madoa
{

struct read_result {
    int count;                          // samples, or one of SoapySDR's error codes
    std::optional<long long> time_ns{}; // of the first sample, if the driver really knows it
};

// The driver's streams for a set of channels, read as one.
//
// SoapyMultiSDR reads its boards in turn and aligns nothing, so each board gets a stream of its
// own, and they are aligned here by their timestamps. SoapySDRPlay3 allows only one channel in a
// stream.
class channel_streams
{
public:
    // `channels` has the device's channel for each output. Channels with the same quotient by
    // `per_stream` share a stream. Throws what the driver does.
    channel_streams(SoapySDR::Device& device, const std::vector<std::size_t>& channels,
                    std::size_t per_stream, double rate_hz, const SoapySDR::Kwargs& arguments);

    // Starts all streams or none, and returns the driver's code.
    int activate(std::optional<long long> time_ns);
    void deactivate();
    read_result read(void* const* out, std::size_t most, long timeout_us);

    std::size_t size() const { return d_streams.size(); }
    std::size_t packet_samples() const;
    // Whether the last samples of every stream had a time.
    bool has_timestamps() const;
    // SoapyBladeRF with two channels claims a time for every read, but always gives the same one.
    bool timestamps_are_stuck() const { return d_stuck; }

private:
    struct closer {
        SoapySDR::Device* device;
        void operator()(SoapySDR::Stream* handle) const;
    };
    // What is forgotten at each start.
    struct progress {
        bool active = false, in_packet = false, ended_abruptly = false;
        std::optional<long long> stamp_ns;  // the last that the driver gave
        std::size_t since_stamp = 0;        // the samples read since
        std::optional<long long> origin_ns; // this stream's time at the instant when all started
        read_result held{0};                // read into `rows`, when there are several streams
        int taken = 0;                      // of those
    };
    struct stream {
        std::unique_ptr<SoapySDR::Stream, closer> handle;
        std::vector<std::size_t> outputs; // for each of its channels, in the driver's order
        std::vector<void*> buffers;
        std::vector<std::vector<std::complex<float>>> rows;
        progress now;
    };

    read_result read_one(stream& from, std::size_t most, long timeout_us);
    void drop_unmatched();
    long long duration_ns(std::size_t samples) const;

    SoapySDR::Device& d_device;
    const double d_rate_hz;
    std::vector<stream> d_streams;
    bool d_stuck = false;
};

} // namespace gr::madoa
