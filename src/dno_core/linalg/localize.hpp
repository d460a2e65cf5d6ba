// Joint diagonalisation, which is what Pipek–Mezey and Boys localisation both are.
#pragma once

#include "linalg/view.hpp"

namespace dno {

// Finds the orthogonal `rotation` (n, n) that maximises the sum of the squared diagonal elements of
// the symmetric matrices (n, n), which are rotated in place.
void diagonalize_jointly(Stack<double> matrices, Matrix rotation);

}  // namespace dno
