#include "xc/spin_functional.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/vectorize.hpp"

namespace dno {
namespace {

// Thinner densities add nothing, and some functionals overflow there.
constexpr double vanishing_density = 1e-13;

double dot(const Density& a, const Density& b, Index g) {
  return a[d_x][g] * b[d_x][g] + a[d_y][g] * b[d_y][g] + a[d_z][g] * b[d_z][g];
}

struct Evaluated {
  Lane energy{};
  Density by_first{};
  Density by_second{};
};

bool is_empty(const PointMask& mask) {
  return std::find(mask.begin(), mask.end(), true) == mask.end();
}

// The slopes are by the total density. The points that are not wanted get none, which Libxc skips.
Evaluated unpolarized(const Semilocal& parent, const Density& total, const PointMask& wanted) {
  if (is_empty(wanted)) return {};
  LibxcArrays in{};
  for (Index g = 0; g < batch_size; ++g) {
    if (!wanted[g]) continue;
    in.rho[g] = total[value][g];
    in.sigma[g] = dot(total, total, g);
    in.tau[g] = total[tau_field][g];
  }
  Evaluated result;
  LibxcArrays out{};
  parent.add(1, in, result.energy, out);
  for (Index g = 0; g < batch_size; ++g) {
    result.by_first[value][g] = out.rho[g];
    for (Index i = d_x; i <= d_z; ++i) result.by_first[i][g] = 2 * out.sigma[g] * total[i][g];
    result.by_first[tau_field][g] = out.tau[g];
  }
  return result;
}

Evaluated polarized(const Semilocal& parent, const Density& alpha, const Density& beta,
                    const PointMask& wanted) {
  if (is_empty(wanted)) return {};
  LibxcArrays in{};
  for (Index g = 0; g < batch_size; ++g) {
    if (!wanted[g]) continue;
    in.rho[2 * g] = alpha[value][g];
    in.rho[2 * g + 1] = beta[value][g];
    in.sigma[3 * g] = dot(alpha, alpha, g);
    in.sigma[3 * g + 1] = dot(alpha, beta, g);
    in.sigma[3 * g + 2] = dot(beta, beta, g);
    in.tau[2 * g] = alpha[tau_field][g];
    in.tau[2 * g + 1] = beta[tau_field][g];
  }
  Evaluated result;
  LibxcArrays out{};
  parent.add(2, in, result.energy, out);
  for (Index g = 0; g < batch_size; ++g) {
    const double* sigma = &out.sigma[3 * g];
    result.by_first[value][g] = out.rho[2 * g];
    result.by_second[value][g] = out.rho[2 * g + 1];
    for (Index i = d_x; i <= d_z; ++i) {
      result.by_first[i][g] = 2 * sigma[0] * alpha[i][g] + sigma[1] * beta[i][g];
      result.by_second[i][g] = 2 * sigma[2] * beta[i][g] + sigma[1] * alpha[i][g];
    }
    result.by_first[tau_field][g] = out.tau[2 * g];
    result.by_second[tau_field][g] = out.tau[2 * g + 1];
  }
  return result;
}

// The second term, which turns the aligned spins of each pair into a singlet.
void add_pairing(const Semilocal& parent, const SpinDensities& densities, const Density& total,
                 const Evaluated& paired, const PointMask& wanted, Lane& energy,
                 SpinDensities& slopes) {
  const Evaluated aligned = polarized(parent, total, Density{}, wanted);
  for (Index g = 0; g < batch_size; ++g) {
    if (!wanted[g]) continue;
    const double rho = total[value][g];
    const double spin = densities.alpha[value][g] - densities.beta[value][g];
    const double y = (densities.pi[g] - spin * spin) / (rho * rho);
    const double base = 1 + y * y * y * y / 16;
    const double bound = 1 / std::sqrt(std::sqrt(base));
    const double splitting = aligned.energy[g] - paired.energy[g];
    energy[g] += y * bound * splitting;
    for (Index i = 0; i <= tau_field; ++i) {
      const double slope = y * bound * (aligned.by_first[i][g] - paired.by_first[i][g]);
      slopes.alpha[i][g] += slope;
      slopes.beta[i][g] += slope;
    }
    const double by_pi = slopes.pi[g] = splitting * bound / (base * rho * rho);
    slopes.alpha[value][g] -= 2 * by_pi * (y * rho + spin);
    slopes.beta[value][g] -= 2 * by_pi * (y * rho - spin);
  }
}

}  // namespace

DNO_VECTORIZED
void extended_functional(const Semilocal& parent, const Needs& needs,
                         const SpinDensities& densities, Lane& energy, SpinDensities& slopes) {
  Density total;
  for (Index i = 0; i <= tau_field; ++i) {
    for (Index g = 0; g < batch_size; ++g) {
      total[i][g] = densities.alpha[i][g] + densities.beta[i][g];
    }
  }
  PointMask one_spin;
  PointMask two_spins;
  PointMask pairing;
  for (Index g = 0; g < batch_size; ++g) {
    const bool counts = needs.anything[g] && total[value][g] >= vanishing_density;
    two_spins[g] = counts && needs.two_spins[g];
    pairing[g] = counts && needs.pairing[g];
    one_spin[g] = pairing[g] || (counts && !two_spins[g]);
  }
  const Evaluated paired = unpolarized(parent, total, one_spin);
  const Evaluated apart = polarized(parent, densities.alpha, densities.beta, two_spins);
  energy = {};
  slopes = {};
  for (Index g = 0; g < batch_size; ++g) {
    if (!one_spin[g] && !two_spins[g]) continue;
    const Evaluated& first = two_spins[g] ? apart : paired;
    const Density& by_beta = two_spins[g] ? apart.by_second : paired.by_first;
    energy[g] = first.energy[g];
    for (Index i = 0; i <= tau_field; ++i) {
      slopes.alpha[i][g] = first.by_first[i][g];
      slopes.beta[i][g] = by_beta[i][g];
    }
  }
  add_pairing(parent, densities, total, paired, pairing, energy, slopes);
}

}  // namespace dno
