// What functionals depend on at the points of a grid, and derivatives pulled back through it.
// Atomic units throughout; docs/paper.md has the formulas.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "grid/collocation.hpp"
#include "linalg/view.hpp"

namespace dno {

enum Ingredient : std::int64_t {
  density,             // ρ
  gradient_squared,    // |∇ρ|²
  kinetic,             // τ = ½ Σ w |∇φ|²
  on_top,              // Γ
  alpha_laplacian,     // the parts of the pair density's Laplacian in r₁₂: L_αα,
  beta_laplacian,      // L_ββ,
  opposite_laplacian,  // and the rest
  pair_hole,           // Σ (G/G⁰)(G⁰ − G) over the pairs
  unpaired_density,    // Σ w² (2 − w)² φ²
  ingredients
};
constexpr std::array<const char*, ingredients> ingredient_names{
    "density",        "gradient_squared",   "kinetic",   "on_top",          "alpha_laplacian",
    "beta_laplacian", "opposite_laplacian", "pair_hole", "unpaired_density"};

// The (n, n) coefficient matrices of the two-electron density.
enum Block { alpha_alpha, beta_beta, opposite_coulomb, opposite_exchange, blocks };

struct GridProblem {
  const std::vector<Shell>& shells;
  ConstMatrix coefficients;         // (Cartesian functions, n)
  const double* occupations;        // (n), α and β together
  const double* pair_coefficients;  // (n)
  Stack<const double> two_rdm;      // [Block] (n, n), symmetric
  View<const std::int64_t> pairs;   // (pairs, 1 + vacants): the orbitals of each pair
  ConstMatrix points;               // (points, 3)
  std::vector<Ingredient> wanted;   // Nothing is computed that only others need.
};

// The derivatives by a GridProblem's variables. Each is shaped like its variable, and is added to.
struct GridDerivatives {
  Matrix coefficients;
  Matrix centers;  // (shells, 3), with the points held fixed
  double* occupations;
  double* pair_coefficients;
  Stack<double> two_rdm;
};

// Writes values (wanted, points).
void compute_ingredients(const GridProblem& problem, Matrix values);

// The derivatives of Σ adjoint · values, for an adjoint (wanted, points).
void pull_back_ingredients(const GridProblem& problem, ConstMatrix adjoint,
                           const GridDerivatives& derivatives);

}  // namespace dno
