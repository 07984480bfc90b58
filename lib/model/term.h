// SPDX-License-Identifier: GPL-3.0-or-later
// A term of the array's response: something that acts on the wave once it is at the antennas.
#pragma once

#include "algebra.h"

#include <memory>
#include <vector>

namespace gr::madoa::estimator
{

/// The antennas during one covariance, in the units of wave.h.
struct Placement {
    Matrix positions;     ///< M x 3
    double frequency = 1; ///< over the reference frequency
    Indices channels;     ///< the receiver's channel of each antenna
    Indices slots;        ///< each antenna's row of position errors; negative if it is calibrated
};

/// The derivatives of an M x K response by P parameters.
struct Derivatives {
    /// M x P K: all parameters' derivatives of column 0, then of column 1, and so on.
    ComplexMatrix values;
    Index parameters = 0;
    /// The parameter that is each antenna's x, with y after it; negative where they are fixed.
    Indices position;

    auto of(Index parameter, Index column) { return values.col(column * parameters + parameter); }
};

class Term
{
public:
    virtual ~Term() = default;
    /// The number of real parameters. When all are zero the term must change nothing.
    virtual Index size() const = 0;
    /// Applies the term to the response `a` of the antennas `at`, and to its derivatives if there
    /// are any. Unless `first` is negative, it adds its own from that parameter on.
    virtual void apply(const double* values, const Placement& at, ComplexMatrix& a,
                       Derivatives* derivatives, Index first) const = 0;
};

/// The terms that exist, each in a file of its own.
std::shared_ptr<Term> mutual_coupling();
std::shared_ptr<Term> channel_phase(Indices channels);
std::shared_ptr<Term> channel_gain(Indices channels);

} // namespace gr::madoa::estimator
