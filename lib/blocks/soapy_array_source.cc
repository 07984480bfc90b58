#include <gnuradio/madoa/soapy_array_source.h>

#include "radio.h"
#include "record.h"
#include "stream_tags.h"

#include <SoapySDR/Errors.hpp>
#include <gnuradio/io_signature.h>

#include <chrono>
#include <mutex>
#include <thread>

namespace gr::madoa
{

namespace
{

using clock = std::chrono::steady_clock;
using seconds = std::chrono::duration<double>;

constexpr long read_timeout_us = 50'000;
constexpr double read_s = 0.005;  // some drivers return only when the whole request is filled
constexpr double buffer_s = 0.05; // of output, to ride out a stall further down
constexpr double max_buffer_samples = 8 << 20;
constexpr double least_gap_s = 0.5; // without a clock, a shorter wait is taken for buffering
constexpr double max_backlog_s = 2;

class source final : public soapy_array_source
{
public:
    explicit source(const radio_settings& settings)
        : gr::sync_block("soapy_array_source", gr::io_signature::make(0, 0, 0),
                         gr::io_signature::make(settings.channels.size(), settings.channels.size(),
                                                sizeof(gr_complex))),
          d_settings(settings), d_radio(settings)
    {
        if (!settings.reference_setting.empty())
            d_radio.check_setting(settings.reference_setting);
        const double rate_hz = d_radio.rate_hz;
        if (std::abs(rate_hz / settings.sample_rate_hz - 1) > 1e-6)
            d_logger->warn("asked for {} S/s; the device gives {}", settings.sample_rate_hz,
                           rate_hz);
        const double buffer =
            std::clamp(rate_hz * buffer_s, 32768.0,
                       std::max(32768.0, max_buffer_samples / settings.channels.size()));
        for (std::size_t m = 0; m < settings.channels.size(); ++m)
            set_min_output_buffer(m, buffer);
        // The scheduler rests a source that returned nothing for this long.
        set_blkd_input_timer_value(0);
        message_port_register_out(d_status_port);
        message_port_register_in(pmt::intern("command"));
        set_msg_handler(pmt::intern("command"), [this](const pmt::pmt_t& m) { obey(m); });
        show();
    }

    void set_frequency_hz(double frequency_hz) override
    {
        const auto lock = turn();
        d_radio.check_frequency(frequency_hz);
        if (frequency_hz == d_settings.frequency_hz)
            return;
        // Restarting is the one way, on every driver, to know the first sample at the new
        // frequency.
        halt("retune");
        d_settings.frequency_hz = 0;
        d_radio.set_frequency(frequency_hz);
        d_settings.frequency_hz = frequency_hz;
        ++d_counts.retunes;
        report("retune");
    }

    void set_gain_db(const std::vector<double>& gain_db) override
    {
        const auto lock = turn();
        d_radio.check_gain(gain_db);
        if (gain_db == d_settings.gain_db)
            return;
        halt("gain");
        d_settings.gain_db.clear();
        d_radio.set_gain(gain_db);
        d_settings.gain_db = gain_db;
        report("gain");
    }

    void set_reference(bool on) override
    {
        const auto lock = turn();
        if (d_settings.reference_setting.empty())
            throw std::invalid_argument("to switch a reference, give reference_setting: the name "
                                        "of the driver's setting for it");
        d_radio.device().writeSetting(d_settings.reference_setting, on ? "true" : "false");
        d_reference_on = on;
        d_reference_due = d_expected_break = true;
        discard_until(d_radio.time_ns(), d_settings.settle_s);
    }

    void write_setting(const std::string& key, const std::string& value) override
    {
        const auto lock = turn();
        d_radio.device().writeSetting(key, value);
    }

    std::string read_setting(const std::string& key) override
    {
        const auto lock = turn();
        return d_radio.device().readSetting(key);
    }

    double sample_rate_hz() const override { return d_radio.rate_hz; }
    double frequency_hz() const override { return shown().frequency_hz; }
    std::vector<double> gain_db() const override { return shown().gain_db; }
    std::map<std::string, std::uint64_t> counts() const override { return shown().counts.named(); }
    std::string problem() const override { return shown().problem; }

    bool stop() override
    {
        const auto lock = turn();
        try {
            halt("start");
            if (std::exchange(d_reference_on, false))
                d_radio.device().writeSetting(d_settings.reference_setting, "false");
        } catch (const std::exception& error) {
            d_logger->warn("the device did not stop cleanly: {:s}", error.what());
        }
        return true;
    }

