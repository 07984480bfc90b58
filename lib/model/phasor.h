// SPDX-License-Identifier: GPL-3.0-or-later
// A cosine and a sine at once, without branches or calls, so that loops over them vectorise.
#pragma once

#include <complex>

namespace gr::madoa::estimator
{

/// 1 - y / (n (n + 1)) (1 - y / ((n + 2) (n + 3)) (...)): for y = x^2, the Taylor series of cos x
/// from n = 1, and of sin x / x from n = 2. It is returned times `scale`.
template <int terms, typename Real>
inline Real taylor_series(Real y, int n, double scale = 1)
{
    if constexpr (terms == 1)
        return Real(scale);
    else
        return Real(scale) + y * taylor_series<terms - 1>(y, n + 2, -scale / (n * (n + 1)));
}

/// They are the square of the series for half the angle, which lies within a quarter turn once
/// whole turns are taken off. The error is about that of rounding the angle.
template <typename Real>
inline void cosine_and_sine(Real angle, Real& cosine, Real& sine)
{
    constexpr bool single = sizeof(Real) == 4;
    // Adding this leaves no bits for a fraction. A turn is split so that its first part's
    // multiples are exact.
    constexpr Real rounder = single ? 0x1.8p23 : 0x1.8p52;
    constexpr Real turn = 6.28125, rest = 1.935307179586476925e-3, per_turn = 0.15915494309189535;
    const Real turns = (angle * per_turn + rounder) - rounder;
    const Real x = ((angle - turns * turn) - turns * rest) / 2, y = x * x;
    const Real c = taylor_series < single ? 6 : 11 > (y, 1);
    const Real s = x * taylor_series < single ? 6 : 10 > (y, 2);
    cosine = c * c - s * s;
    sine = 2 * s * c;
}

/// exp(j angle).
inline std::complex<double> phasor(double angle)
{
    double cosine, sine;
    cosine_and_sine(angle, cosine, sine);
    return {cosine, sine};
}

} // namespace gr::madoa::estimator
