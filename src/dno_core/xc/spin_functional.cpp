#include "xc/spin_functional.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/vectorize.hpp"

namespace dno {
namespace {

// Thinner densities add nothing, and some functionals overflow there.
constexpr double vanishing_density = 1e-13;
constexpr Density no_density{};

Density total_of(const SpinDensities& densities) {
  Density total;
  for (Index i = 0; i <= tau_field; ++i) {
    for (Index g = 0; g < batch_size; ++g) {
      total[i][g] = densities.alpha[i][g] + densities.beta[i][g];
    }
  }
  return total;
}

// The factor u(y) = y (1 + (y/2)⁴)^(−1/4) of the second term at one point. That term turns the
// aligned spins of each pair into a singlet.
struct Pairing {
  Pairing(const SpinDensities& densities, Index g)
      : rho(densities.alpha[value][g] + densities.beta[value][g]),
        spin(densities.alpha[value][g] - densities.beta[value][g]),
        y((densities.pi[g] - spin * spin) / (rho * rho)),
        base(1 + y * y * y * y / 16),
        bound(1 / std::sqrt(std::sqrt(base))) {}

  [[nodiscard]] double factor() const { return y * bound; }
  [[nodiscard]] double first_derivative() const { return bound / base; }
  [[nodiscard]] double second_derivative() const {
    return -5 * y * y * y * bound / (16 * base * base);
  }

  double rho;
  double spin;
  double y;
  double base;
  double bound;
};

}  // namespace

ExtendedFunctional::ExtendedFunctional(const Semilocal& parent)
    : paired_(parent, ParentOnBatch::Spins::paired),
      aligned_(parent, ParentOnBatch::Spins::aligned),
      apart_(parent, ParentOnBatch::Spins::apart) {}

Index ExtendedFunctional::kernel_rows(bool has_active_orbitals) const {
  const Index others = aligned_.kernel_rows() + apart_.kernel_rows();
  return paired_.kernel_rows() + (has_active_orbitals ? others : 0);
}

DNO_VECTORIZED
void ExtendedFunctional::set_first_term(const Evaluated& paired, const Evaluated& apart,
                                        Lane& energy, SpinDensities& potential) const {
  for (Index g = 0; g < batch_size; ++g) {
    energy[g] = two_spins_[g] ? apart.energy[g] : paired.energy[g];
  }
  for (Index i = 0; i <= tau_field; ++i) {
    for (Index g = 0; g < batch_size; ++g) {
      potential.alpha[i][g] = two_spins_[g] ? apart.by_first[i][g] : paired.by_first[i][g];
      potential.beta[i][g] = two_spins_[g] ? apart.by_second[i][g] : paired.by_first[i][g];
    }
  }
  potential.pi = {};
}

DNO_VECTORIZED
void ExtendedFunctional::evaluate(const Needs& needs, const SpinDensities& densities, Kernel kernel,
                                  Lane& energy, SpinDensities& potential) {
  total_ = total_of(densities);
  PointMask one_spin;
  for (Index g = 0; g < batch_size; ++g) {
    const bool counts = needs.anything[g] && total_[value][g] >= vanishing_density;
    two_spins_[g] = counts && needs.two_spins[g];
    pairing_[g] = counts && needs.pairing[g];
    one_spin[g] = pairing_[g] || (counts && !two_spins_[g]);
  }
  const auto share_of = [&kernel](const ParentOnBatch& part) {
    const Index rows = std::min(part.kernel_rows(), kernel.rows.rows);
    const Kernel share{kernel.rows.row_range(0, rows), kernel.is_known};
    kernel.rows = kernel.rows.row_range(rows, kernel.rows.rows - rows);
    return share;
  };
  paired_.evaluate(total_, no_density, one_spin, share_of(paired_));
  aligned_.evaluate(total_, no_density, pairing_, share_of(aligned_));
  apart_.evaluate(densities.alpha, densities.beta, two_spins_, share_of(apart_));
  const Evaluated& paired = paired_.result();
  const Evaluated& aligned = aligned_.result();
  set_first_term(paired, apart_.result(), energy, potential);
  for (Index g = 0; g < batch_size; ++g) {
    if (!pairing_[g]) continue;
    const Pairing u(densities, g);
    const double splitting = aligned.energy[g] - paired.energy[g];
    energy[g] += u.factor() * splitting;
    for (Index i = 0; i <= tau_field; ++i) {
      const double by_total = u.factor() * (aligned.by_first[i][g] - paired.by_first[i][g]);
      potential.alpha[i][g] += by_total;
      potential.beta[i][g] += by_total;
    }
    const double by_pi = potential.pi[g] = splitting * u.first_derivative() / (u.rho * u.rho);
    potential.alpha[value][g] -= 2 * by_pi * (u.y * u.rho + u.spin);
    potential.beta[value][g] -= 2 * by_pi * (u.y * u.rho - u.spin);
  }
}

// A name that begins with d_ is the change of the quantity of that name in `evaluate`.
DNO_VECTORIZED
SpinDensities ExtendedFunctional::respond(const SpinDensities& densities,
                                          const SpinDensities& change) const {
  const Density d_total = total_of(change);
  const Evaluated d_paired = paired_.respond(total_, no_density, d_total, no_density);
  const Evaluated d_aligned = aligned_.respond(total_, no_density, d_total, no_density);
  const Evaluated& paired = paired_.result();
  const Evaluated& aligned = aligned_.result();
  Lane d_energy;
  SpinDensities response;
  set_first_term(d_paired,
                 apart_.respond(densities.alpha, densities.beta, change.alpha, change.beta),
                 d_energy, response);
  for (Index g = 0; g < batch_size; ++g) {
    if (!pairing_[g]) continue;
    const Pairing u(densities, g);
    const double rho2 = u.rho * u.rho;
    const double d_rho = d_total[value][g];
    const double d_spin = change.alpha[value][g] - change.beta[value][g];
    const double d_y = (change.pi[g] - 2 * u.spin * d_spin - 2 * u.y * u.rho * d_rho) / rho2;
    for (Index i = 0; i <= tau_field; ++i) {
      const double d_by_total =
          u.first_derivative() * d_y * (aligned.by_first[i][g] - paired.by_first[i][g]) +
          u.factor() * (d_aligned.by_first[i][g] - d_paired.by_first[i][g]);
      response.alpha[i][g] += d_by_total;
      response.beta[i][g] += d_by_total;
    }
    const double splitting = aligned.energy[g] - paired.energy[g];
    const double d_splitting = d_aligned.energy[g] - d_paired.energy[g];
    const double by_pi = splitting * u.first_derivative() / rho2;
    const double d_by_pi = response.pi[g] =
        (d_splitting * u.first_derivative() + splitting * u.second_derivative() * d_y) / rho2 -
        2 * by_pi * d_rho / u.rho;
    const double both = d_by_pi * u.y * u.rho + by_pi * (d_y * u.rho + u.y * d_rho);
    const double by_spin = d_by_pi * u.spin + by_pi * d_spin;
    response.alpha[value][g] -= 2 * (both + by_spin);
    response.beta[value][g] -= 2 * (both - by_spin);
  }
  return response;
}

}  // namespace dno
