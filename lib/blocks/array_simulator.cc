#include <gnuradio/madoa/array_simulator.h>

#include "record.h"
#include "sim/generator.h"
#include "stream_tags.h"

#include <gnuradio/io_signature.h>

#include <chrono>
#include <mutex>

namespace gr::madoa
{

namespace
{

using clock = std::chrono::steady_clock;
using seconds = std::chrono::duration<double>;

constexpr double throttle_step_s = 0.005, throttle_backlog_s = 0.25, truth_interval_s = 0.1;
constexpr long buffer_samples = 32768; // large calls spread the scheduler's cost for each port

void require_finite(const char* name, double value)
{
    if (!std::isfinite(value))
        throw std::invalid_argument(std::string(name) + " must be finite");
}

class simulator final : public array_simulator
{
public:
    simulator(const scene& truth, const offsets& error_m, std::uint64_t samples, bool throttle)
        : gr::sync_block(
              "array_simulator", gr::io_signature::make(0, 0, 0),
              gr::io_signature::make(error_m.size(), error_m.size(), sizeof(gr_complex))),
          d_scene(truth), d_error_m(error_m), d_generator(truth), d_rate_hz(truth.sample_rate_hz),
          d_end(samples ? samples : UINT64_MAX), d_throttle(throttle)
    {
        for (std::size_t m = 0; m < error_m.size(); ++m)
            set_min_output_buffer(m, buffer_samples);
        message_port_register_out(d_truth_port);
        message_port_register_in(pmt::intern("move"));
        set_msg_handler(pmt::intern("move"), [this](const pmt::pmt_t& m) { take_move(m); });
    }

    void move(const offsets& moves_m) override
    {
        if (moves_m.size() != d_error_m.size())
            throw std::invalid_argument("a move needs x and y for each of the " +
                                        std::to_string(d_error_m.size()) + " antennas");
        for (const auto& step : moves_m)
            require_finite("a move", step[0] + step[1]);
        const std::lock_guard lock(d_mutex);
        for (std::size_t m = 0; m < moves_m.size(); ++m) {
            for (std::size_t axis = 0; axis < 2; ++axis) {
                d_scene.positions_m[m][axis] += moves_m[m][axis];
                d_error_m[m][axis] += moves_m[m][axis];
            }
        }
        d_changed = true;
    }

    void set_snr_db(double snr_db, std::size_t index) override
    {
        require_finite("snr_db", snr_db);
        const std::lock_guard lock(d_mutex);
        d_scene.paths.at(index).snr_db = snr_db;
        d_changed = true;
    }

    void set_direction(std::size_t index, double azimuth_deg, double elevation_deg) override
    {
        require_finite("a direction", azimuth_deg + elevation_deg);
        const std::lock_guard lock(d_mutex);
        path& way = d_scene.paths.at(index);
        way.azimuth_deg = azimuth_deg - way.azimuth_rate_deg_s * d_next / d_rate_hz;
        way.elevation_deg = elevation_deg - way.elevation_rate_deg_s * d_next / d_rate_hz;
        d_changed = true;
    }

    scene truth() const override
    {
        const std::lock_guard lock(d_mutex);
        return present();
    }

    bool start() override
    {
        d_due = clock::now();
        return true;
    }

    int work(int room, gr_vector_const_void_star&, gr_vector_void_star& out) override
    {
        const std::uint64_t first = d_next;
        if (first == d_end)
            return WORK_DONE;
        std::uint64_t count = std::min<std::uint64_t>(room, d_end - first);
        if (d_throttle)
            count = wait_for(count);
        {
            const std::lock_guard lock(d_mutex);
            if (d_changed)
                d_generator.set_scene(d_scene);
            if (d_changed || first == d_next_truth)
                publish_truth();
            d_changed = false;
            count = std::min(count, d_next_truth - first);
            d_next += count;
        }
        if (nitems_written(0) == 0)
            tag_start(first, out.size());
        d_generator.read(first, count, reinterpret_cast<gr_complex* const*>(out.data()));
        d_due += std::chrono::duration_cast<clock::duration>(seconds(count / d_rate_hz));
        return static_cast<int>(count);
    }

private:
    // Waits until a few milliseconds of samples are due, and returns how many are.
    std::uint64_t wait_for(std::uint64_t most)
    {
        const auto backlog =
            std::chrono::duration_cast<clock::duration>(seconds(throttle_backlog_s));
        d_due = std::max(d_due, clock::now() - backlog);
        const double count = std::clamp(d_rate_hz * throttle_step_s, 1.0, double(most));
        const double wait_s = count / d_rate_hz - seconds(clock::now() - d_due).count();
        if (wait_s > 0)
            boost::this_thread::sleep(boost::posix_time::microseconds(std::llround(wait_s * 1e6)));
        return static_cast<std::uint64_t>(count);
    }

