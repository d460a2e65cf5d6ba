#include "xc/parent.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/vectorize.hpp"

namespace dno {
namespace {

// The largest relative change of a variable in a central difference.
constexpr double difference_step = 1e-5;

double dot(const Density& a, const Density& b, Index g) {
  return a[d_x][g] * b[d_x][g] + a[d_y][g] * b[d_y][g] + a[d_z][g] * b[d_z][g];
}

std::vector<Index> used_variables(ParentOnBatch::Spins spins, bool uses_tau) {
  using List = std::vector<Index>;
  switch (spins) {
    case ParentOnBatch::Spins::paired:
      return uses_tau ? List{0, 1, 2} : List{0, 1};
    case ParentOnBatch::Spins::aligned:
      return uses_tau ? List{0, 2, 5} : List{0, 2};
    default:
      return uses_tau ? List{0, 1, 2, 3, 4, 5, 6} : List{0, 1, 2, 3, 4};
  }
}

}  // namespace

ParentOnBatch::ParentOnBatch(const Semilocal& parent, Spins spins)
    : parent_(&parent),
      spins_(spins == Spins::paired ? 1 : 2),
      used_(used_variables(spins, parent.uses_tau())) {}

// The variables, if da = a, db = b and the factor is 1; their changes, for changes and a factor 2.
// Libxc skips the points that are left at zero.
DNO_VECTORIZED
Variables ParentOnBatch::variables(const Density& a, const Density& b, const Density& da,
                                   const Density& db, double gradient_factor) const {
  Variables v{};
  for (Index g = 0; g < batch_size; ++g) {
    if (!wanted_[g]) continue;
    v[0][g] = da[value][g];
    v[spins_][g] = gradient_factor * dot(a, da, g);
    v[3 * spins_ - 1][g] = da[tau_field][g];
    if (spins_ == 1) continue;
    v[1][g] = db[value][g];
    v[3][g] = gradient_factor * (dot(a, db, g) + dot(b, da, g)) / 2;
    v[4][g] = gradient_factor * dot(b, db, g);
    v[6][g] = db[tau_field][g];
  }
  return v;
}

void ParentOnBatch::add_potential(const Variables& by, const Density& a, const Density& b,
                                  Evaluated& sum) const {
  sum.by_first[value] = by[0];
  sum.by_first[tau_field] = by[3 * spins_ - 1];
  if (spins_ == 2) {
    sum.by_second[value] = by[1];
    sum.by_second[tau_field] = by[6];
  }
  add_by_gradients(by, a, b, sum);
}

DNO_VECTORIZED
void ParentOnBatch::add_by_gradients(const Variables& by, const Density& a, const Density& b,
                                     Evaluated& sum) const {
  for (Index i = d_x; i <= d_z; ++i) {
    if (spins_ == 1) {
      for (Index g = 0; g < batch_size; ++g) sum.by_first[i][g] += 2 * by[1][g] * a[i][g];
      continue;
    }
    for (Index g = 0; g < batch_size; ++g) {
      sum.by_first[i][g] += 2 * by[2][g] * a[i][g] + by[3][g] * b[i][g];
      sum.by_second[i][g] += 2 * by[4][g] * b[i][g] + by[3][g] * a[i][g];
    }
  }
}

void ParentOnBatch::evaluate(const Density& first, const Density& second, const PointMask& wanted,
                             Kernel kernel) {
  const bool was_empty = is_empty_;
  wanted_ = wanted;
  is_empty_ = std::find(wanted.begin(), wanted.end(), true) == wanted.end();
  if (!was_empty) result_ = {};
  if (is_empty_) return;
  variables_ = variables(first, second, first, second, 1);
  first_ = {};
  kernel_ = kernel.rows;
  if (kernel.is_known) {
    std::copy_n(kernel_.row(0), batch_size, result_.energy.begin());
    for (Index i = 0; i < count(); ++i) {
      std::copy_n(kernel_.row(1 + i), batch_size, first_[used_[i]].begin());
    }
  } else {
    parent_->add(spins_, variables_, result_.energy, first_);
    if (kernel_.rows > 0) fill_kernel();
  }
  add_potential(first_, first, second, result_);
}

void ParentOnBatch::fill_kernel() {
  std::copy_n(result_.energy.begin(), batch_size, kernel_.row(0));
  for (Index i = 0; i < count(); ++i) {
    std::copy_n(first_[used_[i]].begin(), batch_size, kernel_.row(1 + i));
  }
  if (!parent_->has_second_derivatives()) return;
  SecondDerivatives second{};
  parent_->add_second_derivatives(spins_, variables_, second);
  for (Index i = 0; i < count(); ++i) {
    for (Index j = 0; j <= i; ++j) {
      const Lane& lane = second[triangle(used_[i]) + used_[j]];
      // Some overflow where one spin's density vanishes, and so does its change.
      std::transform(lane.begin(), lane.end(), kernel_.row(1 + count() + triangle(i) + j),
                     [](double x) { return std::isfinite(x) ? x : 0.0; });
    }
  }
}

DNO_VECTORIZED
Variables ParentOnBatch::apply_kernel(const Variables& change) const {
  Variables result{};
  for (Index i = 0; i < count(); ++i) {
    for (Index j = 0; j < count(); ++j) {
      const double* second = kernel_.row(1 + count() + triangle(std::max(i, j)) + std::min(i, j));
      const Lane& x = change[used_[j]];
      Lane& sum = result[used_[i]];
      for (Index g = 0; g < batch_size; ++g) sum[g] += second[g] * x[g];
    }
  }
  return result;
}

// The step follows the true change. Along one variable alone it would cross the bounds at which
// Libxc clips, such as σ ≤ 8ρτ, which a region with one orbital lies on.
Variables ParentOnBatch::differenced(const Variables& change) const {
  Lane steps{};
  for (Index g = 0; g < batch_size; ++g) {
    double fastest = 0;
    for (const Index i : used_) {
      const bool is_mixed = spins_ == 2 && i == 3;  // σ_αβ, which can pass through zero
      const double scale = is_mixed ? variables_[2][g] + variables_[4][g] : variables_[i][g];
      if (scale > 0) fastest = std::max(fastest, std::abs(change[i][g]) / scale);
    }
    steps[g] = fastest > 0 ? difference_step / fastest : 1;
  }
  Variables result{};
  for (const double sign : {1.0, -1.0}) {
    Variables moved = variables_;
    for (const Index i : used_) {
      for (Index g = 0; g < batch_size; ++g) moved[i][g] += sign * steps[g] * change[i][g];
    }
    Lane energy{};
    Variables first{};
    parent_->add(spins_, moved, energy, first);
    for (const Index i : used_) {
      for (Index g = 0; g < batch_size; ++g) result[i][g] += sign * first[i][g] / (2 * steps[g]);
    }
  }
  return result;
}

Evaluated ParentOnBatch::respond(const Density& first, const Density& second,
                                 const Density& first_change, const Density& second_change) const {
  Evaluated response;
  if (is_empty_) return response;
  const Variables change = variables(first, second, first_change, second_change, 2);
  for (const Index i : used_) {
    for (Index g = 0; g < batch_size; ++g) response.energy[g] += first_[i][g] * change[i][g];
  }
  const bool is_analytic = parent_->has_second_derivatives();
  add_potential(is_analytic ? apply_kernel(change) : differenced(change), first, second, response);
  add_by_gradients(first_, first_change, second_change, response);
  return response;
}

}  // namespace dno
