#pragma once

#include <gnuradio/block.h>
#include <gnuradio/madoa/api.h>

#include <functional>
#include <optional>

namespace gr::madoa
{

// The part of channel_calibration that touches every sample. It filters each channel, removes DC,
// watches the channels' health, and withholds or captures samples as its supervisor orders.
// The supervisor is asked only at the rare events below, on the block's own thread.
namespace corrector
{

struct event {
    // start, restart, reference_on, reference_off, captured; or a message: calibrate, resume
    std::string kind;
    std::optional<double> frequency_hz, rate_hz;
    std::vector<gr_complex> samples; // of `captured`: one row for each channel, without a gap
};

// out[n] is `weight` times the sum over k of taps[k] in[n + lead + k].
struct filter {
    std::size_t lead;
    gr_complex weight;
    std::vector<float> taps;
};

struct orders {
    std::vector<filter> filters; // one for each channel
    bool hold;                   // pass no samples
    // Let `first` samples go by, capture `second`, then send the event `captured`.
    std::optional<std::pair<std::uint64_t, std::size_t>> capture;
    std::vector<std::pair<std::string, pmt::pmt_t>> messages; // by port: status or reference
    pmt::pmt_t
        error; // if not null, the value of a madoa_channel_error tag on the next sample passed
};

using supervisor = std::function<orders(const event&)>;

} // namespace corrector

class MADOA_API channel_corrector : virtual public gr::block
{
public:
    static std::shared_ptr<channel_corrector>
    make(std::size_t channels, corrector::supervisor supervisor, bool remove_dc, double full_scale);
};

} // namespace gr::madoa