    void tag_start(std::uint64_t first, std::size_t channels)
    {
        const double frequency_hz = truth().frequency_hz;
        for (std::size_t m = 0; m < channels; ++m) {
            add_item_tag(m, 0, keys().time, time_tag(std::llround(first / d_rate_hz * 1e9)));
            add_item_tag(m, 0, keys().rate, pmt::from_double(d_rate_hz));
            add_item_tag(m, 0, keys().frequency, pmt::from_double(frequency_hz));
        }
    }

    scene present() const
    {
        scene now = d_scene;
        for (path& way : now.paths) {
            way.azimuth_deg += way.azimuth_rate_deg_s * d_next / d_rate_hz;
            way.elevation_deg += way.elevation_rate_deg_s * d_next / d_rate_hz;
        }
        return now;
    }

    void publish_truth()
    {
        std::vector<double> azimuth, elevation, range, power, error;
        bool moving = false;
        for (const path& way : present().paths) {
            azimuth.push_back(way.azimuth_deg);
            elevation.push_back(way.elevation_deg);
            range.push_back(way.range_m);
            power.push_back(way.snr_db);
            moving |= way.azimuth_rate_deg_s != 0 || way.elevation_rate_deg_s != 0;
        }
        for (const auto& xy : d_error_m)
            error.insert(error.end(), xy.begin(), xy.end());
        message_port_pub(d_truth_port, record()
                                           .add("version", pmt::from_long(1))
                                           .add("sample_offset", nitems_written(0))
                                           .add("time_s", d_next / d_rate_hz)
                                           .add("azimuth_deg", azimuth)
                                           .add("elevation_deg", elevation)
                                           .add("range_m", range)
                                           .add("power_db", power)
                                           .add("position_error_m", error));
        const double interval = std::max<double>(d_rate_hz * truth_interval_s, generator::block);
        d_next_truth = moving ? d_next + std::llround(interval) : UINT64_MAX;
    }

    void take_move(const pmt::pmt_t& message)
    {
        try {
            const auto value = pmt::dict_ref(message, pmt::intern("move_m"), pmt::PMT_NIL);
            if (!pmt::is_f64vector(value) || pmt::length(value) % 2)
                throw std::invalid_argument("it needs move_m, an f64vector of x, y pairs");
            offsets moves_m(pmt::length(value) / 2);
            for (std::size_t n = 0; n < pmt::length(value); ++n)
                moves_m[n / 2][n % 2] = pmt::f64vector_ref(value, n);
            move(moves_m);
        } catch (const std::exception& error) {
            d_logger->warn("ignored a move message: {:s}", error.what());
        }
    }

    mutable std::mutex d_mutex; // guards the next four
    scene d_scene;
    offsets d_error_m;
    bool d_changed = true;
    std::uint64_t d_next = 0;

    generator d_generator;
    const double d_rate_hz;
    const std::uint64_t d_end;
    const bool d_throttle;
    const pmt::pmt_t d_truth_port = pmt::intern("truth");
    std::uint64_t d_next_truth = 0;
    clock::time_point d_due;
};

} // namespace

array_simulator::sptr array_simulator::make(const scene& truth, const offsets& position_error_m,
                                            std::uint64_t samples, bool throttle)
{
    if (position_error_m.size() != truth.positions_m.size())
        throw std::invalid_argument("position_error_m needs one row for each antenna of the scene");
    return gnuradio::make_block_sptr<simulator>(truth, position_error_m, samples, throttle);
}

} // namespace gr::madoa
