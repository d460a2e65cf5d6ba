// From the orbitals of a state on one batch of points to the extended functional there.
#pragma once

#include <cmath>
#include <type_traits>

#include "linalg/blas.hpp"
#include "xc/densities.hpp"
#include "xc/kohn_sham.hpp"

namespace dno {

template <class T>
double dot(const Density& a, const DensityOf<T>& b) {
  double sum = 0;
  for (Index i = 0; i <= tau_field; ++i) {
#pragma omp simd reduction(+ : sum)
    for (Index g = 0; g < batch_size; ++g) sum += a[i][g] * b[i][g];
  }
  return sum;
}

inline void weigh(SpinDensities& potential, const Lane& weights) {
  for (Index g = 0; g < batch_size; ++g) {
    potential.pi[g] *= weights[g];
    for (Index i = 0; i <= tau_field; ++i) {
      potential.alpha[i][g] *= weights[g];
      potential.beta[i][g] *= weights[g];
    }
  }
}

// The potential of a density that has these shares of the two spins.
inline Density mixed(const SpinDensities& potential, double alpha, double beta) {
  Density sum{};
  add_scaled(sum, alpha, potential.alpha);
  add_scaled(sum, beta, potential.beta);
  return sum;
}

// The part of Π that concerns each orbital.
struct OnTop {
  explicit OnTop(ConstMatrix pi) : pi(pi), squares(pi.rows, batch_size), weighted(squares) {}

  template <class T>
  void set(View<T> orbitals) {
    for_each(squares.view(), orbitals, [](double& square, double phi) { square = phi * phi; });
    blas::multiply(pi, squares.view(), weighted.view());
  }

  ConstMatrix pi;
  Buffer<> squares;   // (m, batch_size): u
  Buffer<> weighted;  // (m, batch_size): Σ_q pi_pq u_q
};

// One thread's way from a batch of points to the functional there.
template <class T>
class Functional {
 public:
  // The last two arguments are those of OrbitalsOnBatch.
  Functional(const Semilocal& parent, const KohnShamState& state, bool all_gradients,
             ConstMatrix matrix = {})
      : orbitals_(state.coefficients, state.closed(), all_gradients, matrix),
        on_top_(state.pi),
        state_(state),
        extended_(parent) {}

 protected:
  void evaluate(const GridBatch<T>& batch, bool pairs_everywhere, Kernel kernel = {}) {
    Lane active{};  // a measure of those orbitals that does not vanish at their nodes
    densities_ = {};
    add_scaled(densities_.alpha, 1, orbitals_.evaluate(batch.functions));
    densities_.beta = densities_.alpha;
    on_top_.set(orbitals_.active());
    for (Index t = 0; t < state_.pi.rows; ++t) {
      const DensityOf<T> own = active_density(t);
      add_scaled(densities_.alpha, state_.spins(0, t), own);
      add_scaled(densities_.beta, state_.spins(1, t), own);
      for (Index g = 0; g < batch_size; ++g) {
        densities_.pi[g] += on_top_.squares(t, g) * on_top_.weighted(t, g);
        active[g] += own[value][g] + own[tau_field][g];
      }
    }
    // A response keeps the thin tails in any precision, since diffuse virtual orbitals lie there.
    const double least = std::is_same_v<T, float> && kernel.rows.rows == 0 ? 1e-9 : 1e-16;
    Needs needs{};
    for (Index g = 0; g < batch_size; ++g) {
      // The active orbitals enter the energy to second order in their share of the density.
      const double rho = densities_.alpha[value][g] + densities_.beta[value][g];
      const double share = active[g] < rho ? active[g] / rho : 1;
      needs.anything[g] = pairs_everywhere || matters(batch.weights[g], rho, least);
      needs.two_spins[g] =
          state_.pi.rows > 0 && matters(batch.weights[g] * share * share, rho, least);
      needs.pairing[g] = state_.has_pairs && (pairs_everywhere || needs.two_spins[g]);
    }
    extended_.evaluate(needs, densities_, kernel, energy_, potential_);
  }

  [[nodiscard]] DensityOf<T> active_density(Index t) {
    DensityOf<T> own{};
    add_density(orbitals_.active().row(t), own);
    return own;
  }

  static DensityOf<T> rounded(const Density& exact) {
    DensityOf<T> result{};
    add_scaled(result, 1, exact);
    return result;
  }

  OrbitalsOnBatch<T> orbitals_;
  OnTop on_top_;
  KohnShamState state_;
  ExtendedFunctional extended_;
  SpinDensities densities_{};
  Lane energy_{};
  SpinDensities potential_{};

 private:
  // Whether weight ρ^(4/3), the size of a point's energy, is above the rounding of the integral.
  static bool matters(double weight, double rho, double least) {
    const double electrons = std::abs(weight) * rho;
    return electrons * electrons * electrons * rho > least * least * least;
  }
};

// Calls f with a zero of the grid's precision.
template <class F>
void in_precision_of(const BasisOnGrid& grid, F f) {
  grid.is_tabulated() ? f(0.0F) : f(0.0);
}

}  // namespace dno
