// The integral of the extended functional (spin_functional.hpp) over a grid, and its derivatives.
//
// Of the n orbitals the last m are active. The others hold one electron of each spin. With u = φ²,
// a spin's density is Σ occupation_p u_p, and Π = Σ pi_pq u_p u_q over the active ones.
#pragma once

#include <cstdint>
#include <optional>

#include "grid/basis_on_grid.hpp"
#include "linalg/view.hpp"
#include "xc/libxc.hpp"
#include "xc/spin_functional.hpp"

namespace dno {

struct KohnShamState {
  ConstMatrix coefficients;  // (K, n), Cartesian
  bool has_pairs;
  ConstMatrix spins;  // (2, m): the active orbitals' occupations by α and β electrons
  ConstMatrix pi;     // (m, m), symmetric

  [[nodiscard]] Index closed() const { return coefficients.cols - pi.rows; }
};

// The derivatives of the integral, which are added to.
struct KohnShamDerivatives {
  Matrix coefficients;            // (K, n)
  Matrix spins;                   // (2, m)
  Matrix pi;                      // (m, m)
  std::optional<Matrix> centers;  // (shells, 3), for a grid with no table
};

// Writes the energy per volume at each point.
void integrate_functional(const Semilocal& parent, const BasisOnGrid& grid,
                          const KohnShamState& state, double* energies,
                          const KohnShamDerivatives& derivatives);

// Adds to potentials (2, K, K) the derivatives by each spin's density matrix, at fixed Π. Only
// their symmetric parts have a meaning. Writes on_points (2, points): ρ, and the derivative by Π.
void functional_potentials(const Semilocal& parent, const BasisOnGrid& grid,
                           const KohnShamState& state, Stack<double> potentials, Matrix on_points);

// Displacements of a state; or the first-order changes of the derivatives that they bring.
template <class T>
struct KohnShamChanges {
  Stack<T> coefficients;  // (b, K, n)
  Stack<T> spins;         // (b, 2, m)
  Stack<T> pi;            // (b, m, m), of which only the symmetric part counts
};

// Adds the response to all displacements, in one pass. The `kernel` f_xc is (batches, kernel_rows,
// batch_size), or empty if it is not to be kept. The pass fills it, unless it is known.
void functional_response(const Semilocal& parent, const BasisOnGrid& grid,
                         const KohnShamState& state, const KohnShamChanges<const double>& changes,
                         Stack<double> kernel, bool is_known,
                         const KohnShamChanges<double>& response);

// The atoms of a cell of the grid, whose points move with one of them.
struct MovingCell {
  Index atom;
  const std::int64_t* shell_atoms;  // (shells)
  ConstMatrix growth;               // (3 atoms, points): the derivatives of the weights' logarithms
};

// Adds the response to each coordinate of the other atoms, at fixed coefficients, and the
// integral's second derivatives by those to hessian (3 atoms, 3 atoms). They lack the term with the
// weights' own second derivatives. The cell's own atom gets values with no meaning, and the grid
// has no table.
void add_functional_hessian(const Semilocal& parent, const BasisOnGrid& grid,
                            const KohnShamState& state, const MovingCell& cell, Matrix hessian,
                            const KohnShamChanges<double>& response);

// Adds the derivative of ∫ factors Π by the coefficients (K, n), where all orbitals are active.
void pull_back_on_top(const BasisOnGrid& grid, const double* factors, ConstMatrix coefficients,
                      ConstMatrix pi, Matrix by_coefficient);

}  // namespace dno
