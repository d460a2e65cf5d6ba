// The product rule applied to Integral of kohn_sham.cpp. A name that begins with d_ is the
// first-order change of the quantity of that name.
#pragma once

#include <algorithm>

#include "linalg/vectorize.hpp"
#include "xc/functional_on_batch.hpp"

namespace dno {

// sum += the change of the density of one electron in the orbital with these fields.
template <class T>
void add_density_change(const T* phi, const T* d_phi, DensityOf<T>& sum) {
#pragma omp simd
  for (Index g = 0; g < batch_size; ++g) {
    sum[value][g] += 2 * phi[g] * d_phi[g];
    for (Index i = d_x; i <= d_z; ++i) {
      const Index at = i * batch_size + g;
      sum[i][g] += 2 * (d_phi[g] * phi[at] + phi[g] * d_phi[at]);
      sum[tau_field][g] += phi[at] * d_phi[at];
    }
  }
}

// Overwrites d_phi with the change of what pull_back_density gives.
template <class T>
void pull_back_density_change(const DensityOf<T>& v, const DensityOf<T>& d_v, const T* phi,
                              T* d_phi) {
#pragma omp simd
  for (Index g = 0; g < batch_size; ++g) {
    T by_value = v[value][g] * d_phi[g] + d_v[value][g] * phi[g];
    for (Index i = d_x; i <= d_z; ++i) {
      const Index at = i * batch_size + g;
      by_value += v[i][g] * d_phi[at] + d_v[i][g] * phi[at];
      d_phi[at] = 2 * (v[i][g] * d_phi[g] + d_v[i][g] * phi[g]) + v[tau_field][g] * d_phi[at] +
                  d_v[tau_field][g] * phi[at];
    }
    d_phi[g] = 2 * by_value;
  }
}

// One thread's response to all displacements.
template <class T>
class Response : protected Functional<T> {
 public:
  Response(const Semilocal& parent, const KohnShamState& state,
           const KohnShamChanges<const double>& changes)
      : Functional<T>(parent, state, true),
        by_coefficient(changes.pi.count * state.coefficients.rows, state.coefficients.cols),
        by_spin(changes.pi.count * 2, state.pi.rows),
        by_pi(changes.pi.count * state.pi.rows, state.pi.rows),
        changes_(changes),
        own_kernel_(this->extended_.kernel_rows(state.pi.rows > 0), batch_size),
        near_(state.coefficients.rows, state.coefficients.cols),
        d_fields_(state.coefficients.cols, gradient_width),
        d_squares_(state.pi.rows, batch_size),
        d_weighted_(d_squares_),
        sums_(state.coefficients.cols) {}

  DNO_VECTORIZED void add_batch(const GridBatch<T>& batch, Stack<double> kept, bool is_known) {
    begin(batch, kept.count > 0 ? Kernel{kept[batch.first / batch_size], is_known} : own_kernel());
    const View<T> near = near_.view().row_range(0, batch.functions.count());
    for (Index j = 0; j < changes_.pi.count; ++j) {
      batch.functions.gather(changes_.coefficients[j], near);
      blas::multiply_tn(near, batch.functions.fields, d_fields_.view());
      SpinDensities d_potential = this->extended_.respond(this->densities_, density_changes(j));
      weigh(d_potential, batch.weights);
      pull_back(j, d_potential);
      add_by_coefficient(j, batch.functions);
    }
  }

  // Those of the displacements lie one below the other.
  Buffer<> by_coefficient;
  Buffer<> by_spin;
  Buffer<> by_pi;

 protected:
  Kernel own_kernel() { return {own_kernel_.view(), false}; }

  void begin(const GridBatch<T>& batch, Kernel kernel) {
    this->evaluate(batch, false, kernel);
    weigh(this->potential_, batch.weights);
    both_ = this->rounded(mixed(this->potential_, 1, 1));
  }

  // Turns the orbitals' changes into the response by their fields. `density_changes` comes first.
  void pull_back(Index j, const SpinDensities& d_potential) {
    const DensityOf<T> d_both = this->rounded(mixed(d_potential, 1, 1));
    for (Index p = 0; p < this->state_.closed(); ++p) {
      pull_back_density_change(both_, d_both, this->orbitals_.all().row(p), &d_fields_(p, 0));
    }
    pull_back_active(j, d_potential);
  }

