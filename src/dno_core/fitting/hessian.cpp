#include "fitting/hessian.hpp"

#include "linalg/blas.hpp"
#include "linalg/parallel.hpp"

namespace dno {
namespace {

// ∂²E/∂Y_ap ∂Y_bq for the orbitals C exp(Y), taking every element of Y as independent.
double unconstrained(const HessianTerms& terms, Index a, Index p, Index b, Index q) {
  const Index n = terms.fock.count;
  double value = 0;
  if (p == b && q < n) value += terms.fock[q](a, q);  // These two come from the ½Y² of exp(Y).
  if (q == a && p < n) value += terms.fock[p](b, p);
  if (p >= n || q >= n) return value;
  if (p == q) value += 2 * terms.fock[p](a, b);
  const ConstMatrix exchange = terms.exchange[p * n + q];
  return value + 8 * terms.coupling.coulomb(p, q) * exchange(a, b) +
         4 * terms.coupling.exchange(p, q) * (exchange(b, a) + terms.coulomb[p * n + q](a, b));
}

bool factor_shifted(ConstMatrix matrix, double shift, Matrix factor) {
  assign(factor, matrix);
  for (Index a = 0; a < matrix.rows; ++a) factor(a, a) += shift;
  return blas::cholesky(factor);
}

}  // namespace

void rotation_hessian(const HessianTerms& terms, View<const std::int64_t> rotations,
                      Matrix hessian) {
  parallel_for(rotations.rows, [&](Index i) {
    const Index a = rotations(i, 0);
    const Index p = rotations(i, 1);
    for (Index j = 0; j <= i; ++j) {
      const Index b = rotations(j, 0);
      const Index q = rotations(j, 1);
      hessian(i, j) = hessian(j, i) =
          unconstrained(terms, a, p, b, q) - unconstrained(terms, p, a, b, q) -
          unconstrained(terms, a, p, q, b) + unconstrained(terms, p, a, q, b);
    }
  });
}

template <class S>
void factor_blocks(const BlockTerms<S>& terms, double least_shift, Stack<double> factors) {
  const Index k = terms.virtuals.rows;
  const Index v = terms.virtuals.cols;
  Converter<S, double> convert(k, v);
  const View<const S> virtuals = convert(terms.virtuals);
  struct Scratch {
    Buffer<S> half;
    Buffer<S> own;
    Buffer<> block;
  };
  parallel_for(terms.own.count, Scratch{{k, v}, {v, v}, {v, v}}, [&](Index p, Scratch& s) {
    blas::multiply(terms.own[p], virtuals, s.half.view());
    blas::multiply_tn_lower(virtuals, s.half.view(), s.own.view());
    for (Index a = 0; a < v; ++a) {
      for (Index b = 0; b <= a; ++b) {
        s.block(a, b) = s.block(b, a) = s.own(a, b) + terms.scales[p] * terms.shared(a, b);
      }
      s.block(a, a) -= terms.offsets[p];
    }
    // A few failed factorisations bracket a negative eigenvalue for less than an eigensolver costs.
    constexpr int most_tries = 64;
    double shift = 0;
    for (int tries = 0; tries < most_tries; ++tries) {
      if (factor_shifted(s.block.view(), shift, factors[p])) break;
      shift = 2 * shift + least_shift;
    }
    factor_shifted(s.block.view(), 1.5 * shift + least_shift, factors[p]);
  });
}

template void factor_blocks(const BlockTerms<double>&, double, Stack<double>);
template void factor_blocks(const BlockTerms<float>&, double, Stack<double>);

void solve_blocks(Stack<const double> factors, Matrix vectors) {
  parallel_for(factors.count, [&](Index p) { blas::cholesky_solve(factors[p], vectors.row(p)); });
}

}  // namespace dno
