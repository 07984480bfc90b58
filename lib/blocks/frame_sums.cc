#include "frame_sums.h"

#include "kernels/kernels.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace gr::madoa
{

namespace
{
constexpr std::size_t max_open_bytes = 256 << 20;
constexpr double negligible_weight = 1e-4;
} // namespace

frame_sums::frame_sums(std::size_t channels, std::uint64_t length, std::uint64_t overlap,
                       double forgetting)
    : d_channels(channels), d_size(2 * channels * channels), d_length(length),
      d_step(length - overlap), d_forgetting(forgetting)
{
    if (overlap >= length)
        throw std::invalid_argument("snapshots must be at least 1, and more than overlap");
    if (!(forgetting >= 0 && forgetting < 1))
        throw std::invalid_argument("forgetting must be from 0 (none) to below 1");
    d_slots = (d_length - 1) / d_step + 1;
    if (d_slots > max_open_bytes / sizeof(double) / d_size)
        throw std::invalid_argument("this overlap keeps " + std::to_string(d_slots) +
                                    " frames open at once, which needs over 256 MB; reduce it");
    if (forgetting > 0)
        d_horizon = std::ceil(std::log(negligible_weight) / std::log(forgetting));
    d_open.resize(d_slots * d_size);
    d_piece.resize(d_size);
    d_mean.resize(d_size);
    kernels::chosen();
}

std::uint64_t frame_sums::room() const
{
    return std::min(d_started * d_step, d_finished * d_step + d_length) - d_seen;
}

void frame_sums::restart()
{
    std::fill(d_open.begin(), d_open.end(), 0);
    d_seen = d_finished = d_remembered = 0;
    d_started = 1;
}

bool frame_sums::add(const float* const* rows, std::size_t count, std::complex<float>* matrix)
{
    if (count == d_length && count <= kernels::short_frame && d_slots == 1 && d_forgetting == 0) {
        kernels::chosen().short_covariance(rows, d_channels, count,
                                           reinterpret_cast<float*>(matrix));
        d_last = {double(count), double(count), 0};
        d_seen += count;
        d_finished = d_started++;
        return true;
    }
    const auto add_products = kernels::chosen().add_products;
    if (d_started - d_finished == 1) {
        add_products(rows, d_channels, count, slot(d_finished));
    } else {
        std::fill(d_piece.begin(), d_piece.end(), 0);
        add_products(rows, d_channels, count, d_piece.data());
        for (std::uint64_t frame = d_finished; frame < d_started; ++frame)
            std::transform(d_piece.begin(), d_piece.end(), slot(frame), slot(frame), std::plus());
    }
    d_seen += count;
    const bool finished = d_seen == d_finished * d_step + d_length;
    if (finished) {
        double* sum = slot(d_finished);
        finish(sum, matrix);
        std::fill_n(sum, d_size, 0);
        ++d_finished;
    }
    if (d_seen == d_started * d_step)
        ++d_started;
    return finished;
}

void frame_sums::finish(const double* sum, std::complex<float>* matrix)
{
    const auto length = static_cast<double>(d_length);
    auto* out = reinterpret_cast<float*>(matrix);
    d_last.fresh = d_finished ? static_cast<double>(d_step) : length;

    double power = 0;
    for (std::size_t m = 0; d_forgetting > 0 && m < d_channels; ++m)
        power += sum[2 * m * (d_channels + 1)];
    // A silent or non-finite frame goes out as it is, to be seen, and leaves no trace in the mean.
    if (!(power > 0 && std::isfinite(power))) {
        kernels::write_hermitian(sum, d_channels, 1 / length, out);
        d_last.snapshots = length;
        d_last.memory = d_remembered = 0;
        return;
    }

    if (d_remembered == 0) {
        std::fill(d_mean.begin(), d_mean.end(), 0);
        d_weight = d_squares = d_shared = 0;
    }
    for (std::size_t n = 0; n < d_size; ++n)
        d_mean[n] = d_forgetting * d_mean[n] + sum[n];
    d_weight = d_forgetting * d_weight + length;
    kernels::write_hermitian(d_mean.data(), d_channels, 1 / d_weight, out);

    // Samples of weight w are worth (sum w)^2 / sum w^2 snapshots; overlapping frames share some.
    if (d_remembered <= d_horizon) {
        if (d_remembered > 0 && d_remembered < d_slots)
            d_shared += std::pow(d_forgetting, d_remembered) * (d_length - d_remembered * d_step);
        d_squares = d_forgetting * d_forgetting * d_squares + length + 2 * d_shared;
        d_last.snapshots = d_weight * d_weight / d_squares;
        d_last.memory = d_remembered++ * d_step;
    }
}

} // namespace gr::madoa
