#include "xc/kohn_sham.hpp"

#include <algorithm>
#include <type_traits>

#include "linalg/blas.hpp"
#include "linalg/parallel.hpp"
#include "linalg/vectorize.hpp"
#include "xc/functional_on_batch.hpp"

namespace dno {
namespace {

constexpr Index usual_near_functions = 150;  // Few batches of a large molecule have fewer.

template <class T>
class Integral : Functional<T> {
 public:
  Integral(const Semilocal& parent, const KohnShamState& state, ConstMatrix matrix,
           Index moving_shells)
      : Functional<T>(parent, state, parent.uses_tau(), matrix),
        by_coefficient(state.coefficients.rows, state.coefficients.cols),
        by_matrix(matrix.rows, matrix.cols),
        by_spin(2, state.pi.rows),
        by_pi(state.pi.rows, state.pi.rows),
        by_center(moving_shells, 3) {}

  DNO_VECTORIZED void add_batch(const GridBatch<T>& batch, double* energies) {
    this->evaluate(batch, false);
    std::copy_n(this->energy_.begin(), batch.count, energies + batch.first);
    weigh(this->potential_, batch.weights);
    for (Index t = 0; t < this->state_.pi.rows; ++t) pull_back_active(t);
    if (this->state_.has_pairs) {
      blas::multiply_nt(this->on_top_.weighted.view(), this->on_top_.squares.view(), by_pi.view(),
                        1);
    }
    const DensityOf<T> both = this->rounded(mixed(this->potential_, 1, 1));
    this->orbitals_.pull_back(both, by_coefficient.view(), by_matrix.view());
    if constexpr (std::is_same_v<T, double>) {
      if (by_center.view().rows == 0) return;
      const Matrix adjoint = batch.source->adjoint_storage();
      this->orbitals_.write_by_function(both, adjoint);
      batch.source->add_center_derivatives(adjoint, by_center.view());
    }
  }

  Buffer<> by_coefficient;
  Buffer<> by_matrix;
  Buffer<> by_spin;
  Buffer<> by_pi;
  Buffer<> by_center;

 private:
  // Pulls back active orbital t. Leaves its row of `weighted` as u times the derivative by Π.
  void pull_back_active(Index t) {
    const SpinDensities& by = this->potential_;
    OnTop& on_top = this->on_top_;
    const DensityOf<T> own = this->active_density(t);
    by_spin(0, t) += dot(by.alpha, own);
    by_spin(1, t) += dot(by.beta, own);
    Density potential = mixed(this->potential_, this->state_.spins(0, t), this->state_.spins(1, t));
    for (Index g = 0; g < batch_size; ++g) {
      potential[value][g] += 2 * by.pi[g] * on_top.weighted(t, g);
      on_top.weighted(t, g) = by.pi[g] * on_top.squares(t, g);
    }
    pull_back_density(this->rounded(potential), this->orbitals_.active().row(t));
  }
};

template <class T>
class PotentialMatrices : Functional<T> {
 public:
  PotentialMatrices(const Semilocal& parent, const KohnShamState& state, Index functions)
      : Functional<T>(parent, state, parent.uses_tau()),
        alpha(functions, functions),
        beta(state.pi.rows > 0 ? functions : 0, functions),
        matrix_(functions, parent.uses_tau()) {}

  DNO_VECTORIZED void add_batch(const GridBatch<T>& batch, Matrix on_points) {
    this->evaluate(batch, true);
    for (Index g = 0; g < batch.count; ++g) {
      on_points(0, batch.first + g) =
          this->densities_.alpha[value][g] + this->densities_.beta[value][g];
      on_points(1, batch.first + g) = this->potential_.pi[g];
    }
    weigh(this->potential_, batch.weights);
    matrix_.add(batch.functions, this->rounded(this->potential_.alpha), alpha.view());
    if (beta.view().rows > 0) {
      matrix_.add(batch.functions, this->rounded(this->potential_.beta), beta.view());
    }
  }

  Buffer<> alpha;
  Buffer<> beta;

 private:
  PotentialMatrix<T> matrix_;
};

template <class T>
class OnTopPullBack {
 public:
  OnTopPullBack(ConstMatrix coefficients, ConstMatrix pi)
      : by_coefficient(coefficients.rows, coefficients.cols),
        coefficients_(coefficients),
        on_top_(pi),
        near_(coefficients.rows, coefficients.cols),
        orbitals_(coefficients.cols, batch_size),
        sums_(coefficients.cols) {}

