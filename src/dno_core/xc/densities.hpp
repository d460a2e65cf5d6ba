// The densities of orbitals on one batch of points, and the way back to their coefficients.
//
// T is the precision of the products. For the closed shells of a GGA, whose gradients are needed
// only in the sum, the way there and back takes five products with the coefficients and not eight.
// Where they far outnumber the functions that reach a batch, two with their density matrix will do.
#pragma once

#include <algorithm>
#include <array>

#include "grid/collocation.hpp"
#include "linalg/blas.hpp"
#include "linalg/view.hpp"
#include "xc/spin_functional.hpp"

namespace dno {

constexpr Index gradient_width = laplacian * batch_size;  // of a value with its gradient

// sum += factor term
template <class T, class U>
void add_scaled(DensityOf<T>& sum, double factor, const DensityOf<U>& term) {
  for (Index i = 0; i <= tau_field; ++i) {
    for (Index g = 0; g < batch_size; ++g) sum[i][g] += static_cast<T>(factor * term[i][g]);
  }
}

// sum += the density of one electron in the orbital with these fields.
template <class T>
void add_density(const T* phi, DensityOf<T>& sum) {
#pragma omp simd
  for (Index g = 0; g < batch_size; ++g) {
    sum[value][g] += phi[g] * phi[g];
    for (Index i = d_x; i <= d_z; ++i) {
      const T gradient = phi[i * batch_size + g];
      sum[i][g] += 2 * phi[g] * gradient;
      sum[tau_field][g] += T{0.5} * gradient * gradient;
    }
  }
}

// Overwrites the fields with the derivative of `potential` · that density by them.
template <class T>
void pull_back_density(const DensityOf<T>& potential, T* phi) {
#pragma omp simd
  for (Index g = 0; g < batch_size; ++g) {
    T by_value = potential[value][g] * phi[g];
    for (Index i = d_x; i <= d_z; ++i) {
      T& gradient = phi[i * batch_size + g];
      by_value += potential[i][g] * gradient;
      gradient = 2 * potential[i][g] * phi[g] + potential[tau_field][g] * gradient;
    }
    phi[g] = 2 * by_value;
  }
}

// Sums over the points: products (a.rows, b.rows) += a bᵀ.
template <class T>
class PointSums {
 public:
  explicit PointSums(Index most_rows_of_b) : transposed_(gradient_width, most_rows_of_b) {}

  void add(View<const T> a, View<const T> b, View<T> products) {
    if (b.rows * sizeof(T) >= vector_bytes) {
      const View<T> transposed = transposed_.view(b.cols, b.rows);
      transpose(transposed, b);
      return blas::multiply(a, transposed, products, 1);
    }
    for (Index i = 0; i < a.rows; i += 4) {
      for (Index j = 0; j < b.rows; ++j) add_four(a, i, b.row(j), products.col_range(j, 1));
    }
  }

 private:
  static constexpr std::size_t vector_bytes = 32;  // Fewer rows of b would not fill one.

  static void add_four(View<const T> a, Index first, const T* b, View<T> column) {
    const auto row = [&](Index i) { return a.row(std::min(first + i, a.rows - 1)); };
    const std::array<const T*, 4> rows{row(0), row(1), row(2), row(3)};
    T s0 = 0;
    T s1 = 0;
    T s2 = 0;
    T s3 = 0;
#pragma omp simd reduction(+ : s0, s1, s2, s3)
    for (Index g = 0; g < a.cols; ++g) {
      s0 += rows[0][g] * b[g];
      s1 += rows[1][g] * b[g];
      s2 += rows[2][g] * b[g];
      s3 += rows[3][g] * b[g];
    }
    const std::array<T, 4> sums{s0, s1, s2, s3};
    for (Index i = 0; i < 4 && first + i < a.rows; ++i) column(first + i, 0) += sums[i];
  }

  Buffer<T> transposed_;
};

// One thread's way from a weighted potential on a batch to its matrix over the basis functions.
template <class T>
class PotentialMatrix {
 public:
  PotentialMatrix(Index functions, bool uses_tau)
      : width_(uses_tau ? gradient_width : batch_size),
        applied_(functions, width_),
        square_(functions, functions),
        sums_(functions) {}

  // Only the symmetric part of the total (K, K) has a meaning.
  void add(const NearFunctions<T>& near, const DensityOf<T>& potential, Matrix total) {
    const Index count = near.count();
    for (Index mu = 0; mu < count; ++mu) {
      const T* chi = near.fields.row(mu);
      T* out = &applied_(mu, 0);
      for (Index g = 0; g < batch_size; ++g) out[g] = potential[value][g] * chi[g];
      for (Index i = d_x; i <= d_z; ++i) {
        const T* gradient = chi + i * batch_size;
        for (Index g = 0; g < batch_size; ++g) out[g] += 2 * potential[i][g] * gradient[g];
        if (width_ == batch_size) continue;
        for (Index g = 0; g < batch_size; ++g) {
          out[i * batch_size + g] = T{0.5} * potential[tau_field][g] * gradient[g];
        }
      }
    }
    const View<T> square = square_.view(count, count);
    set_zero(square);
    sums_.add(near.fields.col_range(0, width_), applied_.view(count, width_), square);
    near.scatter_square(square, total);
  }

