#include "independence.h"

#include "kernels/kernels.h"

#include <Eigen/Eigenvalues>

namespace gr::madoa
{

namespace
{

using sample = std::complex<float>;
using samples = Eigen::Map<const Eigen::VectorXcf>;

// A first test on few samples spares white input the rest. Chance passes it 1 time in 1000.
constexpr std::size_t screen_samples = 256, screen_lags = 2;
constexpr double screen_threshold = 8;
constexpr std::size_t least_samples = 64, most_samples = most_measured_samples;
// Enough channels to cancel the sources of any scene that is likely.
constexpr std::size_t most_channels = 24;
// Below this share of a channel's power, what is left is rounding and not noise.
constexpr double least_noise = 1e-6;
// Lags are summed to this many correlation times (Sokal's window), which holds 97% of a sinc's sum.
constexpr double window_in_correlation_times = 4;
// Noise forgets. If the later half of the lags keeps this share of the earlier half's correlation,
// these are tones that the channels were too few to cancel, and the noise under them is unknown.
constexpr double lasting_share = 0.6;
// A loss below this is within the measurement's own scatter, and would widen error bars by 5%.
constexpr double least_loss = 1.1, loss_threshold = 12;
// The samples between two measurements: their cost stays near 1% of the accumulator's.
constexpr std::uint64_t skip_if_white = 1 << 16, skip_if_correlated = 1 << 20;

samples row_of(const float* row, std::size_t count)
{
    return samples(reinterpret_cast<const sample*>(row), count);
}

// |r(lag)|^2 times the square of the power
template <typename Vector>
double lagged(const Vector& x, std::size_t lag)
{
    const auto count = x.size() - static_cast<Eigen::Index>(lag);
    return std::norm(std::complex<double>(x.head(count).dot(x.tail(count))) / double(count));
}

// Of mean zero; empty if the samples hold no noise, or are not finite.
Eigen::VectorXcf noise_of(const float* const* rows, std::size_t channels, std::size_t count)
{
    std::vector<const float*> live;
    for (std::size_t m = 0; m < channels && live.size() < std::min(most_channels, count / 4); ++m)
        if (std::isnormal(row_of(rows[m], count).squaredNorm()))
            live.push_back(rows[m]);
    const auto size = static_cast<Eigen::Index>(live.size());
    if (size < 2)
        return {};
    Eigen::MatrixXcd sums = Eigen::MatrixXcd::Zero(size, size);
    kernels::chosen().add_products(live.data(), size, count,
                                   reinterpret_cast<double*>(sums.data()));
    Eigen::VectorXcd mean(size);
    for (Eigen::Index m = 0; m < size; ++m)
        mean[m] = row_of(live[m], count).mean();
    const Eigen::VectorXd scale = (sums.diagonal().real() / count).cwiseSqrt().cwiseInverse();
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcd> eigen(
        scale.asDiagonal() * (sums / count - mean * mean.adjoint()) * scale.asDiagonal());
    if (eigen.info() != Eigen::Success || !(eigen.eigenvalues()[0] > least_noise))
        return {};
    const Eigen::VectorXcf weights =
        (scale.asDiagonal() * eigen.eigenvectors().col(0).conjugate()).cast<sample>();
    Eigen::VectorXcf noise(count);
    kernels::chosen().combine(live.data(), reinterpret_cast<const float*>(weights.data()), size,
                              count, reinterpret_cast<float*>(noise.data()));
    return noise.array() - noise.mean();
}

} // namespace

// Two channels are tried, since one may be dead.
bool looks_white(const float* const* rows, std::size_t channels, std::size_t count)
{
    count = std::min(count, screen_samples);
    for (const std::size_t m : {std::size_t{0}, channels / 2}) {
        const samples x = row_of(rows[m], count);
        const double power = x.squaredNorm() / count;
        for (std::size_t lag = 1; lag <= screen_lags; ++lag)
            if (count * lagged(x, lag) > screen_threshold * power * power)
                return false;
    }
    return true;
}

double independent_share(const float* const* rows, std::size_t channels, std::size_t count)
{
    if (count < least_samples || looks_white(rows, channels, count))
        return 1;
    count = std::min(count, most_samples);
    const Eigen::VectorXcf noise = noise_of(rows, channels, count);
    if (noise.size() == 0)
        return 1;
    const double power = noise.squaredNorm() / count;
    double chance = 0, loss = 1;
    std::vector<double> sums{0}; // of |r|^2 over the lags from 1 up to the index
    for (std::size_t lag = 1; lag <= window_in_correlation_times * loss && lag < count / 4; ++lag) {
        sums.push_back(sums.back() + lagged(noise, lag) / (power * power));
        // By chance each lag holds loss / (count - lag).
        chance += 2.0 / (count - lag);
        loss = std::max((1 + 2 * sums.back()) / (1 + chance), 1.0);
    }
    const double near = sums[sums.size() / 2];
    if (sums.back() - near > lasting_share * near)
        return 1;
    return loss > std::max(least_loss, 1 + 2 * loss_threshold / count) ? 1 / loss : 1;
}

independence_meter::independence_meter(std::size_t channels)
    : d_rows(std::min(channels, most_channels))
{
    d_samples.resize(d_rows.size() * 2 * most_samples);
    for (std::size_t m = 0; m < d_rows.size(); ++m)
        d_rows[m] = &d_samples[m * 2 * most_samples];
}

void independence_meter::restart() { d_collected = d_measured = d_to_skip = 0; }

void independence_meter::collect(const float* const* rows, std::size_t count)
{
    for (std::size_t at = 0; at < count;) {
        const std::size_t skipped = std::min<std::uint64_t>(d_to_skip, count - at);
        d_to_skip -= skipped;
        at += skipped;
        const std::size_t goal = d_collected < screen_samples ? screen_samples : most_samples;
        const std::size_t taken = std::min(count - at, goal - d_collected);
        for (std::size_t m = 0; m < d_rows.size(); ++m)
            std::copy_n(rows[m] + 2 * at, 2 * taken,
                        &d_samples[2 * (m * most_samples + d_collected)]);
        at += taken;
        if ((d_collected += taken) < goal)
            return;
        const bool white = looks_white(d_rows.data(), d_rows.size(), d_collected);
        if (white || d_collected == most_samples) {
            d_share = white ? 1 : independent_share(d_rows.data(), d_rows.size(), d_collected);
            d_to_skip = white ? skip_if_white : skip_if_correlated;
            d_collected = 0;
            d_has_share = true;
        }
    }
}

double independence_meter::share()
{
    // Until the first stretch is complete, what there is of it is measured each time it doubles.
    if (!d_has_share && d_collected >= std::max(2 * d_measured, least_samples)) {
        d_share = independent_share(d_rows.data(), d_rows.size(), d_collected);
        d_measured = d_collected;
    }
    return d_share;
}

} // namespace gr::madoa
