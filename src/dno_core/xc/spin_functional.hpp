// A parent functional, extended to open pairs, at the points of one batch.
//
// With m = ρα − ρβ and y = (Π − m²)/ρ², the energy per volume is
//   e(ρα, ρβ) + y (1 + (y/2)⁴)^(−1/4) [e(ρ, 0) − e(ρ/2, ρ/2)].
// docs/self-consistent.md explains it.
#pragma once

#include "xc/parent.hpp"

namespace dno {

struct SpinDensities {
  Density alpha;
  Density beta;
  Lane pi;  // Π = ρ² − 4Γ, for the on-top density Γ
};

// How much of the formula is needed.
struct Needs {
  PointMask anything;   // Elsewhere all results are zero.
  PointMask two_spins;  // Elsewhere the two densities count as equal.
  PointMask pairing;    // Elsewhere the second term and the derivative by Π are left out.
};

class ExtendedFunctional {
 public:
  explicit ExtendedFunctional(const Semilocal& parent);

  // The rows of the kernel f_xc. With closed shells alone, no point may need two spins or pairing.
  [[nodiscard]] Index kernel_rows(bool has_active_orbitals) const;

  // Writes the energy per volume and its derivatives, the potential.
  void evaluate(const Needs& needs, const SpinDensities& densities, Kernel kernel, Lane& energy,
                SpinDensities& potential);

  // The first-order change of the potential, after `evaluate` with a kernel.
  [[nodiscard]] SpinDensities respond(const SpinDensities& densities,
                                      const SpinDensities& change) const;

 private:
  void set_first_term(const Evaluated& paired, const Evaluated& apart, Lane& energy,
                      SpinDensities& potential) const;

  ParentOnBatch paired_;
  ParentOnBatch aligned_;
  ParentOnBatch apart_;
  PointMask two_spins_{};
  PointMask pairing_{};
  Density total_{};
};

}  // namespace dno
