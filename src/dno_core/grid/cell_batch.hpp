// Becke's walls between the atoms, and the shares that they give each atom of a batch of points.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "grid/collocation.hpp"
#include "grid/partition.hpp"
#include "linalg/vectorize.hpp"

namespace dno {

inline double distance(const double* a, const double* b) {
  return std::sqrt((a[0] - b[0]) * (a[0] - b[0]) + (a[1] - b[1]) * (a[1] - b[1]) +
                   (a[2] - b[2]) * (a[2] - b[2]));
}

// The soft wall between two atoms. Across it runs μ, from −1 at the first to 1 at the second.
class Wall {
 public:
  Wall(const Cell& cell, Index first, Index second)
      : inverse_distance_(1 / distance(cell.geometry.row(first), cell.geometry.row(second))) {
    const double ratio = std::sqrt(cell.radii[first] / cell.radii[second]);
    shift_ = std::clamp((1 / ratio - ratio) / 4, -0.5, 0.5);
  }

  struct Step {
    double mu;
    double value;  // the first atom's side
    double slope;  // by μ
    double curvature;
  };

  // The wall's step function at a point with these distances from the two atoms.
  [[nodiscard]] Step at(double first, double second) const {
    const double mu = (first - second) * inverse_distance_;
    double x = mu + shift_ * (1 - mu * mu);
    double slope = 1 - 2 * shift_ * mu;
    double curvature = -2 * shift_;
    for (int repeat = 0; repeat < 3; ++repeat) {
      curvature = 1.5 * (1 - x * x) * curvature - 3 * x * slope * slope;
      slope *= 1.5 * (1 - x * x);
      x *= 1.5 - 0.5 * x * x;
    }
    return {mu, 0.5 * (1 - x), -0.5 * slope, -0.5 * curvature};
  }

  [[nodiscard]] double inverse_distance() const { return inverse_distance_; }

 private:
  double inverse_distance_;
  double shift_;
};

// One thread's work space for the atoms' shares of a batch of points.
class CellBatch {
 public:
  explicit CellBatch(const Cell& cell)
      : cell_(cell),
        atoms_(cell.geometry.rows),
        distances_(atoms_, batch_size),
        claims_(atoms_, batch_size),
        has_claim_(atoms_),
        nearest_first_(atoms_) {
    const auto remoteness = [&](Index i) {
      return distance(cell.geometry.row(i), cell.geometry.row(cell.atom));
    };
    std::iota(nearest_first_.begin(), nearest_first_.end(), 0);
    std::sort(nearest_first_.begin(), nearest_first_.end(),
              [&](Index i, Index j) { return remoteness(i) < remoteness(j); });
  }

  // Leaves each atom's share of the points (up to batch_size, 3) in claims_. Each wall only lowers
  // a claim, so an atom is left out once the walls with nearer atoms have made its claim
  // negligible.
  DNO_VECTORIZED const double* evaluate(ConstMatrix points) {
    const Index count = points.rows;
    for (Index i = 0; i < atoms_; ++i) {
      has_claim_[i] = false;
      for (Index g = 0; g < count; ++g) {
        distances_(i, g) = distance(points.row(g), cell_.geometry.row(i));
        claims_(i, g) = 1;
      }
    }
    Lane total{};
    for (const Index i : nearest_first_) {
      const double* claim = &claims_(i, 0);
      const auto is_negligible = [](double part, double sum) { return part < least_share * sum; };
      if (std::equal(claim, claim + count, total.begin(), is_negligible)) continue;
      has_claim_[i] = true;
      for (Index j = 0; j < atoms_; ++j) {
        if (!has_claim_[j]) apply_wall(i, j, count);
      }
      for (Index g = 0; g < count; ++g) total[g] += claim[g];
    }
    for (Index i = 0; i < atoms_; ++i) {
      const double kept = has_claim_[i] ? 1 : 0;
      for (Index g = 0; g < count; ++g) claims_(i, g) *= kept / total[g];
    }
    return &claims_(cell_.atom, 0);
  }

 protected:
  static constexpr double tiny = 1e-100;     // Whatever is divided by it is zero.
  static constexpr double rounding = 1e-15;  // of a side, which a claim may have seen otherwise

  // Turns each claim into the derivative of Σ adjoint · the cell's shares by its logarithm.
  void pull_back_shares(const double* adjoint, Index count) {
    Lane own{};
    std::copy_n(&claims_(cell_.atom, 0), count, own.begin());
    for (Index i = 0; i < atoms_; ++i) {
      const double is_own = i == cell_.atom ? 1 : 0;
      for (Index g = 0; g < count; ++g) claims_(i, g) *= adjoint[g] * (is_own - own[g]);
    }
  }

  // Calls body(i, j) for each wall of an atom that has a claim.
  template <class Body>
  void for_each_wall(Body body) const {
    for (Index i = 0; i < atoms_; ++i) {
      for (Index j = 0; j < i; ++j) {
        if (has_claim_[i] || has_claim_[j]) body(i, j);
      }
    }
  }

  const Cell& cell_;
  Index atoms_;
  Buffer<> distances_;           // (atoms, batch_size)
  Buffer<> claims_;              // (atoms, batch_size)
  std::vector<bool> has_claim_;  // [atom], on any point of the batch

 private:
  static constexpr double least_share = 1e-14;

  DNO_VECTORIZED void apply_wall(Index i, Index j, Index count) {
    const Wall wall(cell_, i, j);
    const double* to_first = &distances_(i, 0);
    const double* to_second = &distances_(j, 0);
    double* first = &claims_(i, 0);
    double* second = &claims_(j, 0);
#pragma omp simd
    for (Index g = 0; g < count; ++g) {
      const double side = wall.at(to_first[g], to_second[g]).value;
      first[g] *= side;
      second[g] *= 1 - side;
    }
  }

  std::vector<Index> nearest_first_;
};

}  // namespace dno
