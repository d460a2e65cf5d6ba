// Becke's division of space among the atoms, with Treutler and Ahlrichs's allowance for their
// sizes.
#pragma once

#include "linalg/view.hpp"

namespace dno {

struct Cell {
  ConstMatrix geometry;  // (atoms, 3), no two in one place
  const double* radii;   // (atoms), positive; only their ratios count
  Index atom;            // whose cell it is
  ConstMatrix points;    // (points, 3)
};

// Writes the atom's share (points) of each point.
void cell_shares(const Cell& cell, double* shares);

// Adds the derivative of Σ adjoint · shares by the atoms' positions, at fixed points, to
// by_atom (atoms, 3).
void pull_back_cell_shares(const Cell& cell, const double* adjoint, Matrix by_atom);

// Adds that sum's second derivatives to hessian (3 atoms, 3 atoms), and writes the first
// derivatives of each share's logarithm to growth (3 atoms, points).
void add_cell_share_hessian(const Cell& cell, const double* adjoint, Matrix hessian, Matrix growth);

}  // namespace dno