 private:
  Index width_;
  Buffer<T> applied_;  // (near, width)
  Buffer<T> square_;   // (near, near)
  PointSums<T> sums_;
};

// The most functions for which the density matrix is the cheaper way. Picking out its elements
// costs about one product.
constexpr Index most_for_matrix(Index closed) { return (5 * closed - 1) / 3; }
constexpr bool favors_matrix(Index functions, Index closed) {
  return closed > 0 && functions <= most_for_matrix(closed);
}

// One thread's n orbitals, of which the first are closed and the last active.
template <class T>
class OrbitalsOnBatch {
 public:
  // A meta-GGA needs `all_gradients`, of every orbital. `matrix` (K, K) is Σ CC over the closed
  // orbitals of a GGA, or else empty.
  OrbitalsOnBatch(ConstMatrix coefficients, Index closed, bool all_gradients, ConstMatrix matrix)
      : coefficients_(coefficients),
        matrix_(matrix),
        closed_(closed),
        summed_(all_gradients ? 0 : closed),
        explicit_(coefficients.cols - summed_),
        near_coefficients_(coefficients.rows, coefficients.cols),
        by_coefficient_(near_coefficients_),
        values_(summed_, batch_size),
        by_value_(values_),
        fields_(explicit_, gradient_width),
        projected_(summed_ > 0 ? coefficients.rows : 0, batch_size),
        directional_(projected_),
        square_(std::min(matrix.rows, most_for_matrix(closed)),
                std::min(matrix.rows, most_for_matrix(closed))),
        sums_(std::max(coefficients.cols, square_.view().rows)) {}

  // The density of one electron in each closed orbital.
  DensityOf<T> evaluate(const NearFunctions<T>& functions) {
    near_ = functions;
    uses_matrix_ = matrix_.rows > 0 && favors_matrix(near_.count(), closed_);
    near_.gather(used_part(coefficients_), used_part(of_near(near_coefficients_)));
    blas::multiply_tn(explicit_part(near_coefficients_), near_.fields, fields_.view());
    DensityOf<T> sum{};
    for (Index p = summed_; p < closed_; ++p) add_density(&fields_(p - summed_, 0), sum);
    if (summed_ > 0) add_summed_density(sum);
    return sum;
  }

  // (n, gradient_width): every orbital's fields, if `all_gradients` was set.
  View<T> all() { return fields_.view(); }

  // (m, gradient_width): the active orbitals' fields. The caller overwrites them with the
  // derivatives by them before `pull_back`.
  View<T> active() { return fields_.view().row_range(closed_ - summed_, active_count()); }

  // Adds the derivatives by the coefficients (K, n) and by the matrix, given the potential of the
  // closed orbitals' density. Only the symmetric part of the latter has a meaning.
  void pull_back(const DensityOf<T>& potential, Matrix by_coefficient, Matrix by_matrix) {
    for (Index p = summed_; p < closed_; ++p)
      pull_back_density(potential, &fields_(p - summed_, 0));
    set_zero(used_part(of_near(by_coefficient_)));
    sums_.add(near_.fields, fields_.view(), explicit_part(by_coefficient_));
    if (summed_ > 0) {
      set_directional(potential);
      uses_matrix_ ? pull_back_matrix(potential, by_matrix) : pull_back_summed(potential);
    }
    near_.scatter(used_part(of_near(by_coefficient_)), used_part(by_coefficient));
  }

  // After `pull_back` with the same potential and no matrix, writes the derivatives by the
  // functions' fields.
  void write_by_function(const DensityOf<T>& potential, View<T> adjoint) {
    set_zero(adjoint);
    if (summed_ > 0) {
      blas::multiply(summed_part(near_coefficients_), by_value_.view(), field_of(adjoint, value));
      for (Index mu = 0; mu < adjoint.rows; ++mu) {
        for (Index i = d_x; i <= d_z; ++i) {
          T* out = &adjoint(mu, i * batch_size);
          for (Index g = 0; g < batch_size; ++g) out[g] = 2 * potential[i][g] * projected_(mu, g);
        }
      }
    }
    if (explicit_ > 0)
      blas::multiply(explicit_part(near_coefficients_), fields_.view(), adjoint, 1);
  }

 private:
  template <class U>
  static View<U> field_of(View<U> all, Field field) {
    return all.col_range(field * batch_size, batch_size);
  }
  [[nodiscard]] Index active_count() const { return coefficients_.cols - closed_; }
  View<T> of_near(Buffer<T>& buffer) const { return buffer.view().row_range(0, near_.count()); }
  View<T> summed_part(Buffer<T>& buffer) const { return of_near(buffer).col_range(0, summed_); }
  View<T> explicit_part(Buffer<T>& buffer) const {
    return of_near(buffer).col_range(summed_, explicit_);
  }

