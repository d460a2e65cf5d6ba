// A parent functional, extended to open pairs, at the points of one batch.
//
// With m = ρα − ρβ and y = (Π − m²)/ρ², the energy per volume is
//   e(ρα, ρβ) + y (1 + (y/2)⁴)^(−1/4) [e(ρ, 0) − e(ρ/2, ρ/2)].
// docs/self-consistent.md explains it.
#pragma once

#include <array>

#include "grid/collocation.hpp"
#include "xc/libxc.hpp"

namespace dno {

// A density, its gradient at d_x, d_y and d_z, and τ; or the derivatives by those.
constexpr Index tau_field = 4;
template <class T>
using DensityOf = std::array<std::array<T, batch_size>, tau_field + 1>;
using Density = DensityOf<double>;

struct SpinDensities {
  Density alpha;
  Density beta;
  Lane pi;  // Π = ρ² − 4Γ, for the on-top density Γ
};

using PointMask = std::array<bool, batch_size>;

// How much of the formula is needed.
struct Needs {
  PointMask anything;   // Elsewhere all results are zero.
  PointMask two_spins;  // Elsewhere the two densities count as equal.
  PointMask pairing;    // Elsewhere the second term and the derivative by Π are left out.
};

// Writes the energy per volume and its derivatives.
void extended_functional(const Semilocal& parent, const Needs& needs,
                         const SpinDensities& densities, Lane& energy, SpinDensities& slopes);

}  // namespace dno
