// Each atom's claim is a product of walls, so its logarithm L is a sum. With a_i the derivative by
// L_i, and D_i that of the logarithm of atom i's share, the Hessian is Σ a_i (D_i D_i + ∇∇L_i).
#include <algorithm>
#include <array>
#include <cmath>

#include "grid/cell_batch.hpp"
#include "linalg/blas.hpp"

namespace dno {
namespace {

class CellHessian : CellBatch {
 public:
  explicit CellHessian(const Cell& cell)
      : CellBatch(cell),
        hessian(3 * atoms_, 3 * atoms_),
        shares_(atoms_, batch_size),
        by_distance_(shares_),
        directions_(3 * atoms_, batch_size),
        mean_(directions_),
        weighted_(batch_size, 3 * atoms_),
        growth_(atoms_ * 3 * atoms_, batch_size) {}

  DNO_VECTORIZED void add_batch(ConstMatrix points, const double* adjoint, Matrix own_growth) {
    count_ = points.rows;
    evaluate(points);
    assign(shares_.view(), claims_.view());
    pull_back_shares(adjoint, count_);
    set_directions(points);
    set_zero(by_distance_.view());
    set_zero(growth_.view());
    for_each_wall([this](Index i, Index j) { add_wall(i, j); });
    for (Index i = 0; i < atoms_; ++i) add_distance(i);
    add_products();
    assign(own_growth, growth_of(cell_.atom));
  }

  Buffer<> hessian;

 private:
  Matrix growth_of(Index atom) {
    return growth_.view().row_range(atom * 3 * atoms_, 3 * atoms_).col_range(0, count_);
  }

  void set_directions(ConstMatrix points) {
    for (Index x = 0; x < 3 * atoms_; ++x) {
      for (Index g = 0; g < count_; ++g) {
        const double arm = cell_.geometry(x / 3, x % 3) - points(g, x % 3);
        directions_(x, g) = arm / std::max(distances_(x / 3, g), tiny);
      }
    }
  }

  // With μ = (d_i − d_j)/R, ∇∇μ is (∇∇d_i − ∇∇d_j − μ ∇∇R − ∇μ ∇R − ∇R ∇μ)/R.
  DNO_VECTORIZED void add_wall(Index i, Index j) {
    const Wall wall(cell_, i, j);
    const double inverse = wall.inverse_distance();
    Lane mu;
    std::array<Lane, 2> slopes;  // of the logarithms of the two sides, by μ
    Lane first;                  // the derivatives by μ, over R
    Lane second;
    double by_separation = 0;
#pragma omp simd reduction(+ : by_separation)
    for (Index g = 0; g < count_; ++g) {
      const Wall::Step step = wall.at(distances_(i, g), distances_(j, g));
      const double near = 1 / (std::abs(step.value) + rounding);
      const double far = -1 / (std::abs(1 - step.value) + rounding);
      const double by_side = claims_(i, g) * near + claims_(j, g) * far;
      mu[g] = step.mu;
      slopes[0][g] = step.slope * near;
      slopes[1][g] = step.slope * far;
      first[g] = by_side * step.slope * inverse;
      second[g] = by_side * step.curvature - claims_(i, g) * slopes[0][g] * slopes[0][g] -
                  claims_(j, g) * slopes[1][g] * slopes[1][g];
      by_distance_(i, g) += first[g];
      by_distance_(j, g) -= first[g];
      by_separation -= first[g] * step.mu;
    }
    std::array<Index, 6> rows{};
    std::array<double, 6> separation{};  // ∇R
    std::array<double, 6> pulled{};      // Σ first ∇μ
    std::array<Lane, 6> moves;           // ∇μ
    const auto sign_of = [](Index a) { return a < 3 ? 1.0 : -1.0; };
    for (Index a = 0; a < 6; ++a) {
      rows[a] = 3 * (a < 3 ? i : j) + a % 3;
      separation[a] = sign_of(a) * inverse * (cell_.geometry(i, a % 3) - cell_.geometry(j, a % 3));
      double* of_first = growth_of(i).row(rows[a]);
      double* of_second = growth_of(j).row(rows[a]);
#pragma omp simd
      for (Index g = 0; g < count_; ++g) {
        moves[a][g] = inverse * (sign_of(a) * directions_(rows[a], g) - mu[g] * separation[a]);
        of_first[g] += slopes[0][g] * moves[a][g];
        of_second[g] += slopes[1][g] * moves[a][g];
      }
      pulled[a] = sum_of([&](Index g) { return first[g] * moves[a][g]; });
    }
    for (Index a = 0; a < 6; ++a) {
      for (Index b = 0; b < 6; ++b) {
        const double same_axis = a % 3 == b % 3 ? sign_of(a) * sign_of(b) : 0;
        hessian(rows[a], rows[b]) +=
            sum_of([&](Index g) { return second[g] * moves[a][g] * moves[b][g]; }) -
            pulled[a] * separation[b] - separation[a] * pulled[b] +
            by_separation * inverse * (same_axis - separation[a] * separation[b]);
      }
    }
  }