  // The columns of the orbitals that the matrix does not stand for on this batch.
  template <class U>
  [[nodiscard]] View<U> used_part(View<U> all) const {
    return uses_matrix_ ? all.col_range(summed_, explicit_) : all;
  }

  void project() {
    const View<const T> functions = field_of(near_.fields, value);
    if (uses_matrix_) {
      const View<T> square = square_.view(near_.count(), near_.count());
      near_.gather_square(matrix_, square);
      return blas::multiply(square, functions, of_near(projected_));
    }
    blas::multiply_tn(summed_part(near_coefficients_), functions, values_.view());
    blas::multiply(summed_part(near_coefficients_), values_.view(), of_near(projected_));
  }

  // With P_μ = Σ_p C_μp φ_p, ρ = Σ_μ χ_μ P_μ and ∇ρ = 2 Σ_μ ∇χ_μ P_μ.
  void add_summed_density(DensityOf<T>& sum) {
    project();
    // A sum of squares keeps more digits.
    const View<const T> left = uses_matrix_ ? near_.fields : values_.view();
    const View<const T> right = uses_matrix_ ? of_near(projected_) : values_.view();
    for (Index i = 0; i < left.rows; ++i) {
#pragma omp simd
      for (Index g = 0; g < batch_size; ++g) sum[value][g] += left(i, g) * right(i, g);
    }
    for (T& rho : sum[value]) rho = std::max(rho, T{0});
    for (Index mu = 0; mu < near_.count(); ++mu) {
      const T* chi = near_.fields.row(mu);
      const T* projected = &projected_(mu, 0);
#pragma omp simd
      for (Index g = 0; g < batch_size; ++g) {
        const T twice = 2 * projected[g];
        for (Index i = d_x; i <= d_z; ++i) sum[i][g] += twice * chi[i * batch_size + g];
      }
    }
  }

  // With s the potential, d_μ = 2 s · ∇χ_μ.
  void set_directional(const DensityOf<T>& potential) {
    for (Index mu = 0; mu < near_.count(); ++mu) {
      const T* chi = near_.fields.row(mu);
      T* out = &directional_(mu, 0);
#pragma omp simd
      for (Index g = 0; g < batch_size; ++g) {
        T sum = 0;
        for (Index i = d_x; i <= d_z; ++i) sum += potential[i][g] * chi[i * batch_size + g];
        out[g] = 2 * sum;
      }
    }
  }

  // Σ_g χ_μ (s χ_ν + d_ν)
  void pull_back_matrix(const DensityOf<T>& potential, Matrix by_matrix) {
    for (Index mu = 0; mu < near_.count(); ++mu) {
      const T* chi = near_.fields.row(mu);
      T* out = &directional_(mu, 0);
#pragma omp simd
      for (Index g = 0; g < batch_size; ++g) out[g] += potential[value][g] * chi[g];
    }
    const View<T> square = square_.view(near_.count(), near_.count());
    set_zero(square);
    sums_.add(field_of(near_.fields, value), of_near(directional_), square);
    near_.scatter_square(square, by_matrix);
  }

  // Σ_g χ_μ (2 s φ_p + Σ_ν C_νp d_ν) + d_μ φ_p
  void pull_back_summed(const DensityOf<T>& potential) {
    for (Index p = 0; p < summed_; ++p) {
      for (Index g = 0; g < batch_size; ++g)
        by_value_(p, g) = 2 * potential[value][g] * values_(p, g);
    }
    blas::multiply_tn(summed_part(near_coefficients_), of_near(directional_), by_value_.view(), 1);
    sums_.add(field_of(near_.fields, value), by_value_.view(), summed_part(by_coefficient_));
    sums_.add(of_near(directional_), values_.view(), summed_part(by_coefficient_));
  }

  ConstMatrix coefficients_;  // (K, n)
  ConstMatrix matrix_;
  bool uses_matrix_ = false;  // on this batch
  Index closed_;
  Index summed_;    // the first orbitals, whose own gradients are never formed
  Index explicit_;  // the others
  NearFunctions<T> near_{};
  Buffer<T> near_coefficients_;  // (near, n)
  Buffer<T> by_coefficient_;     // (near, n)
  Buffer<T> values_;             // (summed, batch_size)
  Buffer<T> by_value_;           // (summed, batch_size)
  Buffer<T> fields_;             // (explicit, gradient_width)
  Buffer<T> projected_;          // (near, batch_size): Σ_p C_μp φ_p over the summed orbitals
  Buffer<T> directional_;        // (near, batch_size): d
  Buffer<T> square_;             // (near, near): part of the matrix, and then the derivatives by it
  PointSums<T> sums_;
};

}  // namespace dno
