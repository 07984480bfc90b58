#include "health_meter.h"

#include "kernels/kernels.h"

#include <algorithm>

namespace gr::madoa
{

namespace
{

constexpr double floor_db = -200, dead_below_median_db = 25;
constexpr double near_full_scale = 0.98, clipping_share = 1e-3;
// Values well beyond full scale did not come from such a converter, so they were not clipped by it.
constexpr double other_scale = 1.5;
// Coherence can be judged only while a signal makes most channels alike.
constexpr double typical_coherence = 0.3, incoherent_share = 0.25;

double upper_median(std::vector<double> values)
{
    std::nth_element(values.begin(), values.begin() + values.size() / 2, values.end());
    return values[values.size() / 2];
}

} // namespace

health_meter::health_meter(std::size_t channels, double full_scale)
    : d_full_scale(full_scale), d_levels(channels), d_products(2 * channels * channels)
{
}

void health_meter::clear()
{
    std::fill(d_levels.begin(), d_levels.end(), levels{});
    std::fill(d_products.begin(), d_products.end(), 0);
    d_samples = 0;
}

void health_meter::add(const float* const* raw, const float* const* aligned, std::size_t count)
{
    kernels::chosen().add_products(aligned, d_levels.size(), count, d_products.data());
    for (std::size_t m = 0; m < d_levels.size(); ++m) {
        levels level = d_levels[m];
        for (std::size_t t = 0; t < 2 * count; t += 2) {
            const double re = raw[m][t], im = raw[m][t + 1];
            const double size = std::max(std::abs(re), std::abs(im));
            level.raw_sum += std::complex(re, im);
            level.aligned_sum += std::complex<double>(aligned[m][t], aligned[m][t + 1]);
            level.raw_energy += re * re + im * im;
            level.peak = std::max(level.peak, size);
            level.at_full_scale += size >= near_full_scale * d_full_scale;
        }
        d_levels[m] = level;
    }
    d_samples += count;
}

channel_health health_meter::judge() const
{
    const std::size_t channels = d_levels.size();
    const auto count = static_cast<double>(d_samples);
    const auto covariance = [&](std::size_t i, std::size_t j) {
        const double* sum = &d_products[2 * (j * channels + i)];
        return std::abs(std::complex(sum[0], sum[1]) -
                        d_levels[i].aligned_sum * std::conj(d_levels[j].aligned_sum) / count);
    };
    channel_health health;
    health.coherence.assign(channels, 0);
    for (std::size_t i = 0; i < channels; ++i) {
        const double power = (d_levels[i].raw_energy - std::norm(d_levels[i].raw_sum) / count) /
                             (count * d_full_scale * d_full_scale);
        const double power_db = 10 * std::log10(power);
        health.power_db.push_back(std::isfinite(power_db) ? std::max(power_db, floor_db)
                                                          : floor_db);
        for (std::size_t j = 0; j < i; ++j) {
            const double alike = covariance(i, j) / std::sqrt(covariance(i, i) * covariance(j, j));
            for (const std::size_t m : {i, j})
                if (std::isfinite(alike))
                    health.coherence[m] = std::max(health.coherence[m], std::min(alike, 1.0));
        }
    }

    const double dead_db = std::max(upper_median(health.power_db) - dead_below_median_db, floor_db);
    const double typical = upper_median(health.coherence);
    for (std::size_t m = 0; m < channels; ++m) {
        if (health.power_db[m] <= dead_db)
            health.dead.push_back(m);
        else if (typical > typical_coherence && health.coherence[m] < incoherent_share * typical)
            health.incoherent.push_back(m);
        if (d_levels[m].at_full_scale > clipping_share * count &&
            d_levels[m].peak < other_scale * d_full_scale)
            health.clipping.push_back(m);
    }
    return health;
}

} // namespace gr::madoa
