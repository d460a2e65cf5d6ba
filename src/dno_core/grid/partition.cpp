#include "grid/partition.hpp"

#include <algorithm>
#include <cmath>

#include "grid/cell_batch.hpp"

namespace dno {
namespace {

// One thread's part of the derivatives by the atoms.
class CellGradient : CellBatch {
 public:
  explicit CellGradient(const Cell& cell)
      : CellBatch(cell), by_distance_(atoms_, batch_size), by_atom_(atoms_, 3) {}

  DNO_VECTORIZED void pull_back(ConstMatrix points, const double* adjoint) {
    evaluate(points);
    pull_back_shares(adjoint, points.rows);
    set_zero(by_distance_.view());
    for_each_wall([&](Index i, Index j) { pull_back_wall(i, j, points.rows); });
    for (Index i = 0; i < atoms_; ++i) {
      for (Index g = 0; g < points.rows; ++g) {
        push_away(i, points.row(g), by_distance_(i, g) / std::max(distances_(i, g), tiny));
      }
    }
  }

  ConstMatrix by_atom() { return by_atom_.view(); }

 private:
  DNO_VECTORIZED void pull_back_wall(Index i, Index j, Index count) {
    const Wall wall(cell_, i, j);
    const double* to_first = &distances_(i, 0);
    const double* to_second = &distances_(j, 0);
    const double* first = &claims_(i, 0);
    const double* second = &claims_(j, 0);
    double* by_first = &by_distance_(i, 0);
    double* by_second = &by_distance_(j, 0);
    double by_separation = 0;
#pragma omp simd reduction(+ : by_separation)
    for (Index g = 0; g < count; ++g) {
      const Wall::Step step = wall.at(to_first[g], to_second[g]);
      const double near = std::abs(step.value) + rounding;
      const double far = std::abs(1 - step.value) + rounding;
      const double by_side = (first[g] * far - second[g] * near) / (near * far);
      const double by_difference = by_side * step.slope * wall.inverse_distance();
      by_first[g] += by_difference;
      by_second[g] -= by_difference;
      by_separation -= by_difference * step.mu;
    }
    push_away(i, cell_.geometry.row(j), by_separation * wall.inverse_distance());
    push_away(j, cell_.geometry.row(i), by_separation * wall.inverse_distance());
  }

  void push_away(Index atom, const double* from, double scale) {
    for (Index axis = 0; axis < 3; ++axis) {
      by_atom_(atom, axis) += scale * (cell_.geometry(atom, axis) - from[axis]);
    }
  }

  Buffer<> by_distance_;  // (atoms, batch_size)
  Buffer<> by_atom_;      // (atoms, 3)
};

}  // namespace

void cell_shares(const Cell& cell, double* shares) {
  for_each_batch(cell.points, CellBatch(cell),
                 [shares](Index first, ConstMatrix points, CellBatch& batch) {
                   std::copy_n(batch.evaluate(points), points.rows, shares + first);
                 });
}

void pull_back_cell_shares(const Cell& cell, const double* adjoint, Matrix by_atom) {
  auto parts = for_each_batch(cell.points, CellGradient(cell),
                              [adjoint](Index first, ConstMatrix points, CellGradient& batch) {
                                batch.pull_back(points, adjoint + first);
                              });
  for (CellGradient& part : parts) add(by_atom, part.by_atom());
}

}  // namespace dno
