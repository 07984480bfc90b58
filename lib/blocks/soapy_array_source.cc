#include <gnuradio/madoa/soapy_array_source.h>

#include "../radio/radio.h"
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
constexpr double max_backlog_s = 2; // the most that a driver is taken to queue
constexpr char unplugged[] = "; if it was unplugged, start the program again";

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
        set_msg_handler(pmt::intern("command"), [this](const pmt::pmt_t& m) { run_command(m); });
        publish();
    }

    void set_frequency_hz(double frequency_hz) override
    {
        const auto lock = lock_device();
        d_radio.check_frequency(frequency_hz);
        if (frequency_hz == d_settings.frequency_hz)
            return;
        // Restarting is the one way, on every driver, to know the first sample at the new
        // frequency.
        stop_stream("retune");
        d_settings.frequency_hz = 0;
        d_radio.set_frequency(frequency_hz);
        d_settings.frequency_hz = frequency_hz;
        ++d_counts.retunes;
        report("retune");
    }

    void set_gain_db(const std::vector<double>& gain_db) override
    {
        const auto lock = lock_device();
        d_radio.check_gain(gain_db);
        if (gain_db == d_settings.gain_db)
            return;
        stop_stream("gain");
        d_settings.gain_db.clear();
        d_radio.set_gain(gain_db);
        d_settings.gain_db = gain_db;
        report("gain");
    }

    void set_reference(bool on) override
    {
        const auto lock = lock_device();
        if (d_settings.reference_setting.empty())
            throw std::invalid_argument("to switch a reference, give reference_setting: the name "
                                        "of the driver's setting for it");
        d_radio.write_setting(d_settings.reference_setting, on ? "true" : "false");
        d_reference_on = on;
        d_reference_due = d_expected_break = true;
        discard_until(d_radio.time_ns(), d_settings.settle_s);
    }

    void write_setting(const std::string& key, const std::string& value) override
    {
        const auto lock = lock_device();
        d_radio.write_setting(key, value);
    }

    std::string read_setting(const std::string& key) override
    {
        const auto lock = lock_device();
        return d_radio.read_setting(key);
    }

    double sample_rate_hz() const override { return d_radio.rate_hz; }
    double frequency_hz() const override { return published().frequency_hz; }
    std::vector<double> gain_db() const override { return published().gain_db; }
    std::map<std::string, std::uint64_t> counts() const override
    {
        return published().counts.named();
    }
    std::string problem() const override { return published().problem; }
    std::string suspected_cause() const override { return published().suspected_cause; }

    bool stop() override
    {
        const auto lock = lock_device();
        try {
            stop_stream("start");
            if (std::exchange(d_reference_on, false))
                d_radio.write_setting(d_settings.reference_setting, "false");
            d_radio.release();
        } catch (const std::exception& error) {
            d_logger->warn("the device did not stop cleanly: {:s}", error.what());
        }
        return true;
    }

    int work(int room, gr_vector_const_void_star&, gr_vector_void_star& out) override
    {
        const auto lock = lock_device();
        if (!d_no_output_since)
            d_no_output_since = clock::now();
        int count = 0;
        try {
            if (!d_streaming)
                start_stream();
            count = read(out, std::clamp<double>(d_radio.rate_hz * read_s, 1, room));
        } catch (const std::exception& error) {
            d_failure = error.what() + std::string(unplugged);
            pause();
        }
        if (count > 0)
            d_no_output_since.reset();
        else if (is_overdue())
            restart_after_silence();
        publish();
        return count;
    }

