// SPDX-License-Identifier: GPL-3.0-or-later
// Mutual coupling between like antennas: a -> (I - G)^-1 a, with
//     G_mn = (c1 / kd + c2 / (kd)^2) exp(-j kd)
// for the actual distance d. The parameters are the real and imaginary parts of c1 and c2.
#include "phasor.h"
#include "term.h"

#include <cmath>

namespace gr::madoa::estimator
{

namespace
{

// Antennas are never closer than their own thickness, about a twentieth of a wavelength.
constexpr double least_distance = 0.3;

class MutualCoupling : public Term
{
public:
    Index size() const override { return 4; }

    void apply(const double* values, const Placement& at, ComplexMatrix& a, Derivatives* d,
               Index first) const override
    {
        const Index antennas = a.rows();
        const Complex c1(values[0], values[1]), c2(values[2], values[3]), j(0, 1);
        // G = c1 g1 + c2 g2, and `slope` is dG/dd over d.
        ComplexMatrix g1 = ComplexMatrix::Zero(antennas, antennas), g2 = g1, slope = g1;
        const double f = at.frequency;
        const Eigen::Matrix3Xd places = at.positions.transpose();
        for (Index m = 0; m < antennas; ++m)
            for (Index n = 0; n < m; ++n) {
                const double apart = f * (places.col(m) - places.col(n)).norm();
                const double kd = std::max(apart, least_distance), over = 1 / kd;
                const Complex one = g1(m, n) = g1(n, m) = over * phasor(-kd);
                const Complex two = g2(m, n) = g2(n, m) = one * over;
                if (d && apart > least_distance)
                    slope(m, n) = slope(n, m) =
                        -f * f * over * (c1 * one * (over + j) + c2 * two * (2 * over + j));
            }
        const bool coupled = c1 != 0.0 || c2 != 0.0;
        ComplexMatrix mixing;
        if (coupled) {
            mixing =
                general_inverse(ComplexMatrix::Identity(antennas, antennas) - c1 * g1 - c2 * g2);
            a = product(mixing, a);
        }
        if (!d)
            return;

        // The new a changes by (I - G)^-1 (ds + dG a).
        for (Index m = 0; m < antennas && coupled; ++m)
            for (Index axis = 0; axis < 2 && d->position(m) >= 0; ++axis) {
                const ComplexVector dg = slope.col(m).cwiseProduct(
                    (at.positions(m, axis) - at.positions.col(axis).array()).matrix());
                for (Index k = 0; k < a.cols(); ++k) {
                    auto change = d->of(d->position(m) + axis, k);
                    change += dg * a(m, k);
                    change(m) += dg.cwiseProduct(a.col(k)).sum();
                }
            }
        if (first >= 0) {
            const ComplexMatrix by[] = {product(g1, a), product(g2, a)};
            for (Index i = 0; i < size(); ++i)
                for (Index k = 0; k < a.cols(); ++k)
                    d->of(first + i, k) = by[i / 2].col(k) * (i % 2 ? j : 1.0);
        }
        if (coupled)
            d->values = product(mixing, d->values);
    }
};

} // namespace

std::shared_ptr<Term> mutual_coupling() { return std::make_shared<MutualCoupling>(); }

} // namespace gr::madoa::estimator
