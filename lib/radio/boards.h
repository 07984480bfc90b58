// What the boards of one device must share: their clock, their time, and their settings.
//
// SoapyMultiSDR makes one device of several boards, and takes and gives lists with commas.
#pragma once

#include <SoapySDR/Device.hpp>

namespace gr::madoa
{

std::size_t count_boards(const SoapySDR::Device& device);

// The receive channels of each board. It is all of them if the boards differ, since the driver does
// not say which channel is on which.
std::size_t channels_per_board(const SoapySDR::Device& device);

// `names` is one for all boards, or one for each with commas between. Empty changes nothing.
void set_clock_source(SoapySDR::Device& device, const std::string& names);
void set_time_source(SoapySDR::Device& device, const std::string& names);

// The driver's keys for one setting: with several boards, `key` stands for key[0], key[1] and so
// on.
std::vector<std::string> setting_keys(const SoapySDR::Device& device, const std::string& key);

// Zeroes every board's time in this way, and returns when that has taken effect.
void reset_time(SoapySDR::Device& device, const std::string& how);

// Throws std::invalid_argument, with the names that are known.
void require_listed(const char* what, const std::string& name,
                    const std::vector<std::string>& known);

} // namespace gr::madoa
