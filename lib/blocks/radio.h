#pragma once

#include <gnuradio/madoa/soapy_array_source.h>

#include <SoapySDR/Device.hpp>

#include <optional>

namespace gr::madoa
{

// An open SoapySDR device and its stream: every setting goes to all channels and is read back.
// Failures throw, with the remedy. It does no locking.
class radio
{
public:
    explicit radio(const radio_settings& settings);
    ~radio();

    SoapySDR::Device& device() { return *d_device; }

    void check_frequency(double frequency_hz) const;
    void check_gain(const std::vector<double>& gain_db) const;
    void check_setting(const std::string& key) const;
    void set_frequency(double frequency_hz);
    void set_gain(const std::vector<double>& gain_db);

    std::optional<long long> time_ns() const;
    // Starts all channels at one instant, which it returns if the device has a clock.
    std::optional<long long> start();
    void stop();
    // As readStream, with one buffer for each output.
    int read(void* const* out, std::size_t most, int& flags, long long& time_ns, long timeout_us);
    std::size_t packet_samples() const { return d_device->getStreamMTU(d_stream); }

    double rate_hz = 0, frequency_hz = 0;
    std::vector<double> gain_db;

private:
    void open(const std::string& arguments);
    void configure(const radio_settings& settings);
    void read_gains();
    template <typename Getter>
    double common(const char* what, double tolerance, Getter get) const;

    std::unique_ptr<SoapySDR::Device, void (*)(SoapySDR::Device*)> d_device;
    SoapySDR::Stream* d_stream = nullptr;
    bool d_active = false, d_has_time = false;
    std::vector<std::size_t> d_channels, d_slots;
    std::vector<void*> d_buffers;
};

} // namespace gr::madoa
