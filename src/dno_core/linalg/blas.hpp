// Row-major BLAS and LAPACK calls.
//
// The routines are SciPy's, bound at import. The core therefore needs no BLAS to build, and never
// brings a second one, with a second thread pool, into a process that already has Psi4's.
#pragma once

#include <algorithm>
#include <type_traits>

#include "linalg/product.hpp"
#include "linalg/view.hpp"

namespace dno::blas {

template <class T>
using Gemm = void(const char*, const char*, const int*, const int*, const int*, const T*, const T*,
                  const int*, const T*, const int*, const T*, T*, const int*);
using Trsv = void(const char*, const char*, const char*, const int*, const double*, const int*,
                  double*, const int*);
using Potrf = void(const char*, const int*, double*, const int*, int*);

struct Routines {
  Gemm<double>* dgemm = nullptr;
  Gemm<float>* sgemm = nullptr;
  Trsv* dtrsv = nullptr;
  Potrf* dpotrf = nullptr;
};
inline Routines routines;

enum class Op : char { plain = 'N', transposed = 'T' };

template <class T>
int leading(View<T> matrix) {
  return static_cast<int>(std::max<Index>(matrix.stride, 1));
}

// c = op(a) op(b) + beta c
template <class A, class B, class T>
void gemm(Op op_a, View<A> a, Op op_b, View<B> b, double beta, View<T> c) {
  const int m = static_cast<int>(c.cols);
  const int n = static_cast<int>(c.rows);
  const int k = static_cast<int>(op_a == Op::plain ? a.cols : a.rows);
  if (m == 0 || n == 0) return;
  const int lda = leading(a);
  const int ldb = leading(b);
  const int ldc = leading(c);
  const char trans_a = static_cast<char>(op_a);
  const char trans_b = static_cast<char>(op_b);
  const T one = 1;
  const T keep = static_cast<T>(beta);
  Gemm<T>* routine = nullptr;
  if constexpr (std::is_same_v<T, float>) {
    routine = routines.sgemm;
  } else {
    routine = routines.dgemm;
  }
  // Row-major c is column-major cᵀ = op(b)ᵀ op(a)ᵀ.
  routine(&trans_b, &trans_a, &m, &n, &k, &one, b.data, &ldb, a.data, &lda, &keep, c.data, &ldc);
}

// c = a b + beta c, where beta is 0 or 1, as it is below.
template <class A, class B, class T>
void multiply(View<A> a, View<B> b, View<T> c, double beta = 0) {
  if (!try_small_product<T>(a, false, b, beta != 0, c)) gemm(Op::plain, a, Op::plain, b, beta, c);
}

// c = aᵀ b + beta c
template <class A, class B, class T>
void multiply_tn(View<A> a, View<B> b, View<T> c, double beta = 0) {
  if (!try_small_product<T>(a, true, b, beta != 0, c)) {
    gemm(Op::transposed, a, Op::plain, b, beta, c);
  }
}

// c = a bᵀ + beta c
template <class A, class B, class T>
void multiply_nt(View<A> a, View<B> b, View<T> c, double beta = 0) {
  gemm(Op::plain, a, Op::transposed, b, beta, c);
}

// c = aᵀ b + beta c for a symmetric product. Only its lower triangle is sure to be written.
template <class A, class B, class T>
void multiply_tn_lower(View<A> a, View<B> b, View<T> c, double beta = 0) {
  constexpr Index band = 24;
  for (Index first = 0; first < c.rows; first += band) {
    const Index rows = std::min(band, c.rows - first);
    multiply_tn(a.col_range(first, rows), b.col_range(0, first + rows),
                c.row_range(first, rows).col_range(0, first + rows), beta);
  }
}

// Overwrites the upper triangle of a with u, where a = uᵀ u. False if a is not positive definite.
inline bool cholesky(Matrix a) {
  const int n = static_cast<int>(a.rows);
  const int lda = leading(a);
  int info = 0;
  routines.dpotrf("L", &n, a.data, &lda, &info);
  return info == 0;
}

// x = (uᵀ u)⁻¹ x
inline void cholesky_solve(ConstMatrix u, double* x) {
  const int n = static_cast<int>(u.rows);
  const int ldu = leading(u);
  const int step = 1;
  routines.dtrsv("L", "N", "N", &n, u.data, &ldu, x, &step);
  routines.dtrsv("L", "T", "N", &n, u.data, &ldu, x, &step);
}

}  // namespace dno::blas
