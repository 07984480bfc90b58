// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <complex>

namespace gr::madoa::estimator
{

using Eigen::Index;
using Complex = std::complex<double>;
using ComplexMatrix = Eigen::MatrixXcd;
using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;
using Indices = Eigen::VectorXi;

constexpr double pi = 3.14159265358979323846;

/// a b and a^H b. Tuned for a few dozen rows, where a general product is mostly overhead.
ComplexMatrix product(const ComplexMatrix& a, const ComplexMatrix& b);
ComplexMatrix adjoint_product(const ComplexMatrix& a, const ComplexMatrix& b);

/// a = q u, with u upper triangular. A column that adds no new direction leaves zeros in q and u.
void orthonormalize(const ComplexMatrix& a, ComplexMatrix& q, ComplexMatrix& u);

/// The inverse of l in h = l l^H; false where h is not positive definite.
bool inverse_cholesky(const ComplexMatrix& h, ComplexMatrix& inverse);

/// Rounding can leave a singular information matrix slightly indefinite; the least ridge mends it.
Eigen::LLT<Matrix> robust_cholesky(Matrix matrix);

/// Rows of (azimuth, elevation) in radians -> rows of unit vectors.
Matrix unit_vectors(const Matrix& angles);

/// exp(j (p . u + phase)), M x K, from positions in radians of phase (2 pi p / lambda).
ComplexMatrix steering(const Matrix& positions, const Vector& phases, const Matrix& directions);

} // namespace gr::madoa::estimator
