// SPDX-License-Identifier: GPL-3.0-or-later
#include "algebra.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <type_traits>

namespace gr::madoa::estimator
{

namespace
{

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

ComplexMatrix product_adjoint(const ComplexMatrix& a, const ComplexMatrix& b)
{
    return product(a, b.adjoint());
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

ComplexMatrix hermitian_inverse(const ComplexMatrix& h)
{
    ComplexMatrix root;
    inverse_cholesky(h, root);
    return adjoint_product(root, root);
}

void add_gram(const Matrix& j, double weight, Eigen::Ref<Matrix> sum)
{
    const Index size = j.cols(), rows = j.rows(), whole = rows - rows % (2 * lanes);
    using Lanes = std::conditional_t<lanes == 2, TwoComplex, OneComplex>;
    constexpr Index side = 3;
    for (Index first = 0; first < size; first += side)
        for (Index second = 0; second <= first; second += side) {
            const double *left[side], *right[side];
            for (Index n = 0; n < side; ++n) {
                left[n] = j.data() + rows * std::min(first + n, size - 1);
                right[n] = j.data() + rows * std::min(second + n, size - 1);
            }
            Lanes sums[side][side] = {};
            for (Index row = 0; row < whole; row += 2 * lanes) {
                Lanes a[side], b;
                for (Index m = 0; m < side; ++m)
                    std::memcpy(&a[m], left[m] + row, sizeof b);
                for (Index n = 0; n < side; ++n) {
                    std::memcpy(&b, right[n] + row, sizeof b);
                    for (Index m = 0; m < side; ++m)
                        sums[m][n] += a[m] * b;
                }
            }
            for (Index m = 0; m < side; ++m)
                for (Index n = 0; n < side; ++n) {
                    if (first + m >= size || second + n > first + m)
                        continue;
                    double total = 0;
                    for (Index lane = 0; lane < 2 * lanes; ++lane)
                        total += sums[m][n][lane];
                    for (Index row = whole; row < rows; ++row)
                        total += left[m][row] * right[n][row];
                    sum(first + m, second + n) += weight * total;
                }
        }
}

namespace
{
// target[first ... end) -= the first `count` columns of l, times factors that stand `stride` apart.
void subtract_columns(double* target, const Matrix& l, Index from, Index count,
                      const double* factors, Index stride, Index first)
{
    const Index end = l.rows();
    Index k = from;
    for (; k + 4 <= count; k += 4) {
        const double *a = &l(0, k), *b = a + end, *c = b + end, *d = c + end;
        const double* f = factors + k * stride;
        const double fa = f[0], fb = f[stride], fc = f[2 * stride], fd = f[3 * stride];
#pragma GCC ivdep
        for (Index i = first; i < end; ++i)
            target[i] -= a[i] * fa + b[i] * fb + c[i] * fc + d[i] * fd;
    }
    for (; k < count; ++k) {
        const double *a = &l(0, k), factor = factors[k * stride];
        for (Index i = first; i < end; ++i)
            target[i] -= a[i] * factor;
    }
}

// x = l^-1 x, where x is zero above `first`.
void substitute(const Matrix& l, double* x, Index first)
{
    const Index size = l.rows();
    for (Index from = first; from < size; from += 4) {
        const Index to = std::min(from + 4, size);
        for (Index k = from; k < to; ++k) {
            x[k] /= l(k, k);
            for (Index i = k + 1; i < to; ++i)
                x[i] -= l(i, k) * x[k];
        }
        subtract_columns(x, l, from, to, x, 1, to);
    }
}
} // namespace

bool Cholesky::compute(const Matrix& matrix)
{
    l_ = matrix;
    const Index size = l_.rows();
    for (Index k = 0; k < size; ++k) {
        subtract_columns(&l_(0, k), l_, 0, k, &l_(k, 0), size, k);
        if (!(l_(k, k) > 0))
            return false;
        l_.col(k).tail(size - k) *= 1 / std::sqrt(l_(k, k));
    }
    return true;
}

Cholesky Cholesky::with_ridge(Matrix matrix)
{
    Cholesky cholesky;
    for (double ridge = 1e-14; !cholesky.compute(matrix); ridge *= 10) {
        if (ridge > 1e3) {
            cholesky.l_.setIdentity();
            break;
        }
        matrix.diagonal() = matrix.diagonal().cwiseAbs().array() * (1 + ridge) + 1e-30;
    }
    return cholesky;
}

Matrix Cholesky::forward(Matrix x) const
{
    for (Index n = 0; n < x.cols() && x.rows(); ++n)
        substitute(l_, &x(0, n), 0);
    return x;
}

Matrix Cholesky::backward(Matrix x) const
{
    const Index size = l_.rows();
    for (Index n = 0; n < x.cols(); ++n)
        for (Index k = size - 1; k >= 0; --k) {
            const Index below = size - k - 1;
            x(k, n) = (x(k, n) - l_.col(k).tail(below).dot(x.col(n).tail(below))) / l_(k, k);
        }
    return x;
}

Matrix Cholesky::inverse_root(Index count) const
{
    const Index size = l_.rows();
    Matrix root = Matrix::Zero(size, count);
    for (Index n = 0; n < count; ++n) {
        root(size - count + n, n) = 1;
        substitute(l_, &root(0, n), size - count + n);
    }
    return root.bottomRows(count);
}

Matrix Cholesky::inverse(Index count) const
{
    Matrix result = Matrix::Zero(count, count);
    add_gram(inverse_root(count), 1, result);
    return result.selfadjointView<Eigen::Lower>();
}

Vector Cholesky::inverse_diagonal(Index count) const
{
    return inverse_root(count).colwise().squaredNorm();
}

} // namespace gr::madoa::estimator
