#pragma once

#include <cstdint>

namespace gr::madoa
{

// A well-mixed word from any two: the finaliser of SplitMix64.
constexpr std::uint64_t mixed(std::uint64_t key, std::uint64_t counter)
{
    std::uint64_t z = key + (counter + 1) * 0x9e3779b97f4a7c15;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return z ^ z >> 31;
}

// A number from -1 to 1 that depends on `key` and `counter` alone.
constexpr double drawn(std::uint64_t key, std::uint64_t counter)
{
    return static_cast<double>(mixed(key, counter) >> 11) * 0x1p-52 - 1;
}

} // namespace gr::madoa
