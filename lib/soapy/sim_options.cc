#include "sim_options.h"

#include "sim/seeded.h"

#include <algorithm>
#include <cmath>
#include <locale>
#include <sstream>
#include <stdexcept>

namespace gr::madoa
{

namespace
{

constexpr double speed_of_light_m_s = 299792458.0, paper_frequency_hz = 2.4e9;
constexpr unsigned echoes_of_each_source = 8;
constexpr std::size_t paper_channels = 12, paper_calibrated = 7;

[[noreturn]] void refuse(const std::string& problem)
{
    throw std::invalid_argument("madoa_sim: " + problem);
}

std::string lower_case(std::string text)
{
    for (char& letter : text)
        letter = std::tolower(letter, std::locale::classic());
    return text;
}

// The paper's array, or for any other count a line with half a wavelength between antennas.
sim_array built_in_array(std::size_t channels)
{
    const double wavelength_m = speed_of_light_m_s / paper_frequency_hz;
    sim_array array{paper_frequency_hz, wavelength_m / 4, {}, {}};
    for (std::size_t m = 0; m < channels; ++m) {
        const double x = 0.5 * m + (channels == paper_channels && m >= channels / 2 ? 6.5 : 0);
        array.positions_m.push_back({x * wavelength_m, 0, 0});
        array.movable.push_back(m >= paper_calibrated);
    }
    return array;
}

// Hands out each argument once, so that what is left over is unknown.
class reader
{
public:
    explicit reader(const SoapySDR::Kwargs& args)
    {
        for (const auto& [key, value] : args)
            d_left[lower_case(key)] = value;
        d_left.erase("driver");
        d_left.erase("label");
        d_left.erase("soapy_multi_no_deeper"); // SoapyMultiSDR gives this to each of its boards
    }

    std::optional<std::string> text(const std::string& name)
    {
        d_names += (d_names.empty() ? "" : ", ") + name;
        auto found = d_left.extract(name);
        return found ? std::optional(found.mapped()) : std::nullopt;
    }

    std::vector<double> numbers(const std::string& name, std::vector<double> fallback, double least,
                                double most, bool whole = false)
    {
        auto given = text(name);
        if (!given)
            return fallback;
        std::replace(given->begin(), given->end(), '/', ' ');
        std::istringstream words(*given);
        words.imbue(std::locale::classic());
        std::vector<double> values;
        for (double value; !(words >> std::ws).eof(); values.push_back(value)) {
            if (!(words >> value) || value < least || value > most ||
                (whole && value != std::floor(value))) {
                std::ostringstream problem;
                problem << name << " takes " << (whole ? "whole " : "") << "numbers from " << least
                        << " to " << most << ", not '" << *given << "'";
                refuse(problem.str());
            }
        }
        return values;
    }

    double number(const std::string& name, double fallback, double least, double most,
                  bool whole = false)
    {
        const auto values = numbers(name, {fallback}, least, most, whole);
        if (values.size() != 1)
            refuse(name + " takes one number");
        return values[0];
    }

    bool flag(const std::string& name, bool fallback)
    {
        const auto given = text(name);
        return given ? parse_flag(name, *given) : fallback;
    }

