// The orbital Hessian: whole for the dense solver, by orbital for the iterative one.
//
// There are M orbitals, the first n of them occupied. A rotation (a, p) with p < a and p < n adds
// orbital a to orbital p and takes p from a.
#pragma once

#include <cstdint>

#include "fitting/fitted.hpp"
#include "linalg/view.hpp"

namespace dno {

struct HessianTerms {
  Stack<const double> fock;      // [p] (M, M): F^p, with ∂E/∂φ_p = 2 F^p φ_p
  Stack<const double> coulomb;   // [p n + q] (M, M): (pq|ab)
  Stack<const double> exchange;  // [p n + q] (M, M): (pa|qb)
  Coupling coupling;
};

// hessian (R, R) over `rotations` (R, 2).
void rotation_hessian(const HessianTerms& terms, View<const std::int64_t> rotations,
                      Matrix hessian);

// Block p is virtualsᵀ own[p] virtuals + scales[p] shared − offsets[p].
template <class S>
struct BlockTerms {
  Stack<const S> own;     // [p] (K, K)
  ConstMatrix virtuals;   // (K, V)
  ConstMatrix shared;     // (V, V)
  const double* scales;   // (n)
  const double* offsets;  // (n)
};

// factors[p] (V, V) is the Cholesky factor of block p, shifted to have no eigenvalue below
// `least_shift`.
template <class S>
void factor_blocks(const BlockTerms<S>& terms, double least_shift, Stack<double> factors);

// Overwrites row p of `vectors` (n, V) with the solution for block p.
void solve_blocks(Stack<const double> factors, Matrix vectors);

}  // namespace dno