    int work(int room, gr_vector_const_void_star&, gr_vector_void_star& out) override
    {
        const auto lock = turn();
        int count = 0;
        try {
            if (!d_streaming)
                begin();
            count = read(out, std::clamp<double>(d_radio.rate_hz * read_s, 1, room));
        } catch (const std::exception& error) {
            d_failure = error.what();
            rest();
        }
        if (count == 0 && waited_s() > d_settings.timeout_s + packet_s())
            give_up();
        show();
        return count;
    }

private:
    struct tally {
        std::uint64_t samples = 0, overflows = 0, gaps = 0, lost_samples = 0, retunes = 0,
                      errors = 0, silences = 0;
        std::map<std::string, std::uint64_t> named() const
        {
            return {{"samples", samples},           {"overflows", overflows}, {"gaps", gaps},
                    {"lost_samples", lost_samples}, {"retunes", retunes},     {"errors", errors},
                    {"silences", silences}};
        }
    };
    // What other threads may read without waiting for the device.
    struct view {
        double frequency_hz;
        std::vector<double> gain_db;
        tally counts;
        std::string problem;
    };

    // The device's lock. Queueing for it keeps `work`, which asks without pause, from starving
    // others.
    std::unique_lock<std::mutex> turn()
    {
        const std::lock_guard queue(d_queue);
        return std::unique_lock(d_device_mutex);
    }

    view shown() const
    {
        const std::lock_guard lock(d_view_mutex);
        return d_view;
    }

    void show()
    {
        const std::lock_guard lock(d_view_mutex);
        d_view.frequency_hz = d_radio.frequency_hz;
        d_view.gain_db = d_radio.gain_db;
        d_view.counts = d_counts;
        d_view.problem = d_problem;
    }

    void report(const char* event)
    {
        show();
        record message;
        message.add("version", pmt::from_long(1))
            .add("event", pmt::intern(event))
            .add("frequency_hz", d_radio.frequency_hz)
            .add("sample_rate_hz", d_radio.rate_hz)
            .add("gain_db", d_radio.gain_db);
        for (const auto& [name, count] : d_counts.named())
            message.add(name.c_str(), count);
        if (!d_problem.empty())
            message.add("problem", pmt::intern(d_problem));
        message_port_pub(d_status_port, message);
    }

    void obey(const pmt::pmt_t& message)
    {
        try {
            const auto field = [&](const char* key) {
                return pmt::dict_ref(message, pmt::intern(key), pmt::pmt_t());
            };
            const auto frequency = field("frequency_hz"), gain = field("gain_db");
            const auto reference = field("reference");
            if (!frequency && !gain && !reference)
                throw std::invalid_argument("it needs frequency_hz, gain_db or reference");
            if (frequency)
                set_frequency_hz(number_in(frequency).value_or(NAN));
            if (gain && pmt::is_f64vector(gain))
                set_gain_db(pmt::f64vector_elements(gain));
            else if (gain)
                set_gain_db(std::vector(d_settings.channels.size(), number_in(gain).value_or(NAN)));
            if (reference)
                set_reference(pmt::is_bool(reference) ? pmt::to_bool(reference)
                                                      : pmt::to_long(reference) != 0);
        } catch (const std::exception& error) {
            d_logger->warn("a command failed: {:s}", error.what());
        }
    }

    double waited_s() const { return seconds(clock::now() - d_waiting_since).count(); }
    double packet_s() const { return 2 * d_packet / d_radio.rate_hz; }
    static void rest() { std::this_thread::sleep_for(std::chrono::microseconds(read_timeout_us)); }

    void halt(const char* reason)
    {
        if (d_counts.samples > 0)
            d_restart = reason;
        d_expected_break = true;
        d_streaming = d_waiting = false;
        d_radio.stop();
    }

    void begin()
    {
        if (!std::exchange(d_waiting, true))
            d_waiting_since = clock::now();
        d_packet = d_radio.packet_samples();
        const auto start_ns = d_radio.start();
        d_streaming = true;
        if (start_ns || d_restart)
            discard_until(start_ns, start_ns ? 0 : d_settings.settle_s);
    }

    // Drops what was sampled before `settle_s` after now. Without a clock, that is whatever the
    // driver has queued, the packet that it is filling, and then that long.
    void discard_until(std::optional<long long> now_ns, double settle_s)
    {
        const double rate_hz = d_radio.rate_hz;
        if (now_ns) {
            // A device may round its start to the sample before.
            d_valid_ns = *now_ns + std::llround((settle_s - 1 / rate_hz) * 1e9);
        } else {
            d_backlog = max_backlog_s * rate_hz;
            d_settling = settle_s * rate_hz + d_packet;
        }
    }

