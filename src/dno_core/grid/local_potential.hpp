// The density of any symmetric matrix (K, K) over Cartesian functions at points (·, 3), and the
// derivatives of Σ factors · densities.
#pragma once

#include <vector>

#include "grid/collocation.hpp"
#include "linalg/view.hpp"

namespace dno {

// Writes values (points).
void density_at(const std::vector<Shell>& shells, ConstMatrix density, ConstMatrix points,
                double* values);

// Adds the derivative by the density matrix to matrix (K, K).
void potential_matrix(const std::vector<Shell>& shells, ConstMatrix points, const double* factors,
                      Matrix matrix);

// Adds the derivative by the shells' centres to by_center (shells, 3).
void pull_back_density_at(const std::vector<Shell>& shells, ConstMatrix density, ConstMatrix points,
                          const double* factors, Matrix by_center);

}  // namespace dno
