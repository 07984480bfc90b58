#include "health_meter.h"

#include "kernels/any_width.h"
#include "kernels/kernels.h"

#include <algorithm>
#include <numeric>
#include <set>

namespace gr::madoa
{

namespace
{

using row = std::vector<std::complex<float>>;

constexpr double floor_db = -200, dead_below_median_db = 25;
constexpr double near_full_scale = 0.98, clipping_share = 1e-3;
// Values well beyond full scale did not come from such a converter, so they were not clipped by it.
constexpr double other_scale = 1.5;
// At any scale, clipping piles more values on the extremes than lie within this share below them.
// A few levels there show that the pile is not one of a coarse converter's, or of a keyed carrier.
constexpr float below_extreme = 0.9f;
constexpr std::size_t least_levels = 4, least_pile = 8;
// A mean counts as DC if this little of it is left; a slow signal keeps its own.
constexpr double removed_share = 0.25;
// Coherence can be judged only while a signal makes most channels alike.
constexpr double typical_coherence = 0.3, incoherent_share = 0.25;
// A delay is named if the correlation peaks there: this many deviations above chance, and this many
// times higher than without the delay, with its opposite, or away from the peak.
constexpr int most_delay = 32, peak_reach = 2;
constexpr double peak_deviations = 6, peak_ratio = 1.5;
constexpr std::size_t most_delay_samples = 4096;

template <typename Number>
Number upper_median(std::vector<Number> values)
{
    std::nth_element(values.begin(), values.begin() + values.size() / 2, values.end());
    return values[values.size() / 2];
}

double decibels(double ratio)
{
    const double level = 10 * std::log10(ratio);
    return std::isnan(level) ? floor_db : std::clamp(level, floor_db, -floor_db);
}

// Calls `use(lane, value)` for each real and imaginary part. Lanes that do not depend on each other
// let the compiler use vectors; real parts go to the even ones.
constexpr std::size_t lanes = 16;
template <typename Use>
__attribute__((always_inline)) inline void by_lanes(const float* values, std::size_t count, Use use)
{
    std::size_t at = 0;
    for (; at + lanes <= 2 * count; at += lanes)
#pragma GCC unroll 1 // unrolled first, minima and maxima are not vectorised
        for (std::size_t lane = 0; lane < lanes; ++lane)
            use(lane, values[at + lane]);
    for (std::size_t lane = 0; at + lane < 2 * count; ++lane)
        use(lane, values[at + lane]);
}

const float* parts_of(const row& samples) { return reinterpret_cast<const float*>(samples.data()); }

MADOA_ANY_WIDTH std::complex<double> mean_of(const row& samples)
{
    double sums[lanes] = {};
    by_lanes(parts_of(samples), samples.size(), [&](auto lane, float x) { sums[lane] += x; });
    std::complex<double> sum;
    for (std::size_t lane = 0; lane < lanes; lane += 2)
        sum += std::complex(sums[lane], sums[lane + 1]);
    return sum / static_cast<double>(samples.size());
}

MADOA_ANY_WIDTH double variance_of(const row& samples, std::complex<double> mean)
{
    double sums[lanes] = {}, means[lanes];
    for (std::size_t lane = 0; lane < lanes; ++lane)
        means[lane] = lane % 2 ? mean.imag() : mean.real();
    by_lanes(parts_of(samples), samples.size(),
             [&](auto lane, float x) { sums[lane] += (x - means[lane]) * (x - means[lane]); });
    return std::accumulate(sums, sums + lanes, 0.0) / static_cast<double>(samples.size());
}

// The least and the greatest of zero and all real and imaginary parts.
MADOA_ANY_WIDTH std::pair<float, float> extremes_of(const float* values, std::size_t count)
{
    float least[lanes] = {}, most[lanes] = {};
    by_lanes(values, count, [&](auto lane, float x) {
        least[lane] = x < least[lane] ? x : least[lane];
        most[lane] = x > most[lane] ? x : most[lane];
    });
    return {*std::min_element(least, least + lanes), *std::max_element(most, most + lanes)};
}

// The samples by which x lags the reference, or 0. Both have mean zero.
std::int32_t delay_of(const row& x, const row& reference)
{
    const auto size = static_cast<int>(std::min(x.size(), most_delay_samples));
    const int reach = std::min(most_delay, size / 8), count = size - 2 * reach;
    std::vector<double> squares;
    for (int lag = -reach; lag <= reach; ++lag) {
        const float* rows[] = {reinterpret_cast<const float*>(&reference[reach]),
                               reinterpret_cast<const float*>(&x[reach + lag])};
        double sums[8] = {};
        kernels::chosen().add_products(rows, 2, count, sums);
        squares.push_back((sums[2] * sums[2] + sums[3] * sums[3]) / (sums[0] * sums[6]));
    }
    const int peak = std::max_element(squares.begin(), squares.end()) - squares.begin();
    double rival = std::max(squares[reach], squares[2 * reach - peak]);
    for (int n = 0; n <= 2 * reach; ++n)
        if (std::abs(n - peak) > peak_reach)
            rival = std::max(rival, squares[n]);
    const bool is_plain = squares[peak] > peak_ratio * peak_ratio * rival &&
                          squares[peak] * count > peak_deviations * peak_deviations;
    return is_plain ? peak - reach : 0;
}

} // namespace

bool clips(const float* first, std::size_t count, double full_scale)
{
    const float* last = first + 2 * count;
    if (full_scale <= 0)
        full_scale = INFINITY;
    const auto [lowest, highest] = extremes_of(first, count);
    const float peak = std::max(-lowest, highest), near = below_extreme * peak;
    if (peak == 0)
        return false;
    std::size_t at_full_scale = 0, piled = 0, below = 0;
    std::set<float> levels;
    for (const float* pair = first; pair < last; pair += 2) {
        const std::complex<float> z(pair[0], pair[1]);
        const float size = std::max(std::abs(z.real()), std::abs(z.imag()));
        if (!(size >= std::min<double>(near, near_full_scale * full_scale)))
            continue;
        at_full_scale += size >= near_full_scale * full_scale;
        for (const float part : {z.real(), z.imag()}) {
            if (std::abs(part) < near)
                continue;
            ++(part == lowest || part == highest ? piled : below);
            if (levels.size() <= least_levels)
                levels.insert(std::abs(part));
        }
    }
    const double least = clipping_share * static_cast<double>(count);
    return (at_full_scale > least && peak < other_scale * full_scale) ||
           (piled > std::max<double>({least, least_pile, 1.0 * below}) &&
            levels.size() > least_levels);
}

health_meter::health_meter(std::size_t channels, double full_scale)
    : d_full_scale(full_scale), d_raw(channels), d_aligned(channels)
{
}

void health_meter::clear()
{
    for (auto* rows : {&d_raw, &d_aligned})
        for (row& samples : *rows)
            samples.clear();
}

void health_meter::add(const float* const* raw, const float* const* aligned, std::size_t count)
{
    for (auto [to, from] : {std::pair{&d_raw, raw}, {&d_aligned, aligned}}) {
        for (std::size_t m = 0; m < to->size(); ++m) {
            const auto* first = reinterpret_cast<const std::complex<float>*>(from[m]);
            (*to)[m].insert((*to)[m].end(), first, first + count);
        }
    }
}

channel_health health_meter::judge()
{
    const std::size_t channels = d_raw.size();
    const double scale = d_full_scale > 0 ? d_full_scale : 1;
    channel_health health;
    std::vector<row>& centred = d_aligned;
    std::vector<const float*> rows;
    for (std::size_t m = 0; m < channels; ++m) {
        const std::complex<double> dc = mean_of(d_raw[m]);
        const double power = variance_of(d_raw[m], dc);
        health.power_db.push_back(std::isfinite(power) ? decibels(power / (scale * scale))
                                                       : floor_db);
        const auto mean = static_cast<std::complex<float>>(mean_of(centred[m]));
        const double before = std::norm(dc) / power;
        const double after = std::norm(mean) / variance_of(centred[m], mean);
        health.dc_db.push_back(after < removed_share * before ? decibels(before) : floor_db);
        for (std::complex<float>& z : centred[m])
            z -= mean;
        rows.push_back(parts_of(centred[m]));
    }

    std::vector<double> products(2 * channels * channels);
    kernels::chosen().add_products(rows.data(), channels, samples(), products.data());
    const auto covariance = [&](std::size_t i, std::size_t j) {
        return std::hypot(products[2 * (j * channels + i)], products[2 * (j * channels + i) + 1]);
    };
    health.coherence.assign(channels, 0);
    for (std::size_t i = 0; i < channels; ++i) {
        for (std::size_t j = 0; j < i; ++j) {
            const double alike = covariance(i, j) / std::sqrt(covariance(i, i) * covariance(j, j));
            for (const std::size_t m : {i, j})
                if (std::isfinite(alike))
                    health.coherence[m] = std::max(health.coherence[m], std::min(alike, 1.0));
        }
    }

    const double dead_db = std::max(upper_median(health.power_db) - dead_below_median_db, floor_db);
    const double typical = upper_median(health.coherence);
    // Delays count from the first live channel that is about as much like another as most are.
    std::size_t reference = 0;
    while (reference + 1 < channels &&
           (health.power_db[reference] <= dead_db || health.coherence[reference] < 0.9 * typical))
        ++reference;
    for (std::size_t m = 0; m < channels; ++m) {
        const bool is_dead = health.power_db[m] <= dead_db;
        health.delay_samples.push_back(
            is_dead || m == reference ? 0 : delay_of(centred[m], centred[reference]));
        if (is_dead)
            health.dead.push_back(m);
        else if (typical > typical_coherence && health.coherence[m] < incoherent_share * typical)
            health.incoherent.push_back(m);
        if (clips(parts_of(d_raw[m]), samples(), d_full_scale))
            health.clipping.push_back(m);
    }
    clear();
    return health;
}

} // namespace gr::madoa
