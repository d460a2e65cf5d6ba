#include "integrals/potentials.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "linalg/vectorize.hpp"

namespace dno {
namespace {

constexpr double pi = 3.14159265358979323846;
constexpr Index width = FittingPrimitives::width;

// x^i exp(−q x²) = Σ_t hermite_weight(i, t) (2q)^(−(i + t)/2) Λ_t
double hermite_weight(int i, int t) {
  if (t > i || (i - t) % 2 != 0) return 0;
  const int pairs = (i - t) / 2;
  return std::round(std::tgamma(i + 1) / std::tgamma(t + 1) /
                    std::ldexp(std::tgamma(pairs + 1), pairs));
}

// The terms of a shell's functions, with the weight for 2q = 1 in every lane. A solid harmonic has
// only those of the highest order.
std::vector<FittingPrimitives::Term> terms_of(const BasisShell& shell) {
  const int l = shell.shell->l;
  const std::vector<Powers> all = triples(l);
  std::vector<FittingPrimitives::Term> terms;
  for (Index function = 0; function < shell.size(); ++function) {
    for (const Powers& t : all) {
      double weight = 0;
      for (Index monomial = 0; monomial < shell.combinations.rows; ++monomial) {
        const Powers& i = all[triples_up_to(l - 1) + monomial];
        weight += shell.combinations(monomial, function) * hermite_weight(i[0], t[0]) *
                  hermite_weight(i[1], t[1]) * hermite_weight(i[2], t[2]);
      }
      constexpr double rounding = 1e-9;
      if (std::abs(weight) < rounding) continue;
      terms.push_back({function, t, {}});
      // The recurrence differentiates by the other centre.
      terms.back().weights.fill(l % 2 == 0 ? weight : -weight);
    }
  }
  return terms;
}

const BoysTable& boys_table() {
  static const BoysTable table;
  return table;
}

}  // namespace

FittingPrimitives::FittingPrimitives(const Basis& basis) : highest_l(basis.highest_l) {
  std::map<int, std::vector<std::pair<const BasisShell*, std::size_t>>> by_l;
  for (const BasisShell& shell : basis.shells) {
    for (std::size_t i = 0; i < shell.shell->exponents.size(); ++i) {
      by_l[shell.shell->l].emplace_back(&shell, i);
    }
  }
  for (const auto& [l, primitives] : by_l) {
    const BasisShell& any_shell = *primitives.front().first;
    const std::vector<Term> terms = terms_of(any_shell);
    for (std::size_t first = 0; first < primitives.size(); first += width) {
      Batch& batch = batches.emplace_back(Batch{l, columns(), {}, {}, terms});
      batch.exponents.fill(1);
      functions.resize(columns() + any_shell.size() * width, padding);
      for (Index g = 0; g < width && first + g < primitives.size(); ++g) {
        const auto [owner, i] = primitives[first + g];
        const Shell& shell = *owner->shell;
        batch.exponents[g] = shell.exponents[i];
        for (int axis = 0; axis < 3; ++axis) batch.centers[axis][g] = shell.center[axis];
        for (Term& term : batch.terms) {
          const int orders = l + term.powers[0] + term.powers[1] + term.powers[2];
          term.weights[g] *= shell.coefficients[i] * std::pow(2 * shell.exponents[i], -orders / 2);
          functions[batch.first_column + term.function * width + g] =
              owner->first_function + term.function;
        }
      }
    }
  }
}

Potentials::Potentials(const FittingPrimitives& fitting, int highest_order, double omega)
    : fitting_(&fitting),
      boys_(&boys_table()),
      range_squared_(omega > 0 ? 1 / (omega * omega) : 0),
      triples_(triples(highest_order + fitting.highest_l)),
      steps_(triples_.size()),
      spherical_(highest_order + fitting.highest_l + 1),
      hermite_(triples_.size()),
      values_(triples_up_to(highest_order), fitting.columns()) {
  static_assert(3 * max_angular_momentum + 2 <= BoysTable::highest_order);
  for (std::size_t triple = 1; triple < triples_.size(); ++triple) {
    Powers lower = triples_[triple];
    const auto axis = std::max_element(lower.begin(), lower.end()) - lower.begin();
    const int count = --lower[axis];
    const Index once = number_of(lower);
    lower[axis] = std::max(count - 1, 0);
    steps_[triple] = {static_cast<int>(axis), static_cast<double>(count), once, number_of(lower)};
  }
}

// R^n_000 = 2π^(5/2) / (p q √s) (−2α)ⁿ F_n(α d²), where α = p q / s and s = p + q + p q / ω²
void Potentials::start_recurrence(const FittingPrimitives::Batch& batch, double exponent,
                                  int order) {
  const double limit = BoysTable::asymptotic_from(order);
  Lanes argument;
  Lanes scale;
  Lanes ratio;
  Lanes half_inverse;
  Lanes boys;
#pragma omp simd
  for (Index g = 0; g < width; ++g) {
    const double product = exponent * batch.exponents[g];
    const double inverse_sum = 1 / (exponent + batch.exponents[g] + product * range_squared_);
    const double distance2 =
        apart_[0][g] * apart_[0][g] + apart_[1][g] * apart_[1][g] + apart_[2][g] * apart_[2][g];
    argument[g] = product * inverse_sum * distance2;
    scale[g] = 2 * pi * pi * std::sqrt(pi * inverse_sum) / product;
    ratio[g] = -2 * product * inverse_sum;
    half_inverse[g] = 0.5 / (argument[g] > limit ? argument[g] : limit);
    boys[g] = std::sqrt(0.5 * pi * half_inverse[g]);
  }
  for (int n = 0; n <= order; ++n) {
    spherical_[n] = boys;
    for (Index g = 0; g < width; ++g) boys[g] *= (2 * n + 1) * half_inverse[g];
  }
  for (Index g = 0; g < width; ++g) {
    if (argument[g] < limit) {
      boys_->evaluate(order, argument[g], [&](int n, double value) { spherical_[n][g] = value; });
    }
  }
  for (int n = 0; n <= order; ++n) {
    for (Index g = 0; g < width; ++g) {
      spherical_[n][g] *= scale[g];
      scale[g] *= ratio[g];
    }
  }
}

// R^n_{t+1} = t R^{n+1}_{t−1} + d R^{n+1}_t, in place, since each triple needs only earlier ones.
void Potentials::recur(int order) {
  for (int n = order; n >= 0; --n) {
    for (Index triple = triples_up_to(order - n) - 1; triple > 0; --triple) {
      const Step step = steps_[triple];
      const double* once = hermite_[step.once].data();
      const double* twice = hermite_[step.twice].data();
      double* raised = hermite_[triple].data();
#pragma omp simd
      for (Index g = 0; g < width; ++g) {
        raised[g] = apart_[step.axis][g] * once[g] + step.count * twice[g];
      }
    }
    hermite_[0] = spherical_[n];
  }
}

DNO_VECTORIZED
ConstMatrix Potentials::of(double exponent, const std::array<double, 3>& center, int order) {
  const Matrix values = values_.view(triples_up_to(order), fitting_->columns());
  set_zero(values);
  for (const FittingPrimitives::Batch& batch : fitting_->batches) {
    for (int axis = 0; axis < 3; ++axis) {
      for (Index g = 0; g < width; ++g) apart_[axis][g] = center[axis] - batch.centers[axis][g];
    }
    start_recurrence(batch, exponent, order + batch.l);
    recur(order + batch.l);
    for (Index triple = 0; triple < values.rows; ++triple) {
      const auto [t, u, v] = triples_[triple];
      for (const FittingPrimitives::Term& term : batch.terms) {
        const Powers sum{t + term.powers[0], u + term.powers[1], v + term.powers[2]};
        const double* integral = hermite_[number_of(sum)].data();
        double* target = &values(triple, batch.first_column + term.function * width);
#pragma omp simd
        for (Index g = 0; g < width; ++g) target[g] += term.weights[g] * integral[g];
      }
    }
  }
  return values;
}

}  // namespace dno
