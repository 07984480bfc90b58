// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <Eigen/Core>
#include <complex>

namespace gr::madoa::estimator
{

using Eigen::Index;
using Complex = std::complex<double>;
using ComplexMatrix = Eigen::MatrixXcd;
using ComplexVector = Eigen::VectorXcd;
using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;
using Indices = Eigen::VectorXi;

constexpr double pi = 3.14159265358979323846;

/// a b and a^H b. Tuned for a few dozen rows, where a general product is mostly overhead.
ComplexMatrix product(const ComplexMatrix& a, const ComplexMatrix& b);
ComplexMatrix adjoint_product(const ComplexMatrix& a, const ComplexMatrix& b);

/// a b^H.
ComplexMatrix product_adjoint(const ComplexMatrix& a, const ComplexMatrix& b);

/// The inverse of any square matrix that has one.
ComplexMatrix general_inverse(const ComplexMatrix& matrix);

/// a = q u, with u upper triangular. A column that adds no new direction leaves zeros in q and u.
void orthonormalize(const ComplexMatrix& a, ComplexMatrix& q, ComplexMatrix& u);

/// Orthonormal columns that span all that is orthogonal to the orthonormal columns of q.
ComplexMatrix complement(const ComplexMatrix& q);

/// l in h = l l^H, and its inverse; false where h is not positive definite.
bool cholesky(const ComplexMatrix& h, ComplexMatrix& l);
bool inverse_cholesky(const ComplexMatrix& h, ComplexMatrix& inverse);

/// l l^T of a symmetric matrix, of which only the lower triangle is read.
class Cholesky
{
public:
    /// False where the matrix is not positive definite.
    bool compute(const Matrix& matrix);
    /// Rounding can leave a singular information matrix slightly indefinite. This adds the least
    /// ridge that makes it definite.
    static Cholesky with_ridge(Matrix matrix);

    /// l^-1 x and l^-T x.
    Matrix forward(const Matrix& x) const;
    Matrix backward(Matrix x) const;
    Matrix solve(const Matrix& x) const { return backward(forward(x)); }
    /// The last `count` rows and columns of the matrix's inverse, and their diagonal.
    Matrix inverse(Index count) const;
    Vector inverse_diagonal(Index count) const;
    Matrix inverse() const { return inverse(l_.cols()); }
    double pivot(Index i) const { return l_(i, i); }

private:
    void substitute(double* x, Index count, Index first) const;
    Matrix inverse_root(Index count) const;

    Matrix l_; ///< with rows of zeros up to a whole number of vectors; only the lower part counts
    Vector over_; ///< the inverse of its diagonal
};

/// h^-1 for a Hermitian h that is positive definite.
ComplexMatrix hermitian_inverse(const ComplexMatrix& h);

/// Adds weight * j^T j to the lower triangle of sum.
void add_gram(const Matrix& j, double weight, Eigen::Ref<Matrix> sum);

/// Re tr(a^H b).
inline double inner(const ComplexMatrix& a, const ComplexMatrix& b)
{
    using Reals = Eigen::Map<const Vector>;
    return Reals(reinterpret_cast<const double*>(a.data()), 2 * a.size())
        .dot(Reals(reinterpret_cast<const double*>(b.data()), 2 * b.size()));
}

} // namespace gr::madoa::estimator
