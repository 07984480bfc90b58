// SPDX-License-Identifier: GPL-3.0-or-later
// What calibration has left on some channels: a_m -> exp(unit x_m) a_m. With unit = j the
// parameters x are phases in radians, and with unit = 1 gains in nepers. Noise is not scaled.
#include "term.h"

#include <algorithm>

namespace gr::madoa::estimator
{

namespace
{

class ChannelError : public Term
{
public:
    ChannelError(Indices channels, Complex unit) : channels_(std::move(channels)), unit_(unit) {}

    Index size() const override { return channels_.size(); }

    void apply(const double* values, const Placement& at, ComplexMatrix& a, Derivatives* d,
               Index first) const override
    {
        ComplexVector factors = ComplexVector::Ones(a.rows());
        Indices own(a.rows());
        bool changes = false;
        for (Index m = 0; m < a.rows(); ++m) {
            own(m) =
                std::find(channels_.begin(), channels_.end(), at.channels(m)) - channels_.begin();
            if (own(m) < size() && values[own(m)] != 0) {
                factors(m) = std::exp(unit_ * values[own(m)]);
                changes = true;
            }
        }
        if (changes) {
            a.array().colwise() *= factors.array();
            if (d)
                d->values.array().colwise() *= factors.array();
        }
        for (Index m = 0; m < a.rows() && d && first >= 0; ++m)
            for (Index k = 0; k < a.cols() && own(m) < size(); ++k)
                d->of(first + own(m), k)(m) = unit_ * a(m, k);
    }

private:
    Indices channels_;
    Complex unit_;
};

} // namespace

std::shared_ptr<Term> channel_phase(Indices channels)
{
    return std::make_shared<ChannelError>(std::move(channels), Complex(0, 1));
}

std::shared_ptr<Term> channel_gain(Indices channels)
{
    return std::make_shared<ChannelError>(std::move(channels), 1.0);
}

} // namespace gr::madoa::estimator