  void add_by_coefficient(Index j, const NearFunctions<T>& functions) {
    const View<T> near = near_.view().row_range(0, functions.count());
    const Index all = this->state_.coefficients.rows;
    set_zero(near);
    sums_.add(functions.fields, d_fields_.view(), near);
    functions.scatter(near, by_coefficient.view().row_range(j * all, all));
  }

  T* d_active(Index t) { return &d_fields_(this->state_.closed() + t, 0); }

  DensityOf<T> active_density_change(Index t) {
    DensityOf<T> d_own{};
    add_density_change(this->orbitals_.active().row(t), d_active(t), d_own);
    return d_own;
  }

  DNO_VECTORIZED SpinDensities density_changes(Index j) {
    const KohnShamState& state = this->state_;
    OnTop& on_top = this->on_top_;
    DensityOf<T> d_closed{};
    for (Index p = 0; p < state.closed(); ++p) {
      add_density_change(this->orbitals_.all().row(p), &d_fields_(p, 0), d_closed);
    }
    SpinDensities change{};
    add_scaled(change.alpha, 1, d_closed);
    change.beta = change.alpha;
    for (Index t = 0; t < state.pi.rows; ++t) {
      const DensityOf<T> own = this->active_density(t);
      const DensityOf<T> d_own = active_density_change(t);
      add_scaled(change.alpha, state.spins(0, t), d_own);
      add_scaled(change.alpha, changes_.spins[j](0, t), own);
      add_scaled(change.beta, state.spins(1, t), d_own);
      add_scaled(change.beta, changes_.spins[j](1, t), own);
      std::copy(d_own[value].begin(), d_own[value].end(), &d_squares_(t, 0));
    }
    if (!state.has_pairs) return change;
    blas::multiply(state.pi, d_squares_.view(), d_weighted_.view());
    blas::multiply(changes_.pi[j], on_top.squares.view(), d_weighted_.view(), 1);
    for (Index t = 0; t < state.pi.rows; ++t) {
      for (Index g = 0; g < batch_size; ++g) {
        change.pi[g] +=
            d_squares_(t, g) * on_top.weighted(t, g) + on_top.squares(t, g) * d_weighted_(t, g);
      }
    }
    return change;
  }

  DNO_VECTORIZED void pull_back_active(Index j, const SpinDensities& d_v) {
    const SpinDensities& v = this->potential_;
    const ConstMatrix spins = this->state_.spins;
    const ConstMatrix d_spins = changes_.spins[j];
    OnTop& on_top = this->on_top_;
    for (Index t = 0; t < spins.cols; ++t) {
      const DensityOf<T> own = this->active_density(t);
      const DensityOf<T> d_own = active_density_change(t);
      by_spin(2 * j, t) += dot(d_v.alpha, own) + dot(v.alpha, d_own);
      by_spin(2 * j + 1, t) += dot(d_v.beta, own) + dot(v.beta, d_own);
      Density potential = mixed(v, spins(0, t), spins(1, t));
      Density d_potential = mixed(d_v, spins(0, t), spins(1, t));
      add_scaled(d_potential, 1, mixed(v, d_spins(0, t), d_spins(1, t)));
      for (Index g = 0; g < batch_size; ++g) {
        potential[value][g] += 2 * v.pi[g] * on_top.weighted(t, g);
        d_potential[value][g] +=
            2 * (d_v.pi[g] * on_top.weighted(t, g) + v.pi[g] * d_weighted_(t, g));
        // Its product with the squares has the change of by_pi as its symmetric part.
        d_squares_(t, g) = d_v.pi[g] * on_top.squares(t, g) + 2 * v.pi[g] * d_squares_(t, g);
      }
      pull_back_density_change(this->rounded(potential), this->rounded(d_potential),
                               this->orbitals_.active().row(t), d_active(t));
    }
    if (!this->state_.has_pairs) return;
    blas::multiply_nt(d_squares_.view(), on_top.squares.view(),
                      by_pi.view().row_range(j * spins.cols, spins.cols), 1);
  }

  KohnShamChanges<const double> changes_;
  Buffer<> own_kernel_;
  DensityOf<T> both_{};  // the weighted potential of a closed shell
  Buffer<T> near_;       // (near, n): one displacement, and then its response
  Buffer<T> d_fields_;   // (n, gradient_width), and then the response by the fields
  Buffer<> d_squares_;   // (m, batch_size)
  Buffer<> d_weighted_;  // (m, batch_size)
  PointSums<T> sums_;
};

}  // namespace dno