    int read(gr_vector_void_star& out, std::size_t most)
    {
        if (!std::exchange(d_waiting, true))
            d_waiting_since = clock::now();
        int flags = 0;
        long long time_ns = 0;
        const int result =
            d_radio.read(out.data(), most, flags, time_ns, d_backlog > 0 ? 0 : read_timeout_us);
        if (result <= 0) {
            note_fault(result);
            return 0;
        }
        d_waiting = false;
        d_failure.clear();
        const auto time = flags & SOAPY_SDR_HAS_TIME ? std::optional(time_ns) : std::nullopt;
        if (d_backlog > 0 || d_settling > 0 || (time && d_valid_ns && *time < *d_valid_ns)) {
            (d_backlog > 0 ? d_backlog : d_settling) -= result;
            return 0;
        }
        d_valid_ns.reset();
        d_settling = 0;
        mark(time, out.size());
        d_counts.samples += result;
        if (time)
            d_next_ns = *time + std::llround(result * 1e9 / d_radio.rate_hz);
        else
            d_next_ns.reset();
        if (flags & SOAPY_SDR_END_ABRUPT)
            note_fault(SOAPY_SDR_OVERFLOW);
        return result;
    }

    void note_fault(int code)
    {
        if (code == SOAPY_SDR_TIMEOUT || code == 0) {
            d_backlog = 0;
            d_lost |= !d_next_ns && waited_s() > least_gap_s + packet_s();
            return;
        }
        d_lost = true;
        if (code == SOAPY_SDR_OVERFLOW) {
            d_waiting = false;
            ++d_counts.overflows;
            return;
        }
        ++d_counts.errors;
        d_failure = std::string("the device reports ") + SoapySDR::errToStr(code);
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }

    // Tags the first of the samples just read, if anything happened before it.
    void mark(std::optional<long long> time_ns, std::size_t channels)
    {
        long long missing = 0;
        if (time_ns && d_next_ns && std::abs(*time_ns - *d_next_ns) > 2)
            missing = std::llround((*time_ns - *d_next_ns) * 1e-9 * d_radio.rate_hz);
        const bool first = nitems_written(0) == 0;
        if (!first && !missing && !d_lost && !d_expected_break)
            return;

        const auto tag = [&](const pmt::pmt_t& key, const pmt::pmt_t& value) {
            for (std::size_t m = 0; m < channels; ++m)
                add_item_tag(m, nitems_written(m), key, value);
        };
        if (time_ns >= 0)
            tag(keys().time, time_tag(*time_ns));
        tag(keys().rate, pmt::from_double(d_radio.rate_hz));
        tag(keys().frequency, pmt::from_double(d_radio.frequency_hz));
        if (!first)
            tag(keys().gap, pmt::from_uint64(std::max(missing, 0LL)));
        if (d_restart)
            tag(keys().restart, pmt::intern(d_restart));
        if (d_reference_due)
            tag(keys().reference, pmt::from_bool(d_reference_on));

        const bool fault = !first && !d_expected_break, recovered = !d_problem.empty();
        d_counts.gaps += fault;
        d_counts.lost_samples += fault ? std::max(missing, 0LL) : 0;
        d_lost = d_expected_break = d_reference_due = false;
        d_restart = nullptr;
        d_problem.clear();
        if (recovered || first || fault)
            report(recovered ? "recovered" : first ? "start" : "gap");
    }

    void give_up()
    {
        const bool is_news = d_problem.empty();
        d_problem = fmt::format(
            "no samples from '{}' for {:g} s: {}", d_settings.device, d_settings.timeout_s,
            !d_failure.empty() ? d_failure + "; if it was unplugged, start the program again"
                               : "check its cable and power and any external clock or PPS, or "
                                 "lower the sample rate");
        if (is_news)
            d_logger->error("{:s}", d_problem);
        ++d_counts.silences;
        report("silent");
        try {
            halt("silence");
        } catch (const std::exception& error) {
            d_failure = error.what();
        }
    }

    std::mutex d_queue, d_device_mutex;
    radio_settings d_settings;
    radio d_radio;
    const pmt::pmt_t d_status_port = pmt::intern("status");

    bool d_streaming = false, d_waiting = false;
    clock::time_point d_waiting_since;
    double d_packet = 0, d_backlog = 0, d_settling = 0;
    std::optional<long long> d_next_ns, d_valid_ns;
    bool d_lost = false, d_expected_break = false, d_reference_on = false, d_reference_due = false;
    const char* d_restart = nullptr;
    std::string d_failure, d_problem;
    tally d_counts;

    mutable std::mutex d_view_mutex;
    view d_view;
};

} // namespace

soapy_array_source::sptr soapy_array_source::make(const radio_settings& settings)
{
    if (settings.channels.empty())
        throw std::invalid_argument("channels must name at least one of the device's channels");
    return gnuradio::make_block_sptr<source>(settings);
}

} // namespace gr::madoa