  // The terms with ∇∇d, for the distance d of one atom from each point.
  void add_distance(Index i) {
    Lane factors;
    for (Index g = 0; g < count_; ++g) {
      factors[g] = by_distance_(i, g) / std::max(distances_(i, g), tiny);
    }
    for (Index x = 3 * i; x < 3 * i + 3; ++x) {
      for (Index y = 3 * i; y < 3 * i + 3; ++y) {
        const double same_axis = x == y ? 1 : 0;
        hessian(x, y) += sum_of([&](Index g) {
          return factors[g] * (same_axis - directions_(x, g) * directions_(y, g));
        });
      }
    }
  }

  // Turns each ∇L_i into D_i, and adds Σ a_i D_i D_i.
  void add_products() {
    set_zero(mean_.view());
    for (Index i = 0; i < atoms_; ++i) {
      for (Index x = 0; x < 3 * atoms_ && has_claim_[i]; ++x) {
        const double* growth = growth_of(i).row(x);
        for (Index g = 0; g < count_; ++g) mean_(x, g) += shares_(i, g) * growth[g];
      }
    }
    const Matrix weighted = weighted_.view().row_range(0, count_);
    for (Index i = 0; i < atoms_; ++i) {
      if (!has_claim_[i]) continue;
      const Matrix growth = growth_of(i);
      for_each(growth, mean_.view(), [](double& own, double mean) { own -= mean; });
      for (Index x = 0; x < 3 * atoms_; ++x) {
        for (Index g = 0; g < count_; ++g) weighted(g, x) = claims_(i, g) * growth(x, g);
      }
      blas::multiply(growth, weighted, hessian.view(), 1);
    }
  }

  template <class F>
  [[nodiscard]] double sum_of(F term) const {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (Index g = 0; g < count_; ++g) sum += term(g);
    return sum;
  }

  Index count_ = 0;       // of points in this batch
  Buffer<> shares_;       // (atoms, batch_size)
  Buffer<> by_distance_;  // (atoms, batch_size)
  Buffer<> directions_;   // (3 atoms, batch_size): ∇d
  Buffer<> mean_;         // (3 atoms, batch_size): Σ share_i ∇L_i
  Buffer<> weighted_;     // (batch_size, 3 atoms)
  Buffer<> growth_;       // (atoms × 3 atoms, batch_size): ∇L_i, and then D_i
};

}  // namespace

void add_cell_share_hessian(const Cell& cell, const double* adjoint, Matrix hessian,
                            Matrix growth) {
  auto parts = for_each_batch(
      cell.points, CellHessian(cell), [&](Index first, ConstMatrix points, CellHessian& batch) {
        batch.add_batch(points, adjoint + first, growth.col_range(first, points.rows));
      });
  add_parts(hessian, parts, &CellHessian::hessian);
}

}  // namespace dno
