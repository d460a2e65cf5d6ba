// The two-electron energy Σ A_pq (pp|qq) + B_pq (pq|pq) and its derivatives, density-fitted.
//
// The fitting functions can come in blocks, whose results add up. `half` is the output of
// half_transform, and TwoElectronTerms must be zero on entry.
#pragma once

#include <cstdint>

#include "fitting/tiling.hpp"
#include "linalg/view.hpp"

namespace dno {

struct Coupling {
  ConstMatrix coulomb;   // A (n, n), symmetric
  ConstMatrix exchange;  // B (n, n), symmetric
};

struct TwoElectronTerms {
  Matrix potential;  // (K, n): column p is Σ_q (A_pq J^q + B_pq K^q) φ_p
  Matrix coulomb;    // (n, n): (pp|qq)
  Matrix exchange;   // (n, n): (pq|pq)
};

void add_fitted_terms(Stack<const double> half, Coupling coupling, TwoElectronTerms terms);

// Adds the terms and their response to b displacements, in one pass that stores nothing, with
// products in the precision T. The orbitals (1 + b, K, n) and the couplings (2 + 2b, n, n) are
// followed by their changes, and the terms get theirs below them. There may be no orbitals.
// The pass also adds to `coulomb` the Coulomb matrices of any `densities`, in double precision.
// Both are (·, tiling.size()), and a density counts both triangles.
template <class T>
void add_fitted_pass(const Tiling& tiling, ConstMatrix integrals, Stack<const double> orbitals,
                     Stack<const double> couplings, TwoElectronTerms terms, ConstMatrix densities,
                     Matrix coulomb);

// The first-order change of the terms when the orbitals change by `change` (K, n) and the
// coupling by `coupling_change`: the heavy part of a Hessian-vector product. T is the precision of
// the matrix products, and S that of the stored integrals. 2 K² n + 6 K n² flops a row.
template <class T, class S>
void add_fitted_response(const Tiling& tiling, View<const S> integrals, Stack<const S> half,
                         ConstMatrix orbitals, ConstMatrix change, Coupling coupling,
                         Coupling coupling_change, TwoElectronTerms terms);

// The whole change of the terms, to all orders, which is also added to `half`. `midway` is the
// orbitals plus half of `change`, and `coupling` the one after its change. The error of single
// precision is a share of the change, not of the terms.
void add_fitted_advance(const Tiling& tiling, View<const float> integrals, Stack<float> half,
                        ConstMatrix midway, ConstMatrix change, Coupling coupling,
                        Coupling coupling_change, TwoElectronTerms terms);

// Some rows of the changes u of (Q|pq) with the 3N nuclear coordinates, and what they change.
struct NuclearChanges {
  Stack<double> factors;    // [x × rows + row] (n, n): u
  Stack<double> weighted;   // likewise: B ∘ u + diag(A diag u)
  Stack<double> potential;  // [x] (K, n), which is added to
  Stack<double> integrals;  // [2 x], [2 x + 1] (n, n): Σ u_pp (Q|qq) and Σ u_pq (Q|pq), added to
};

// Adds to the factors the part from each atom's own functions, and then their transposes. The rest
// follows from those. `moved` (rows, K × 3, n) is (Q|∂μ q), and the functions of atom i begin at
// offsets[i].
void complete_nuclear_changes(Stack<const double> half, Stack<const double> moved,
                              ConstMatrix orbitals, const std::int64_t* offsets, Coupling coupling,
                              const NuclearChanges& changes);

// exchange[q] (K, K) += (qμ|qν)
template <class S>
void add_fitted_exchange(Stack<const S> half, Stack<S> exchange);

// Adds the Coulomb matrix (1, tiling.size()) and the lower triangle of the exchange matrix (K, K)
// of the density Σ φφ over the orbitals (K, n). T is the precision of the products. It is faster if
// neighbouring orbitals are zero outside a range of the functions.
template <class T>
void add_fitted_field(const Tiling& tiling, ConstMatrix integrals, ConstMatrix orbitals,
                      Matrix coulomb, Matrix exchange);

}  // namespace dno
