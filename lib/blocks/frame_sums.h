#pragma once

#include <complex>
#include <cstdint>
#include <vector>

namespace gr::madoa
{

// The arithmetic of the accumulator: frames of `length` samples that start every `step`, each held
// as a running sum, and their exponentially weighted mean. No sample is kept or multiplied twice.
class frame_sums
{
public:
    frame_sums(std::size_t channels, std::uint64_t length, std::uint64_t overlap,
               double forgetting);

    std::uint64_t length() const { return d_length; }
    std::uint64_t step() const { return d_step; }

    // The most that `add` may take now: the samples until a frame starts or ends.
    std::uint64_t room() const;

    // Returns true when these samples finished a frame, which is then written to `matrix`.
    bool add(const float* const* rows, std::size_t count, std::complex<float>* matrix);

    // The samples that no finished frame holds.
    std::uint64_t pending() const
    {
        return d_finished ? d_seen - (d_finished - 1) * d_step - d_length : d_seen;
    }

    // Forgets every sample so far.
    void restart();

    // Of the frame last written: what it is worth in independent snapshots, how many samples were
    // new, and how many before its start still have weight.
    struct worth {
        double snapshots, fresh;
        std::uint64_t memory;
        bool operator==(const worth& other) const
        {
            return snapshots == other.snapshots && fresh == other.fresh && memory == other.memory;
        }
    };
    const worth& last() const { return d_last; }

private:
    double* slot(std::uint64_t frame) { return &d_open[frame % d_slots * d_size]; }
    void finish(const double* sum, std::complex<float>* matrix);

    std::size_t d_channels, d_size, d_slots;
    std::uint64_t d_length, d_step, d_horizon = 0;
    double d_forgetting;
    std::vector<double> d_open, d_piece, d_mean;
    std::uint64_t d_seen = 0, d_started = 1, d_finished = 0, d_remembered = 0;
    double d_weight = 0, d_squares = 0, d_shared = 0;
    worth d_last{};
};

} // namespace gr::madoa
