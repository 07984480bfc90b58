#pragma once

#include <gnuradio/madoa/api.h>
#include <gnuradio/sync_block.h>

#include <map>

namespace gr::madoa
{

//! How to set up a coherent SoapySDR receiver. An empty text or a zero leaves the driver's default.
struct radio_settings {
    std::string device;                //!< "driver=NAME,key=value"
    std::vector<std::size_t> channels; //!< the device's channel for each output
    double sample_rate_hz = 0;
    double frequency_hz = 0;
    std::vector<double> gain_db; //!< one for each output, or none
    double bandwidth_hz = 0;
    std::string antenna, clock_source, time_source;
    std::string time_reset;            //!< zero the time with this `what`, such as UNKNOWN_PPS
    std::string stream_args, settings; //!< "key=value,key=value"
    std::string reference_setting;     //!< the true-or-false setting that switches a reference in
    double settle_s = 0.05;            //!< samples are dropped for this long after switching it
    double timeout_s = 2;              //!< the silence after which the stream is started again
};

//! The channels of one SoapySDR device, started together, with every break in them tagged.
//! Message ports: `command` in, `status` out.
class MADOA_API soapy_array_source : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<soapy_array_source>;
    static sptr make(const radio_settings& settings);

    virtual void set_frequency_hz(double frequency_hz) = 0;
    virtual void set_gain_db(const std::vector<double>& gain_db) = 0;
    virtual void set_reference(bool on) = 0;
    virtual void write_setting(const std::string& key, const std::string& value) = 0;
    virtual std::string read_setting(const std::string& key) = 0;

    //! As read back from the device.
    virtual double sample_rate_hz() const = 0;
    virtual double frequency_hz() const = 0;
    virtual std::vector<double> gain_db() const = 0;

    //! samples, overflows, gaps, lost_samples, retunes, errors and silences, since the start.
    virtual std::map<std::string, std::uint64_t> counts() const = 0;
    //! Why no samples come, with the remedy; empty while they do.
    virtual std::string problem() const = 0;
    //! What `problem` would say of the present wait, if it lasted.
    virtual std::string suspected_cause() const = 0;
};

} // namespace gr::madoa
