// Symmetric matrices over basis functions, stored as dense tiles of their lower triangle.
//
// Tiles go to gemm as they lie in memory, so nothing is unpacked, and the tiles between distant
// atoms are neither stored nor multiplied. A packed matrix stores only some elements of its tiles,
// and is expanded before it is multiplied.
#pragma once

#include <algorithm>
#include <functional>
#include <stdexcept>
#include <type_traits>
#include <utility>
#include <vector>

#include "linalg/blas.hpp"
#include "linalg/view.hpp"

namespace dno {

// A square on the diagonal (row == col), stored whole, or a rectangle below it.
struct Tile {
  Index row;
  Index rows;
  Index col;
  Index cols;
};

// Consecutive basis functions.
struct Range {
  Index first;
  Index end;

  [[nodiscard]] Index count() const { return std::max<Index>(end - first, 0); }
  [[nodiscard]] Range within(Range other) const {
    return {std::max(first, other.first), std::min(end, other.end)};
  }
  [[nodiscard]] Range spanning(Range other) const {
    return {std::min(first, other.first), std::max(end, other.end)};
  }
};

class Tiling {
 public:
  // `kept` lists the elements of the tiles that a packed matrix stores, and is otherwise empty.
  Tiling(Index functions, std::vector<Tile> tiles, std::vector<int> kept)
      : functions_(functions), tiles_(std::move(tiles)), kept_(std::move(kept)) {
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
      tiled_size_ += t.rows * t.cols;
    }
    if (is_packed() &&
        (kept_.front() < 0 || kept_.back() >= tiled_size_ ||
         std::adjacent_find(kept_.begin(), kept_.end(), std::greater_equal<>()) != kept_.end())) {
      throw std::invalid_argument("the kept elements must lie in the tiles, in rising order");
    }
  }

  [[nodiscard]] Index functions() const { return functions_; }
  [[nodiscard]] bool is_packed() const { return !kept_.empty(); }
  [[nodiscard]] Index tiled_size() const { return tiled_size_; }
  // The number of elements that a matrix stores.
  [[nodiscard]] Index size() const {
    return is_packed() ? static_cast<Index>(kept_.size()) : tiled_size_;
  }

  // Writes the stored elements to their places in the tiles, and leaves the others.
  template <class From, class To>
  void expand(const From* stored, To* tiled) const {
    if (!is_packed())
      return assign(View<To>(tiled, 1, size()), View<const From>(stored, 1, size()));
    for (const int place : kept_) tiled[place] = static_cast<To>(*stored++);
  }

  // product (K, n) = the tiled matrix times columns (K, n)
  template <class T>
  void multiply(const T* matrix, View<const T> columns, View<T> product) const {
    multiply(matrix, columns, {0, functions_}, product);
  }

  // The tiled matrix times columns that are zero outside the rows of their `support`.
  template <class T>
  void multiply(const T* matrix, View<const T> columns, Range support, View<T> product) const {
    set_zero(product);
    for (const Tile& t : tiles_) {
      const View<const T> tile(matrix, t.rows, t.cols);
      if (const Range r = support.within({t.col, t.col + t.cols}); r.count() > 0) {
        blas::multiply(tile.col_range(r.first - t.col, r.count()),
                       columns.row_range(r.first, r.count()), product.row_range(t.row, t.rows), 1);
      }
      if (const Range r = support.within({t.row, t.row + t.rows});
          r.count() > 0 && t.row != t.col) {
        blas::multiply_tn(tile.row_range(r.first - t.row, r.count()),
                          columns.row_range(r.first, r.count()), product.row_range(t.col, t.cols),
                          1);
      }
      matrix += t.rows * t.cols;
    }
  }

  // The rows of a product that need not be zero, for columns with this `support`.
  [[nodiscard]] Range reach(Range support) const {
    Range reached = support;
    for (const Tile& t : tiles_) {
      const Range rows{t.row, t.row + t.rows};
      const Range cols{t.col, t.col + t.cols};
      if (support.within(cols).count() > 0) reached = reached.spanning(rows);
      if (support.within(rows).count() > 0) reached = reached.spanning(cols);
    }
    return reached;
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
  std::vector<int> kept_;
  Index tiled_size_ = 0;
};

// Gives stored matrices as whole tiles in the precision To, copying them only if it must.
template <class To, class From>
class Expander {
 public:
  explicit Expander(const Tiling& tiling)
      : tiling_(&tiling),
        tiled_(std::is_same_v<To, From> && !tiling.is_packed() ? 0 : tiling.tiled_size()) {}

  const To* operator()(const From* stored) {
    if constexpr (std::is_same_v<To, From>) {
      if (!tiling_->is_packed()) return stored;
    }
    tiling_->expand(stored, tiled_.data());
    return tiled_.data();
  }

 private:
  const Tiling* tiling_;
  std::vector<To> tiled_;
};

}  // namespace dno
