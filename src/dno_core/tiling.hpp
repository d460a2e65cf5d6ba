// Symmetric matrices over basis functions, stored as dense tiles of their lower triangle.
//
// Tiles go to gemm as they lie in memory, so nothing is unpacked, and the tiles between distant
// atoms are neither stored nor multiplied.
#pragma once

#include <stdexcept>
#include <utility>
#include <vector>

#include "blas.hpp"
#include "view.hpp"

namespace dno {

// A square on the diagonal (row == col), stored whole, or a rectangle below it.
struct Tile {
  Index row;
  Index rows;
  Index col;
  Index cols;
};

class Tiling {
 public:
  Tiling(Index functions, std::vector<Tile> tiles)
      : functions_(functions), tiles_(std::move(tiles)) {
    constexpr Index most_functions = 1 << 20;
    if (functions < 1 || functions > most_functions) {
      throw std::invalid_argument("a tiling needs between 1 and 2^20 functions");
    }
    for (const Tile& t : tiles_) {
      const bool inside =
          t.rows > 0 && t.cols > 0 && t.col >= 0 && t.row >= t.col && t.rows <= functions - t.row;
      if (!inside || (t.row == t.col ? t.rows != t.cols : t.cols > t.row - t.col)) {
        throw std::invalid_argument("a tile must be a diagonal square or lie below the diagonal");
      }
      size_ += t.rows * t.cols;
    }
  }

  [[nodiscard]] Index functions() const { return functions_; }
  [[nodiscard]] Index size() const { return size_; }

  // product (K, n) = the tiled matrix times columns (K, n)
  template <class T>
  void multiply(const T* matrix, View<const T> columns, View<T> product) const {
    set_zero(product);
    for (const Tile& t : tiles_) {
      const View<const T> tile(matrix, t.rows, t.cols);
      blas::multiply(tile, columns.row_range(t.col, t.cols), product.row_range(t.row, t.rows), 1);
      if (t.row != t.col) {
        blas::multiply_tn(tile, columns.row_range(t.row, t.rows), product.row_range(t.col, t.cols),
                          1);
      }
      matrix += t.rows * t.cols;
    }
  }

  // square (K, K) = the tiled matrix
  template <class T>
  void unpack(const T* matrix, View<T> square) const {
    set_zero(square);
    for (const Tile& t : tiles_) {
      assign(square.row_range(t.row, t.rows).col_range(t.col, t.cols),
             View<const T>(matrix, t.rows, t.cols));
      matrix += t.rows * t.cols;
    }
    mirror(square);
  }

 private:
  Index functions_;
  std::vector<Tile> tiles_;
  Index size_ = 0;
};

}  // namespace dno
