// The three-centre Coulomb integrals (Q|μν) and their derivatives, in atomic units.
// With the constant function 1 as the only ν they are the two-centre integrals (Q|μ).
#pragma once

#include <cstdint>

#include "integrals/hermite.hpp"
#include "linalg/view.hpp"

namespace dno {

struct ThreeCenterBlock {
  Basis fitting;
  Basis left;
  Basis right;
  bool symmetric = false;  // Left and right are the same shells.
  double omega = 0;        // If it is positive, the operator is erf(omega r)/r.
};

// Writes integrals (Q, μ, ν). With an `order` of 1 it writes their derivatives by the centre of μ,
// as (Q, μ × 3, ν), and the block must not be symmetric.
void three_center_integrals(const ThreeCenterBlock& block, int order, Stack<double> integrals);

// The derivatives by the centres of each set's functions, each (functions, 3), and added to.
// Only the sums over each shell have a meaning.
struct ThreeCenterDerivatives {
  Matrix fitting;
  Matrix left;
  Matrix right;
};

// The derivatives of Σ weights · integrals, for weights (Q, μ, ν). None is stored on the way.
// In a symmetric block, and for shells at one place, only the sum of those by the left and the
// right centres is right.
void pull_back_three_center(const ThreeCenterBlock& block, Stack<const double> weights,
                            const ThreeCenterDerivatives& derivatives);

// The atom of each function in the three sets.
struct ThreeCenterAtoms {
  Index count;
  const std::int64_t* fitting;
  const std::int64_t* left;
  const std::int64_t* right;
};

// Adds the second derivatives of that sum to hessian (3 atoms, 3 atoms).
void add_three_center_hessian(const ThreeCenterBlock& block, Stack<const double> weights,
                              const ThreeCenterAtoms& atoms, Matrix hessian);

}  // namespace dno
