// The double sum of VV10's nonlocal correlation, and the density that it depends on.
#pragma once

#include <optional>

#include "grid/basis_on_grid.hpp"
#include "linalg/view.hpp"

namespace dno {

// Writes Σ φ² and its gradient as fields (4, points), for the coefficients (K, n).
void density_with_gradient(const BasisOnGrid& grid, ConstMatrix coefficients, Matrix fields);

// Adds the derivatives of Σ adjoint · fields by the coefficients and by any centres (shells, 3).
void pull_back_density_with_gradient(const BasisOnGrid& grid, ConstMatrix coefficients,
                                     ConstMatrix adjoint, Matrix by_coefficient,
                                     std::optional<Matrix> by_center);

// Adds the derivative of that sum by the density matrix. Only its symmetric part has a meaning.
void potential_matrix_with_gradient(const BasisOnGrid& grid, ConstMatrix adjoint, Matrix matrix);

// The rows of the points' variables: the electrons q that a point stands for, VV10's κ and ω₀, and
// its position.
enum Vv10Row : Index { vv10_q, vv10_kappa, vv10_omega, vv10_x, vv10_y, vv10_z, vv10_rows };

// Adds the derivatives of ½ Σ q q' Φ by the first 3 rows of the variables (6, points), or by all.
// Φ = −3 / [2 g g' (g + g')], with g = ω₀ R² + κ. Each Φ is computed in the precision T.
template <class T>
void vv10_derivatives(ConstMatrix variables, Matrix derivatives);

}  // namespace dno