private:
    struct counters {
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
    struct public_state {
        double frequency_hz;
        std::vector<double> gain_db;
        counters counts;
        std::string problem, suspected_cause;
    };

    // The device's lock. Queueing for it keeps `work`, which asks without pause, from starving
    // others.
    std::unique_lock<std::mutex> lock_device()
    {
        const std::lock_guard queue(d_queue);
        return std::unique_lock(d_device_mutex);
    }

    public_state published() const
    {
        const std::lock_guard lock(d_public_mutex);
        return d_public;
    }

    void publish()
    {
        const std::lock_guard lock(d_public_mutex);
        d_public.frequency_hz = d_radio.frequency_hz;
        d_public.gain_db = d_radio.gain_db;
        d_public.counts = d_counts;
        d_public.problem = d_problem;
        d_public.suspected_cause = d_no_output_since ? cause_of_silence() : "";
    }

    void report(const char* event)
    {
        publish();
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

    void run_command(const pmt::pmt_t& message)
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
    bool is_overdue() const
    {
        const double allowed_s = d_settings.timeout_s + packet_s() + d_radio.lead_s();
        if (d_waiting && waited_s() > allowed_s)
            return true;
        // A device can also answer without end, with overflows or with samples that are dropped.
        return d_no_output_since && seconds(clock::now() - *d_no_output_since).count() >
                                        allowed_s + d_settings.settle_s + max_backlog_s;
    }
    static void pause() { std::this_thread::sleep_for(std::chrono::microseconds(read_timeout_us)); }

    void stop_stream(const char* reason)
    {
        if (d_counts.samples > 0)
            d_restart = reason;
        d_expected_break = true;
        d_streaming = d_waiting = false;
        d_no_output_since.reset();
        d_radio.stop();
    }

    void start_stream()
    {
        if (!std::exchange(d_waiting, true))
            d_waiting_since = clock::now();
        const auto start_ns = d_radio.start();
        d_packet = d_radio.streams().packet_samples();
        d_streaming = true;
        d_start_pending = start_ns.has_value();
        if (start_ns)
            discard_until(start_ns, d_reference_due
                                        ? std::max(d_settings.settle_s - d_radio.lead_s(), 0.0)
                                        : 0);
        else if (d_restart)
            discard_until(std::nullopt, d_settings.settle_s);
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
        channel_streams& streams = d_radio.streams();
        const bool was_stuck = streams.timestamps_are_stuck();
        const auto [count, time] =
            streams.read(out.data(), most, d_backlog > 0 ? 0 : read_timeout_us);
        if (count <= 0) {
            note_fault(count);
            return 0;
        }
        d_waiting = d_start_pending = false;
        d_failure.clear();
        // What was let through on the word of a false timestamp may be from before a switch.
        if (streams.timestamps_are_stuck() && !was_stuck && (d_reference_on || d_counts.retunes)) {
            stop_stream("start");
            return 0;
        }
        if (discards(count, time))
            return 0;
        const long long missing = missing_before(time);
        if ((d_lost || missing) && !d_expected_break && d_radio.loss_misaligns()) {
            realign();
            return 0;
        }
        tag_break(time, missing, out.size());
        d_counts.samples += count;
        if (time)
            d_next_ns = *time + std::llround(count * 1e9 / d_radio.rate_hz);
        else
            d_next_ns.reset();
        return count;
    }

    bool discards(int count, std::optional<long long> time_ns)
    {
        // A device with a clock may still give its samples no time.
        if (!time_ns && std::exchange(d_valid_ns, std::nullopt) && (d_restart || d_reference_due))
            discard_until(std::nullopt, d_settings.settle_s);
        if (d_backlog > 0 || d_settling > 0) {
            (d_backlog > 0 ? d_backlog : d_settling) -= count;
            return true;
        }
        if (time_ns && d_valid_ns && *time_ns < *d_valid_ns) {
            d_early_s = (*d_valid_ns - *time_ns) * 1e-9;
            return true;
        }
        d_valid_ns.reset();
        d_early_s = d_settling = 0;
        return false;
    }

    void note_fault(int code)
    {
        if (code == SOAPY_SDR_TIMEOUT || code == 0) {
            d_backlog = 0;
            d_lost |= !d_next_ns && !d_start_pending && waited_s() > least_gap_s + packet_s();
            return;
        }
        // UHD, LimeSuite and bladeRF accept any start time, and report a late one on reading.
        if (d_start_pending && (code == SOAPY_SDR_TIME_ERROR || code == SOAPY_SDR_STREAM_ERROR)) {
            d_failure = fmt::format("the device missed its start time ({}) with {:g} s of notice; "
                                    "check that its boards share a time_source and a time_reset",
                                    SoapySDR::errToStr(code), d_radio.lead_s());
            if (!d_radio.extend_lead())
                pause();
            d_streaming = false;
            return;
        }
        d_lost = true;
        if (code == SOAPY_SDR_OVERFLOW) {
            d_waiting = false;
            ++d_counts.overflows;
            d_failure = "every read overflows; lower the sample rate";
        } else {
            ++d_counts.errors;
            d_failure = fmt::format("the device reports {}{}", SoapySDR::errToStr(code), unplugged);
            std::this_thread::sleep_for(std::chrono::milliseconds(1));
        }
        if (d_radio.loss_misaligns())
            realign();
    }

    // Only a new start brings the boards into step again, and it voids the channel calibration.
    void realign()
    {
        d_counts.gaps += !d_expected_break;
        const auto since = d_no_output_since;
        stop_stream("overflow");
        d_no_output_since = since;
    }

    long long missing_before(std::optional<long long> time_ns) const
    {
        // Each of the two times is rounded to a nanosecond.
        if (!time_ns || !d_next_ns || std::abs(*time_ns - *d_next_ns) <= 2)
            return 0;
        return std::llround((*time_ns - *d_next_ns) * 1e-9 * d_radio.rate_hz);
    }

    // Tags the first of the samples just read, if anything happened before it.
    void tag_break(std::optional<long long> time_ns, long long missing, std::size_t channels)
    {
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

    std::string cause_of_silence() const
    {
        if (!d_failure.empty())
            return d_failure;
        if (d_valid_ns && d_early_s > d_settings.settle_s)
            return fmt::format(
                "its samples are stamped {:.3g} s before their start, so its time was "
                "set back; reset that only through time_reset",
                d_early_s);
        if (d_radio.has_several_boards() && d_start_pending)
            return "a board has not reached its start time; the boards need a common time, so set "
                   "time_source and time_reset: PPS, and check each PPS cable";
        return "check its cable and power and any external clock or PPS, or lower the sample rate";
    }

    void restart_after_silence()
    {
        const bool is_news = d_problem.empty();
        d_problem = fmt::format("no samples from '{}' for {:g} s: {}", d_settings.device,
                                d_settings.timeout_s, cause_of_silence());
        if (is_news)
            d_logger->error("{:s}", d_problem);
        ++d_counts.silences;
        report("silent");
        try {
            stop_stream("silence");
        } catch (const std::exception& error) {
            d_failure = error.what();
        }
    }

    std::mutex d_queue, d_device_mutex;
    radio_settings d_settings;
    radio d_radio;
    const pmt::pmt_t d_status_port = pmt::intern("status");

    bool d_streaming = false, d_waiting = false, d_start_pending = false;
    clock::time_point d_waiting_since;                  // for any answer from the driver
    std::optional<clock::time_point> d_no_output_since; // waiting for samples to pass on
    double d_packet = 0, d_backlog = 0, d_settling = 0; // in samples
    double d_early_s = 0; // of the last samples dropped for their time
    std::optional<long long> d_next_ns, d_valid_ns;
    bool d_lost = false, d_expected_break = false, d_reference_on = false, d_reference_due = false;
    const char* d_restart = nullptr;
    std::string d_failure, d_problem;
    counters d_counts;

    mutable std::mutex d_public_mutex;
    public_state d_public;
};

} // namespace

soapy_array_source::sptr soapy_array_source::make(const radio_settings& settings)
{
    if (settings.channels.empty())
        throw std::invalid_argument("channels must name at least one of the device's channels");
    return gnuradio::make_block_sptr<source>(settings);
}

} // namespace gr::madoa
