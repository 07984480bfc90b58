// SPDX-License-Identifier: GPL-3.0-or-later
#include "algebra.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::madoa::estimator
{

namespace
{

#ifdef __AVX2__
constexpr Index lanes = 2;
#else
constexpr Index lanes = 1;
#endif

// Vectors that may lie anywhere in a matrix. Copying them with memcpy stalls some compilers' loops.
using OneComplex = double __attribute__((vector_size(16), aligned(8), may_alias));
using TwoComplex = double __attribute__((vector_size(32), aligned(8), may_alias));

template <Index count>
struct Pack {
    using type = OneComplex;
};
template <>
struct Pack<2> {
    using type = TwoComplex;
};
using Lanes = Pack<lanes>::type;
constexpr Index reals = 2 * lanes;

// A tile of c = a b, or of a b^H: `high` vectors of `count` complex numbers down, by `wide`
// columns. The products with b's real and imaginary parts are summed apart, so the loop holds only
// multiply-adds.
template <bool adjoint, Index count, Index high, Index wide>
void tile(const ComplexMatrix& a, const ComplexMatrix& b, ComplexMatrix& c, Index row, Index column)
{
    using Part = typename Pack<count>::type;
    Part by_real[high][wide] = {}, by_imag[high][wide] = {};
    const Index rows = a.rows(), down = adjoint ? b.rows() : 1, along = adjoint ? 1 : b.rows();
    const Complex *left = a.data() + row, *right = b.data() + column * along;
    for (Index k = a.cols(); k > 0; --k, left += rows, right += down)
#pragma GCC unroll 4
        for (Index j = 0; j < wide; ++j)
#pragma GCC unroll 4
            for (Index i = 0; i < high; ++i) {
                const Part values = reinterpret_cast<const Part*>(left)[i];
                by_real[i][j] += values * right[j * along].real();
                by_imag[i][j] += values * right[j * along].imag();
            }
    constexpr double sign = adjoint ? -1 : 1;
    Complex* target = c.data() + column * rows + row;
#pragma GCC unroll 4
    for (Index j = 0; j < wide; ++j)
#pragma GCC unroll 4
        for (Index i = 0; i < high; ++i) {
            const Part re = by_real[i][j], im = by_imag[i][j];
            Part* sum = reinterpret_cast<Part*>(target + j * rows) + i;
            if constexpr (count == 2)
                *sum = re + Part{im[1], im[0], im[3], im[2]} * Part{-sign, sign, -sign, sign};
            else
                *sum = re + Part{im[1], im[0]} * Part{-sign, sign};
        }
}

template <bool adjoint, Index wide>
void columns(const ComplexMatrix& a, const ComplexMatrix& b, ComplexMatrix& c, Index column)
{
    Index row = 0;
    for (; row + 2 * lanes <= a.rows(); row += 2 * lanes)
        tile<adjoint, lanes, 2, wide>(a, b, c, row, column);
    for (; row + lanes <= a.rows(); row += lanes)
        tile<adjoint, lanes, 1, wide>(a, b, c, row, column);
    if (row < a.rows())
        tile<adjoint, 1, 1, wide>(a, b, c, row, column);
}

template <bool adjoint>
ComplexMatrix multiply(const ComplexMatrix& a, const ComplexMatrix& b)
{
    ComplexMatrix c(a.rows(), adjoint ? b.rows() : b.cols());
    Index column = 0;
    for (; column + 2 <= c.cols(); column += 2)
        columns<adjoint, 2>(a, b, c, column);
    if (column < c.cols())
        columns<adjoint, 1>(a, b, c, column);
    return c;
}

Lanes& lanes_at(void* place) { return *static_cast<Lanes*>(place); }
Lanes lanes_at(const void* place) { return *static_cast<const Lanes*>(place); }

// y -= factor x, one number at a time, which is quickest for a few.
void subtract(Complex* y, const Complex* x, Complex factor, Index count)
{
    const OneComplex by_imag{-factor.imag(), factor.imag()};
    for (Index i = 0; i < count; ++i) {
        const OneComplex value = *reinterpret_cast<const OneComplex*>(x + i);
        *reinterpret_cast<OneComplex*>(y + i) -=
            value * factor.real() + OneComplex{value[1], value[0]} * by_imag;
    }
}

// x^H y.
Complex dot(const Complex* x, const Complex* y, Index count)
{
    OneComplex straight{}, crossed{};
    for (Index i = 0; i < count; ++i) {
        const OneComplex a = *reinterpret_cast<const OneComplex*>(x + i);
        const OneComplex b = *reinterpret_cast<const OneComplex*>(y + i);
        straight += a * b;
        crossed += a * OneComplex{b[1], b[0]};
    }
    return {straight[0] + straight[1], crossed[0] - crossed[1]};
}

double lane_sum(Lanes x)
{
    if constexpr (lanes == 2)
        return (x[0] + x[reals - 2]) + (x[1] + x[reals - 1]);
    return x[0] + x[1];
}

} // namespace

ComplexMatrix product(const ComplexMatrix& a, const ComplexMatrix& b)
{
    return multiply<false>(a, b);
}

ComplexMatrix adjoint_product(const ComplexMatrix& a, const ComplexMatrix& b)
{
    return product(a.adjoint(), b);
}

ComplexMatrix product_adjoint(const ComplexMatrix& a, const ComplexMatrix& b)
{
    return multiply<true>(a, b);
}

// Gauss-Jordan elimination on columns, in place, with partial pivoting.
ComplexMatrix general_inverse(const ComplexMatrix& matrix)
{
    const Index size = matrix.rows(), height = size + size % lanes;
    // The last column holds j times the pivot's, so that the inner loop is plain multiply-adds.
    ComplexMatrix a = ComplexMatrix::Zero(height, size + 1);
    a.topLeftCorner(size, size) = matrix;
    Indices pivots(size);
    Complex* turned = &a(0, size);
    for (Index k = 0; k < size; ++k) {
        Index pivot = k;
        for (Index n = k + 1; n < size; ++n)
            if (std::norm(a(k, n)) > std::norm(a(k, pivot)))
                pivot = n;
        if ((pivots(k) = pivot) != k)
            a.col(k).swap(a.col(pivot));
        Complex* own = &a(0, k);
        const Complex over = 1.0 / std::exchange(own[k], 1.0);
        for (Index i = 0; i < size; ++i) {
            own[i] *= over;
            turned[i] = {-own[i].imag(), own[i].real()};
        }
        for (Index n = 0; n < size; ++n) {
            if (n == k)
                continue;
            Complex* other = &a(0, n);
            const Complex f = other[k];
            for (Index i = 0; i < height; i += lanes)
                lanes_at(other + i) -=
                    lanes_at(own + i) * f.real() + lanes_at(turned + i) * f.imag();
            other[k] = -f * over;
        }
    }
    for (Index k = size - 1; k >= 0; --k)
        if (pivots(k) != k)
            a.row(k).swap(a.row(pivots(k)));
    return a.topLeftCorner(size, size);
}

void orthonormalize(const ComplexMatrix& a, ComplexMatrix& q, ComplexMatrix& u)
{
    q = a;
    u.setZero(a.cols(), a.cols());
    for (Index k = 0; k < a.cols(); ++k) {
        Complex* own = &q(0, k);
        const double before = dot(own, own, a.rows()).real();
        double after = before;
        // A second pass restores the orthogonality that cancellation has cost the first.
        for (int pass = 0; k > 0 && pass < 2 && (pass == 0 || after < 0.1 * before); ++pass) {
            for (Index i = 0; i < k; ++i) {
                const Complex overlap = dot(&q(0, i), own, a.rows());
                subtract(own, &q(0, i), overlap, a.rows());
                u(i, k) += overlap;
            }
            after = dot(own, own, a.rows()).real();
        }
        const double length = after > 1e-20 * before ? std::sqrt(after) : 0;
        u(k, k) = length;
        q.col(k) *= length ? 1 / length : 0.0;
    }
}

// Cholesky's method with pivoting, on the projector.
ComplexMatrix complement(const ComplexMatrix& q)
{
    ComplexMatrix projector = -product_adjoint(q, q), rest(q.rows(), q.rows() - q.cols());
    projector.diagonal().array() += 1;
    for (Index k = 0, pivot; k < rest.cols(); ++k) {
        const double length = std::sqrt(projector.diagonal().real().maxCoeff(&pivot));
        const ComplexMatrix column = rest.col(k) = projector.col(pivot) / length;
        projector -= product_adjoint(column, column);
    }
    return rest;
}

bool cholesky(const ComplexMatrix& h, ComplexMatrix& l)
{
    const Index n = h.rows();
    l = h;
    for (Index k = 0; k < n; ++k) {
        Complex* column = &l(0, k);
        std::fill(column, column + k, 0.0);
        if (!(column[k].real() > 0))
            return false;
        const double pivot = std::sqrt(column[k].real()), scale = 1 / pivot;
        column[k] = pivot;
        for (Index i = k + 1; i < n; ++i)
            column[i] *= scale;
        for (Index j = k + 1; j < n; ++j)
            subtract(&l(j, j), column + j, std::conj(column[j]), n - j);
    }
    return true;
}

bool inverse_cholesky(const ComplexMatrix& h, ComplexMatrix& inverse)
{
    const Index n = h.rows();
    ComplexMatrix l;
    const bool definite = cholesky(h, l);
    inverse.setIdentity(n, n);
    for (Index k = 0; k < n && definite; ++k) {
        const double scale = 1 / l(k, k).real();
        for (Index j = 0; j <= k; ++j)
            subtract(&inverse(k, j) + 1, &l(k, k) + 1, inverse(k, j) *= scale, n - k - 1);
    }
    return definite;
}

ComplexMatrix hermitian_inverse(const ComplexMatrix& h)
{
    ComplexMatrix root;
    inverse_cholesky(h, root);
    return adjoint_product(root, root);
}

void add_gram(const Matrix& j, double weight, Eigen::Ref<Matrix> sum)
{
    const Index size = j.cols(), rows = j.rows(), whole = rows - rows % reals;
    constexpr Index side = 3;
    for (Index first = 0; first < size; first += side)
        for (Index second = 0; second <= first; second += side) {
            const double *left[side], *right[side];
#pragma GCC unroll 4
            for (Index n = 0; n < side; ++n) {
                left[n] = j.data() + rows * std::min(first + n, size - 1);
                right[n] = j.data() + rows * std::min(second + n, size - 1);
            }
            Lanes sums[side][side] = {};
            for (Index row = 0; row < whole; row += reals)
#pragma GCC unroll 4
                for (Index n = 0; n < side; ++n)
#pragma GCC unroll 4
                    for (Index m = 0; m < side; ++m)
                        sums[m][n] += lanes_at(left[m] + row) * lanes_at(right[n] + row);
            double totals[side][side];
#pragma GCC unroll 4
            for (Index n = 0; n < side; ++n)
#pragma GCC unroll 4
                for (Index m = 0; m < side; ++m)
                    totals[n][m] = lane_sum(sums[m][n]);
            for (Index row = whole; row < rows; ++row)
                for (Index n = 0; n < side; ++n)
                    for (Index m = 0; m < side; ++m)
                        totals[n][m] += left[m][row] * right[n][row];
#pragma GCC unroll 4
            for (Index n = 0; n < side; ++n)
#pragma GCC unroll 4
                for (Index m = 0; m < side; ++m)
                    if (first + m < size && second + n <= first + m)
                        sum(first + m, second + n) += weight * totals[n][m];
        }
}

namespace
{
// `high` vectors of rows of the target, less those of l's columns [from, to) times the factors.
template <Index high>
void subtract_rows(double* target, const Matrix& l, Index row, Index from, Index to,
                   const double* factors, Index stride)
{
    Lanes sums[high];
#pragma GCC unroll 4
    for (Index i = 0; i < high; ++i)
        sums[i] = lanes_at(target + row + i * reals);
    for (Index k = from; k < to; ++k)
#pragma GCC unroll 4
        for (Index i = 0; i < high; ++i)
            sums[i] -= lanes_at(&l(row + i * reals, k)) * factors[k * stride];
#pragma GCC unroll 4
    for (Index i = 0; i < high; ++i)
        lanes_at(target + row + i * reals) = sums[i];
}

// The same for all rows from `row`, which is a whole number of vectors.
void subtract_columns(double* target, const Matrix& l, Index row, Index from, Index to,
                      const double* factors, Index stride)
{
    for (; row + 4 * reals <= l.rows(); row += 4 * reals)
        subtract_rows<4>(target, l, row, from, to, factors, stride);
    if (row + 3 * reals == l.rows())
        subtract_rows<3>(target, l, row, from, to, factors, stride);
    else if (row + 2 * reals == l.rows())
        subtract_rows<2>(target, l, row, from, to, factors, stride);
    else if (row < l.rows())
        subtract_rows<1>(target, l, row, from, to, factors, stride);
}
} // namespace

bool Cholesky::compute(const Matrix& matrix)
{
    const Index size = matrix.rows();
    l_.setZero((size + reals - 1) / reals * reals, size);
    over_.resize(size);
    for (Index k = 0; k < size; ++k) {
        const Index top = k - k % reals;
        double* column = &l_(0, k);
        std::copy(&matrix(k, k), &matrix(k, k) + size - k, column + k);
        subtract_columns(column, l_, top, 0, k, &l_(k, 0), l_.rows());
        if (!(column[k] > 0))
            return false;
        const double over = over_(k) = 1 / std::sqrt(column[k]);
        for (Index row = top; row < l_.rows(); row += reals)
            lanes_at(column + row) *= over;
    }
    return true;
}

// Each column of x has the rows of l_, and is zero above `first`.
void Cholesky::substitute(double* x, Index count, Index first) const
{
    const Index size = l_.cols(), height = l_.rows();
    for (Index from = first - first % reals; from < size; from += reals) {
        const Index to = std::min(from + reals, size);
        for (double* column = x; column < x + count * height; column += height)
            for (Index k = from; k < to; ++k) {
                double rest = column[k];
                for (Index i = from; i < k; ++i)
                    rest -= l_(k, i) * column[i];
                column[k] = rest * over_(k);
            }
        for (double* column = x; column < x + count * height; column += height)
            for (Index row = from + reals; row < height; row += reals) {
                Lanes rest = lanes_at(column + row);
                for (Index k = 0; k < reals; ++k)
                    rest -= lanes_at(&l_(row, from + k)) * column[from + k];
                lanes_at(column + row) = rest;
            }
    }
}

Cholesky Cholesky::with_ridge(Matrix matrix)
{
    Cholesky cholesky;
    for (double ridge = 1e-14; !cholesky.compute(matrix); ridge *= 10) {
        if (ridge > 1e3) {
            cholesky.compute(Matrix::Identity(matrix.rows(), matrix.rows()));
            break;
        }
        matrix.diagonal() = matrix.diagonal().cwiseAbs().array() * (1 + ridge) + 1e-30;
    }
    return cholesky;
}

Matrix Cholesky::forward(const Matrix& x) const
{
    Matrix padded = Matrix::Zero(l_.rows(), x.cols());
    padded.topRows(x.rows()) = x;
    substitute(padded.data(), x.cols(), 0);
    return padded.topRows(x.rows());
}

Matrix Cholesky::backward(Matrix x) const
{
    for (Index n = 0; n < x.cols(); ++n)
        for (Index k = l_.cols() - 1; k >= 0; --k) {
            const double solved = x(k, n) *= over_(k);
            for (Index i = k - 1; i >= 0; --i)
                x(i, n) -= l_(k, i) * solved;
        }
    return x;
}

Matrix Cholesky::inverse_root(Index count) const
{
    const Index first = l_.cols() - count;
    Matrix root = Matrix::Zero(l_.rows(), count);
    root.middleRows(first, count).diagonal().setOnes();
    for (Index n = 0; n < count; n += reals)
        substitute(&root(0, n), std::min(reals, count - n), first + n);
    return root.middleRows(first, count);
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
