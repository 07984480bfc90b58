// SPDX-License-Identifier: GPL-3.0-or-later
#include "algebra.h"

#include <cmath>
#include <cstring>
#include <type_traits>

namespace gr::madoa::estimator
{

namespace
{

// Above this many multiplications, Eigen's packing of the operands pays for itself.
constexpr Index large_product = 30'000;

#ifdef __AVX2__
constexpr Index lanes = 2;
#else
constexpr Index lanes = 1;
#endif

using OneComplex = double __attribute__((vector_size(16)));
using TwoComplex = double __attribute__((vector_size(32)));

// A tile of c = a b: `high` vectors of `count` complex numbers down, by `wide` columns. The
// products with b's real and imaginary parts are summed apart, so the loop holds only
// multiply-adds.
template <Index count, Index high, Index wide>
void tile(const ComplexMatrix& a, const ComplexMatrix& b, ComplexMatrix& c, Index row, Index column)
{
    using Lanes = std::conditional_t<count == 2, TwoComplex, OneComplex>;
    Lanes by_real[high][wide] = {}, by_imag[high][wide] = {};
    for (Index k = 0; k < a.cols(); ++k)
        for (Index i = 0; i < high; ++i) {
            Lanes values;
            std::memcpy(&values, &a(row + i * count, k), sizeof values);
            for (Index j = 0; j < wide; ++j) {
                by_real[i][j] += values * b(k, column + j).real();
                by_imag[i][j] += values * b(k, column + j).imag();
            }
        }
    for (Index j = 0; j < wide; ++j)
        for (Index i = 0; i < high; ++i) {
            const Lanes re = by_real[i][j], im = by_imag[i][j];
            Lanes sum;
            if constexpr (count == 2)
                sum = re + Lanes{im[1], im[0], im[3], im[2]} * Lanes{-1, 1, -1, 1};
            else
                sum = re + Lanes{im[1], im[0]} * Lanes{-1, 1};
            std::memcpy(static_cast<void*>(&c(row + i * count, column + j)), &sum, sizeof sum);
        }
}

template <Index wide>
void columns(const ComplexMatrix& a, const ComplexMatrix& b, ComplexMatrix& c, Index column)
{
    Index row = 0;
    for (; row + 2 * lanes <= a.rows(); row += 2 * lanes)
        tile<lanes, 2, wide>(a, b, c, row, column);
    for (; row + lanes <= a.rows(); row += lanes)
        tile<lanes, 1, wide>(a, b, c, row, column);
    if (row < a.rows())
        tile<1, 1, wide>(a, b, c, row, column);
}

} // namespace

ComplexMatrix product(const ComplexMatrix& a, const ComplexMatrix& b)
{
    if (a.size() * b.cols() > large_product)
        return a * b;
    ComplexMatrix c(a.rows(), b.cols());
    Index column = 0;
    for (; column + 2 <= b.cols(); column += 2)
        columns<2>(a, b, c, column);
    if (column < b.cols())
        columns<1>(a, b, c, column);
    return c;
}

ComplexMatrix adjoint_product(const ComplexMatrix& a, const ComplexMatrix& b)
{
    return product(a.adjoint(), b);
}

void orthonormalize(const ComplexMatrix& a, ComplexMatrix& q, ComplexMatrix& u)
{
    q = a;
    u.setZero(a.cols(), a.cols());
    for (Index k = 0; k < a.cols(); ++k) {
        const double before = q.col(k).squaredNorm();
        double after = before;
        // A second pass restores the orthogonality that cancellation has cost the first.
        for (int pass = 0; pass < 2 && (pass == 0 || after < 0.1 * before); ++pass) {
            for (Index i = 0; i < k; ++i) {
                const Complex overlap = q.col(i).dot(q.col(k));
                q.col(k) -= overlap * q.col(i);
                u(i, k) += overlap;
            }
            after = q.col(k).squaredNorm();
        }
        const bool independent = after > 1e-20 * before;
        u(k, k) = independent ? std::sqrt(after) : 0.0;
        q.col(k) *= independent ? 1 / std::sqrt(after) : 0.0;
    }
}

bool inverse_cholesky(const ComplexMatrix& h, ComplexMatrix& inverse)
{
    const Index n = h.rows();
    ComplexMatrix l = h;
    inverse.setIdentity(n, n);
    for (Index k = 0; k < n; ++k) {
        const double pivot = l(k, k).real();
        if (!(pivot > 0))
            return false;
        const double scale = 1 / std::sqrt(pivot);
        for (Index i = k + 1; i < n; ++i)
            l(i, k) *= scale;
        for (Index j = k + 1; j < n; ++j)
            for (Index i = j; i < n; ++i)
                l(i, j) -= l(i, k) * std::conj(l(j, k));
        for (Index j = 0; j <= k; ++j) {
            const Complex solved = inverse(k, j) *= scale;
            for (Index i = k + 1; i < n; ++i)
                inverse(i, j) -= l(i, k) * solved;
        }
    }
    return true;
}

Eigen::LLT<Matrix> robust_cholesky(Matrix matrix)
{
    Eigen::LLT<Matrix> cholesky(matrix);
    for (double ridge = 1e-14; cholesky.info() != Eigen::Success && ridge < 1e3; ridge *= 10) {
        matrix.diagonal() = matrix.diagonal().cwiseAbs() * (1 + ridge);
        cholesky.compute(matrix);
    }
    return cholesky;
}

Matrix unit_vectors(const Matrix& angles)
{
    Matrix u(angles.rows(), 3);
    for (Index k = 0; k < angles.rows(); ++k) {
        const double az = angles(k, 0), el = angles(k, 1);
        u.row(k) << std::cos(el) * std::cos(az), std::cos(el) * std::sin(az), std::sin(el);
    }
    return u;
}

ComplexMatrix steering(const Matrix& positions, const Vector& phases, const Matrix& directions)
{
    ComplexMatrix a(positions.rows(), directions.rows());
    for (Index k = 0; k < a.cols(); ++k)
        for (Index m = 0; m < a.rows(); ++m)
            a(m, k) = std::polar(1.0, positions(m, 0) * directions(k, 0) +
                                          positions(m, 1) * directions(k, 1) +
                                          positions(m, 2) * directions(k, 2) + phases(m));
    return a;
}

} // namespace gr::madoa::estimator
