#pragma once

#include "channel_streams.h"

#include <gnuradio/madoa/soapy_array_source.h>

namespace gr::madoa
{

// An open SoapySDR device and its streams: every setting goes to all channels and is read back.
// Failures throw, with the remedy. It does no locking.
class radio
{
public:
    explicit radio(const radio_settings& settings);
    ~radio();

    void check_frequency(double frequency_hz) const;
    void check_gain(const std::vector<double>& gain_db) const;
    void check_setting(const std::string& key) const;
    void set_frequency(double frequency_hz);
    void set_gain(const std::vector<double>& gain_db);
    void write_setting(const std::string& key, const std::string& value);
    std::string read_setting(const std::string& key) const;

    std::optional<long long> time_ns() const;
    // Starts all channels at one instant, which it returns if the device has a clock.
    std::optional<long long> start();
    void stop();
    // Stops, and gives the streams back to the driver until the next start.
    void release();
    // After a start that the device has missed: allows the next one more time, up to a limit.
    bool extend_lead();
    double lead_s() const { return d_lead_ns * 1e-9; }
    channel_streams& streams() { return *d_streams; }
    // Whether lost samples may leave the channels out of step with each other.
    bool loss_misaligns() const;
    bool has_several_boards() const { return d_boards > 1; }

    double rate_hz = 0, frequency_hz = 0;
    std::vector<double> gain_db;

private:
    void open(const std::string& arguments);
    void configure(const radio_settings& settings);
    void open_streams();
    void read_gains();
    template <typename Getter>
    double common(const char* what, double tolerance, Getter get) const;

    std::unique_ptr<SoapySDR::Device, void (*)(SoapySDR::Device*)> d_device;
    std::optional<channel_streams> d_streams;
    std::vector<std::size_t> d_channels;
    SoapySDR::Kwargs d_stream_args;
    std::size_t d_boards = 1;
    bool d_has_time = false, d_stream_spans_boards = false;
    long long d_lead_ns;
};

} // namespace gr::madoa