  DNO_VECTORIZED void add_batch(const GridBatch<T>& batch, const double* factors) {
    Lane weights{};
    for (Index g = 0; g < batch.count; ++g) {
      weights[g] = 4 * batch.weights[g] * factors[batch.first + g];
    }
    const View<const T> functions = batch.functions.fields.col_range(0, batch_size);
    const View<T> near = near_.view().row_range(0, functions.rows);
    batch.functions.gather(coefficients_, near);
    blas::multiply_tn(near, functions, orbitals_.view());
    on_top_.set(orbitals_.view());
    for (Index p = 0; p < near.cols; ++p) {
      for (Index g = 0; g < batch_size; ++g) {
        orbitals_(p, g) *= static_cast<T>(weights[g] * on_top_.weighted(p, g));
      }
    }
    set_zero(near);
    sums_.add(functions, orbitals_.view(), near);
    batch.functions.scatter(near, by_coefficient.view());
  }

  Buffer<> by_coefficient;

 private:
  ConstMatrix coefficients_;
  OnTop on_top_;
  Buffer<T> near_;      // (near, n): the coefficients, and then the derivatives by them
  Buffer<T> orbitals_;  // (n, batch_size)
  PointSums<T> sums_;
};

// Calls body(first, count) on all threads, for bands of the rows.
template <class Body>
void in_bands(Index rows, Body body) {
  constexpr Index band = 16;
  parallel_for((rows + band - 1) / band,
               [&](Index i) { body(i * band, std::min(band, rows - i * band)); });
}

// (K, K): Σ CC over the orbitals (K, ·), rounded to T as they are on the batches that use them.
template <class T>
Buffer<> density_matrix(ConstMatrix orbitals) {
  Buffer<> transposed(orbitals.cols, orbitals.rows);
  transpose(transposed.view(), Converter<T, double>(orbitals.rows, orbitals.cols)(orbitals));
  Buffer<> matrix(orbitals.rows, orbitals.rows);
  in_bands(orbitals.rows, [&](Index first, Index count) {
    blas::multiply_tn(transposed.view().col_range(first, count), transposed.view(),
                      matrix.view().row_range(first, count));
  });
  return matrix;
}

void pull_back_density_matrix(ConstMatrix by_matrix, ConstMatrix orbitals, Matrix by_orbital) {
  in_bands(by_matrix.rows, [&](Index first, Index count) {
    const Matrix band = by_orbital.row_range(first, count);
    blas::multiply(by_matrix.row_range(first, count), orbitals, band, 1);
    blas::multiply_tn(by_matrix.col_range(first, count), orbitals, band, 1);
  });
}

}  // namespace

void integrate_functional(const Semilocal& parent, const BasisOnGrid& grid,
                          const KohnShamState& state, double* energies,
                          const KohnShamDerivatives& derivatives) {
  in_precision_of(grid, [&](auto zero) {
    using T = decltype(zero);
    using Work = Integral<T>;
    const bool offers_matrix = !parent.uses_tau() && !derivatives.centers &&
                               favors_matrix(usual_near_functions, state.closed());
    const ConstMatrix closed = state.coefficients.col_range(0, state.closed());
    Buffer<> matrix = offers_matrix ? density_matrix<T>(closed) : Buffer<>(0, 0);
    auto parts = grid.for_each_batch<T>(
        Work(parent, state, matrix.view(), derivatives.centers ? derivatives.centers->rows : 0),
        [&](const GridBatch<T>& batch, Work& own) { own.add_batch(batch, energies); });
    add_parts(derivatives.coefficients, parts, &Work::by_coefficient);
    if (offers_matrix) {
      set_zero(matrix.view());
      add_parts(matrix.view(), parts, &Work::by_matrix);
      pull_back_density_matrix(matrix.view(), closed,
                               derivatives.coefficients.col_range(0, closed.cols));
    }
    add_parts(derivatives.spins, parts, &Work::by_spin);
    add_parts(derivatives.pi, parts, &Work::by_pi);
    if (derivatives.centers) add_parts(*derivatives.centers, parts, &Work::by_center);
  });
}

void functional_potentials(const Semilocal& parent, const BasisOnGrid& grid,
                           const KohnShamState& state, Stack<double> potentials, Matrix on_points) {
  in_precision_of(grid, [&](auto zero) {
    using T = decltype(zero);
    using Work = PotentialMatrices<T>;
    auto parts = grid.for_each_batch<T>(
        Work(parent, state, grid.functions()),
        [&](const GridBatch<T>& batch, Work& own) { own.add_batch(batch, on_points); });
    add_parts(potentials[0], parts, &Work::alpha);
    add_parts(potentials[1], parts, state.pi.rows > 0 ? &Work::beta : &Work::alpha);
  });
}

void pull_back_on_top(const BasisOnGrid& grid, const double* factors, ConstMatrix coefficients,
                      ConstMatrix pi, Matrix by_coefficient) {
  in_precision_of(grid, [&](auto zero) {
    using T = decltype(zero);
    using Work = OnTopPullBack<T>;
    auto parts = grid.for_each_batch<T>(
        Work(coefficients, pi),
        [&](const GridBatch<T>& batch, Work& own) { own.add_batch(batch, factors); });
    add_parts(by_coefficient, parts, &Work::by_coefficient);
  });
}

}  // namespace dno
