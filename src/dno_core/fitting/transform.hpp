// Two-electron integrals from K basis functions to n orbitals.
//
// A "row" of integrals is one tiled symmetric matrix (Q|μν). Q is a fitting function, or for exact
// integrals a pair λ ≥ σ, at λ(λ+1)/2 + σ.
#pragma once

#include <cstdint>

#include "fitting/tiling.hpp"
#include "linalg/view.hpp"

namespace dno {

// half[Q] (K + n, n) holds (Q|μp) above (Q|pq). 2 K² n flops a row: n K⁴ for exact integrals.
void half_transform(const Tiling& tiling, ConstMatrix integrals, ConstMatrix orbitals,
                    Stack<double> half);

// Finishes the transformation of exact integrals: coulomb[p n + q] = (pq|μν) and
// exchange[p n + q] = (pμ|qν), each (K, K).
void finish_exact_transform(Stack<const double> half, ConstMatrix orbitals, Stack<double> coulomb,
                            Stack<double> exchange);

// Row Q of `packed` is the lower triangle, row by row, of the symmetric part of (Q|left_p q), for
// the orbitals `left` (K, n).
void symmetric_products(Stack<const double> half, ConstMatrix left, Matrix packed);

// result[Q] (rows, columns) = C relaxed_Q Cᵀ + X plain_Q Cᵀ + C plain_Q Xᵀ, for weights packed as
// above. `left` (rows, 2 n) is those rows of (C X), and `right` (2 n, columns) is part of (C X)ᵀ.
void back_transform(ConstMatrix plain, ConstMatrix relaxed, ConstMatrix left, ConstMatrix right,
                    Stack<double> result);

// The back-transformation where X is zero: result[Q] = left (rows, n) weights_Q right (n, columns).
void back_transform_unrelaxed(ConstMatrix weights, ConstMatrix left, ConstMatrix right,
                              Stack<double> result);

// result (Q, count) = factor (Q, Q), which is upper triangular, times the `count` picked ones of
// the columns (Q, ·).
void multiply_triangular(ConstMatrix factor, ConstMatrix columns, const std::int64_t* picked,
                         Matrix result);

}  // namespace dno
