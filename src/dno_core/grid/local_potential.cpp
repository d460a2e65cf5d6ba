#include "grid/local_potential.hpp"

#include <algorithm>

#include "linalg/blas.hpp"
#include "linalg/parallel.hpp"

namespace dno {
namespace {

// One thread's work space, and its part of a sum.
class Batch {
 public:
  Batch(const std::vector<Shell>& shells, Index sum_rows, Index sum_columns)
      : sum(sum_rows, sum_columns),
        basis_(shells, d_x, full_reach),
        square_(function_count(shells), function_count(shells)),
        applied_(function_count(shells), batch_size) {}

  void add_density(ConstMatrix density, ConstMatrix points, double* values) {
    if (!evaluate(points)) return;
    const Matrix applied = apply(density);
    for (Index mu = 0; mu < near_.count(); ++mu) {
      for (Index g = 0; g < points.rows; ++g) values[g] += near_.fields(mu, g) * applied(mu, g);
    }
  }

  void add_matrix(ConstMatrix points, const double* factors) {
    if (!evaluate(points)) return;
    const Matrix square = square_.view(near_.count(), near_.count());
    blas::multiply_nt(near_.fields, weighted(near_.fields, factors, points.rows, 1), square);
    near_.scatter_square(square, sum.view());
  }

  void add_center_derivatives(ConstMatrix density, ConstMatrix points, const double* factors) {
    if (!evaluate(points)) return;
    basis_.add_center_derivatives(weighted(apply(density), factors, points.rows, 2), sum.view());
  }

  Buffer<> sum;

 private:
  // Says whether any function reaches the points.
  bool evaluate(ConstMatrix points) {
    near_ = basis_.evaluate(points);
    return near_.count() > 0;
  }

  // (near, batch_size): Σ_ν D_μν χ_ν
  Matrix apply(ConstMatrix density) {
    const Matrix square = square_.view(near_.count(), near_.count());
    near_.gather_square(density, square);
    const Matrix applied = applied_.view(near_.count(), batch_size);
    blas::multiply(square, near_.fields, applied);
    return applied;
  }

  // (near, batch_size): the rows times `count` factors and a scale. The padding becomes zero.
  Matrix weighted(ConstMatrix rows, const double* factors, Index count, double scale) {
    Lane lane{};
    std::copy_n(factors, count, lane.begin());
    const Matrix result = applied_.view(rows.rows, batch_size);
    for (Index mu = 0; mu < rows.rows; ++mu) {
      for (Index g = 0; g < batch_size; ++g) result(mu, g) = scale * lane[g] * rows(mu, g);
    }
    return result;
  }

  BasisOnBatch basis_;
  NearFunctions<double> near_{};
  Buffer<> square_;   // (near, near)
  Buffer<> applied_;  // (near, batch_size)
};

}  // namespace

void density_at(const std::vector<Shell>& shells, ConstMatrix density, ConstMatrix points,
                double* values) {
  std::fill_n(values, points.rows, 0.0);
  for_each_batch(points, Batch(shells, 0, 0), [&](Index first, ConstMatrix batch, Batch& own) {
    own.add_density(density, batch, values + first);
  });
}

void potential_matrix(const std::vector<Shell>& shells, ConstMatrix points, const double* factors,
                      Matrix matrix) {
  auto parts = for_each_batch(
      points, Batch(shells, matrix.rows, matrix.cols),
      [&](Index first, ConstMatrix batch, Batch& own) { own.add_matrix(batch, factors + first); });
  add_parts(matrix, parts, &Batch::sum);
}

void pull_back_density_at(const std::vector<Shell>& shells, ConstMatrix density, ConstMatrix points,
                          const double* factors, Matrix by_center) {
  auto parts = for_each_batch(points, Batch(shells, by_center.rows, 3),
                              [&](Index first, ConstMatrix batch, Batch& own) {
                                own.add_center_derivatives(density, batch, factors + first);
                              });
  add_parts(by_center, parts, &Batch::sum);
}

}  // namespace dno
