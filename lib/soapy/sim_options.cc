#include "sim_options.h"

#include "sim/generator.h"

#include <algorithm>
#include <cmath>
#include <locale>
#include <sstream>
#include <stdexcept>

namespace gr::madoa
{

namespace
{

constexpr double paper_frequency_hz = 2.4e9, wavelength_m = 299792458.0 / paper_frequency_hz;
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

double drawn(std::uint64_t key, std::uint64_t counter)
{
    return static_cast<double>(mixed(key, counter) >> 11) * 0x1p-52 - 1;
}

sim_options::sim_options(const SoapySDR::Kwargs& args)
{
    reader read(args);
    channels = read.number("channels", paper_channels, 1, 128, true);
    if (const double given = read.number("seed", -1, 0, 1e15, true); given >= 0)
        seed = given;
    azimuth_deg = read.numbers("azimuth_deg", {48, 77, 103, 131}, -360, 360);
    snr_db = read.number("snr_db", 10, -100, 100);
    reference_db = read.number("reference_db", 25, -100, 100);
    error_wavelengths = read.number("error_wavelengths", 0.25, 0, 10);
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
    read.finish();
}

std::vector<std::array<double, 2>> sim_options::position_error_m() const
{
    std::vector<std::array<double, 2>> errors(channels);
    const std::uint64_t key = mixed(2, seed.value_or(0));
    for (std::size_t m = paper_calibrated; m < channels; ++m)
        for (std::size_t axis = 0; axis < 2; ++axis)
            errors[m][axis] = error_wavelengths * wavelength_m * drawn(key, 2 * m + axis);
    return errors;
}

scene sim_options::make_scene() const
{
    scene made;
    made.frequency_hz = paper_frequency_hz;
    made.seed = seed.value_or(0);
    made.gains.assign(channels, 1);
    const auto errors = position_error_m();
    for (std::size_t m = 0; m < channels; ++m) {
        const double x = 0.5 * m + (channels == paper_channels && m >= channels / 2 ? 6.5 : 0);
        made.positions_m.push_back({x * wavelength_m + errors[m][0], errors[m][1], 0});
    }
    for (const double azimuth : azimuth_deg) {
        made.paths.push_back({made.waveforms.size(), azimuth, 0, 0, 0, snr_db, 0});
        made.waveforms.emplace_back();
    }
    return made;
}

} // namespace gr::madoa
