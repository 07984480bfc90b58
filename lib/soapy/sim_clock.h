#pragma once

#include <cmath>
#include <optional>

namespace gr::madoa
{

// One simulated board's time. Arguments in seconds are true time, and the PPS is on whole seconds.
class sim_clock
{
public:
    explicit sim_clock(long long time_at_zero_ns) : d_shift_ns(time_at_zero_ns) {}

    // The board's time minus the true time.
    long long shift_ns(double true_s) const
    {
        return d_next && true_s >= d_next->from_s ? d_next->shift_ns : d_shift_ns;
    }

    // From `at_s` on, the board counts from `time_ns`. This replaces a setting that is not yet due.
    void set(long long time_ns, double now_s, double at_s)
    {
        d_shift_ns = shift_ns(now_s);
        d_next = {at_s, time_ns - std::llround(at_s * 1e9)};
    }

private:
    struct setting {
        double from_s;
        long long shift_ns;
    };
    long long d_shift_ns;
    std::optional<setting> d_next;
};

} // namespace gr::madoa