    void finish() const
    {
        if (!d_left.empty())
            refuse("'" + d_left.begin()->first + "' is not an argument; they are " + d_names);
    }

private:
    SoapySDR::Kwargs d_left;
    std::string d_names;
};

} // namespace

bool parse_flag(const std::string& name, const std::string& text)
{
    for (const char* word : {"true", "yes", "on", "1", ""})
        if (lower_case(text) == word)
            return true;
    for (const char* word : {"false", "no", "off", "0"})
        if (lower_case(text) == word)
            return false;
    refuse(name + " must be true or false, not '" + text + "'");
}

sim_options::sim_options(const SoapySDR::Kwargs& args)
{
    reader read(args);
    const auto file = read.text("array");
    if (file)
        array = read_array_file(*file);
    channels =
        read.number("channels", file ? array.positions_m.size() : paper_channels, 1, 128, true);
    if (!file)
        array = built_in_array(channels);
    if (channels != array.positions_m.size())
        refuse(*file + " has " + std::to_string(array.positions_m.size()) +
               " antennas; leave channels out");
    if (const double given = read.number("seed", -1, 0, 1e15, true); given >= 0)
        seed = given;
    azimuth_deg = read.numbers("azimuth_deg", {48, 77, 103, 131}, -360, 360);
    snr_db = read.number("snr_db", 10, -100, 100);
    reference_db = read.number("reference_db", 25, -100, 100);
    range_m = read.numbers("range_m", {HUGE_VAL}, 1e-3, 1e12);
    if (range_m.size() == 1)
        range_m.resize(azimuth_deg.size(), double(range_m[0]));
    if (range_m.size() != azimuth_deg.size())
        refuse("range_m takes one number, or one for each of azimuth_deg");
    const std::string coupling = lower_case(read.text("coupling").value_or("none"));
    if (coupling != "none" && coupling != "dipoles")
        refuse("coupling must be none or dipoles, not '" + coupling + "'");
    dipoles = coupling == "dipoles";
    if (const double given = read.number("echo_db", HUGE_VAL, -200, 20); std::isfinite(given))
        echo_db = given;
    phase_error_deg = read.number("phase_error_deg", 0, 0, 180);
    if (const double given = read.number("error_wavelengths", -1, 0, 10); given >= 0)
        array.error_bound_m = given * speed_of_light_m_s / array.frequency_hz;
    random_phases = read.flag("random_phases", false);
    gain_error_db = read.number("gain_error_db", 0, 0, 40);
    offsets = read.number("offsets", 0, 0, 10000, true);
    dc = read.number("dc", 0, 0, 1);
    dead = read.numbers("dead", {}, 0, channels - 1, true);
    unlocked = read.numbers("unlocked", {}, 0, channels - 1, true);
    overflow_every_s = read.number("overflow_every_s", 0, 0, 1e6);
    timeout_every_s = read.number("timeout_every_s", 0, 0, 1e6);
    timeout_s = read.number("timeout_s", 0.7, 0, 1e6);
    buffer_s = read.number("buffer_s", 0.25, 0.001, 1e6);
    timed_start = read.flag("timed_start", false);
    hardware_time = read.flag("hardware_time", true);
    pace = read.flag("pace", true);
    boards = read.number("boards", 1, 1, channels, true);
    if (channels % boards)
        refuse("boards must divide the " + std::to_string(channels) + " channels");
    mixed_boards = read.flag("mixed_boards", false);
    channels_per_stream = read.number("channels_per_stream", channels, 1, channels, true);
    const std::string stamps = lower_case(read.text("timestamps").value_or("good"));
    if (stamps != "good" && stamps != "stuck" && stamps != "first_fragment")
        refuse("timestamps must be good, stuck or first_fragment, not '" + stamps + "'");
    timestamps = stamps == "good"    ? sim_timestamps::good
                 : stamps == "stuck" ? sim_timestamps::stuck
                                     : sim_timestamps::first_fragment;
    start_delay_s = read.number("start_delay_s", 0, 0, 1e6);
    pps = read.flag("pps", true);
    read.finish();
}

std::vector<std::array<double, 2>> sim_options::position_error_m() const
{
    std::vector<std::array<double, 2>> errors(channels);
    const std::uint64_t key = mixed(2, seed.value_or(0));
    for (std::size_t m = 0; m < channels; ++m)
        for (std::size_t axis = 0; axis < 2; ++axis)
            errors[m][axis] = array.movable[m] ? array.error_bound_m * drawn(key, 2 * m + axis) : 0;
    return errors;
}

scene sim_options::make_scene() const
{
    scene made;
    made.frequency_hz = array.frequency_hz;
    made.seed = seed.value_or(0);
    made.gains.assign(channels, 1);
    const auto errors = position_error_m();
    for (std::size_t m = 0; m < channels; ++m) {
        const auto& place = array.positions_m[m];
        made.positions_m.push_back({place[0] + errors[m][0], place[1] + errors[m][1], place[2]});
        for (std::size_t axis = 0; axis < 3; ++axis)
            made.centre_m[axis] += place[axis] / channels;
    }
    for (std::size_t k = 0; k < azimuth_deg.size(); ++k) {
        made.paths.push_back({k, azimuth_deg[k], 0, 0, 0, snr_db, 0, range_m[k]});
        made.waveforms.emplace_back();
    }
    made.dipoles = dipoles;
    made.echoes = echo_db ? echoes_of_each_source : 0;
    made.echo_db = echo_db.value_or(0);
    return made;
}

} // namespace gr::madoa
