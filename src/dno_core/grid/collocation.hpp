// Cartesian Gaussians on batches of grid points, in atomic units.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "linalg/parallel.hpp"
#include "linalg/view.hpp"

namespace dno {

constexpr Index batch_size = 96;  // Points. Short batches are padded.
constexpr int max_angular_momentum = 8;
constexpr double full_reach = 28;  // exp(−28) is below 1e-12.

// Arrays over a batch have one column for each point of each field: (·, fields × batch_size).
// Work may be limited to the fields before d_x, or to those before the Laplacian.
enum Field : Index { value, d_x, d_y, d_z, laplacian, fields };

using Lane = std::array<double, batch_size>;
using Points = std::array<Lane, 3>;

// Calls body(index of the first point, batch of points, scratch) for points (·, 3), as
// parallel_for.
template <class Scratch, class Body>
std::vector<Scratch> for_each_batch(ConstMatrix points, const Scratch& scratch, Body body) {
  const Index batches = (points.rows + batch_size - 1) / batch_size;
  return parallel_for(batches, scratch, [&](Index batch, Scratch& own) {
    const Index first = batch * batch_size;
    body(first, points.row_range(first, std::min(batch_size, points.rows - first)), own);
  });
}

// The functions x^i y^j z^k Σ c exp(−a r²) with i + j + k = l, i falling slowest, as in Psi4.
struct Shell {
  std::array<double, 3> center;
  int l;
  std::vector<double> exponents;
  std::vector<double> coefficients;

  [[nodiscard]] Index size() const { return (l + 1) * (l + 2) / 2; }
};

Index function_count(const std::vector<Shell>& shells);

// The basis functions that reach one batch.
template <class T>
struct NearFunctions {
  View<const T> fields;  // (near, fields × batch_size)
  const Index* indices;  // (near): among all K

  [[nodiscard]] Index count() const { return fields.rows; }

  // near (near, ·) = their rows of all (K, ·)
  template <class U>
  void gather(View<const U> all, View<T> near) const {
    for (Index i = 0; i < count(); ++i) assign(near.row_range(i, 1), all.row_range(indices[i], 1));
  }

  // their rows of all (K, ·) += near (near, ·)
  void scatter(View<const T> near, Matrix all) const {
    for (Index i = 0; i < count(); ++i) add(all.row_range(indices[i], 1), near.row_range(i, 1));
  }

  // Gather and scatter for both the rows and the columns of all (K, K).
  void gather_square(ConstMatrix all, View<T> near) const {
    for (Index i = 0; i < count(); ++i) {
      const double* row = all.row(indices[i]);
      for (Index j = 0; j < count(); ++j) near(i, j) = static_cast<T>(row[indices[j]]);
    }
  }
  void scatter_square(View<const T> near, Matrix all) const {
    for (Index i = 0; i < count(); ++i) {
      double* row = all.row(indices[i]);
      for (Index j = 0; j < count(); ++j) row[indices[j]] += near(i, j);
    }
  }
};

// One thread's evaluator of the basis functions.
class BasisOnBatch {
 public:
  // A primitive counts as zero where it has fallen by exp(−reach).
  BasisOnBatch(const std::vector<Shell>& shells, Index field_count, double reach);

  // The functions at up to batch_size points (·, 3). The result is valid until the next call.
  NearFunctions<double> evaluate(ConstMatrix points);

  // Given `adjoint`, the derivative of a sum by the fields last evaluated, adds its derivative by
  // the shells' centres (shells, 3).
  void add_center_derivatives(ConstMatrix adjoint, Matrix by_center) const;

  // The shells that reach the last batch, in the order of their functions.
  [[nodiscard]] Index near_shells() const { return near_shells_; }
  [[nodiscard]] Index near_shell(Index i) const { return shell_indices_[i]; }

  // Writes the derivatives of one shell's values and gradients by its centre, on the last batch.
  // Each is (functions, 4 × batch_size), in the order x, y, z, xx, xy, xz, yy, yz, zz.
  void write_center_derivatives(const Shell& shell, Stack<double> derivatives) const;

  // Storage for the adjoint of add_center_derivatives. Writing to it destroys the fields.
  Matrix adjoint_storage() { return functions_.view().row_range(0, near_functions_); }

 private:
  const std::vector<Shell>* shells_;
  double reach_;
  Points points_{};
  std::vector<Index> shell_indices_;  // The first near_shells_ of these reach the batch.
  std::vector<Index> function_indices_;
  Index near_shells_ = 0;
  Index near_functions_ = 0;
  Buffer<> functions_;  // (near functions, fields × batch_size)
};

// One thread's evaluator of n orbitals with the Cartesian coefficients (K, n).
class Collocation {
 public:
  Collocation(const std::vector<Shell>& shells, ConstMatrix coefficients, Index field_count);

  // The orbitals' fields (n, fields × batch_size) at up to batch_size points (·, 3).
  Matrix evaluate(ConstMatrix points);

  // Given `adjoint`, the derivative of a sum with respect to the fields last evaluated, adds its
  // derivative with respect to the coefficients (K, n) and to the shells' centres (shells, 3).
  void add_derivatives(ConstMatrix adjoint, Matrix by_coefficient, Matrix by_center);
  void add_coefficient_derivatives(ConstMatrix adjoint, Matrix by_coefficient);

 private:
  Matrix near_coefficients() { return near_coefficients_.view().row_range(0, near_.count()); }

  BasisOnBatch basis_;
  ConstMatrix coefficients_;
  NearFunctions<double> near_{};
  Buffer<> near_coefficients_;  // (near functions, n)
  Buffer<> orbitals_;           // (n, fields × batch_size)
  Buffer<> transposed_;         // (fields × batch_size, n)
};

// values (points, n) of the orbitals at points (points, 3).
void orbital_values(const std::vector<Shell>& shells, ConstMatrix coefficients, ConstMatrix points,
                    Matrix values);

}  // namespace dno
