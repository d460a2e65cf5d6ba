#include "integrals/hermite.hpp"

#include <algorithm>
#include <cmath>

namespace dno {
namespace {

Index monomial_count(int l) { return (l + 1) * (l + 2) / 2; }

}  // namespace

void Basis::add(const Shell& shell, ConstMatrix combinations) {
  shells.push_back({&shell, combinations, functions});
  functions += combinations.cols;
  highest_l = std::max(highest_l, shell.l);
}

PrimitiveProduct::PrimitiveProduct(const Basis& left, const Basis& right, int order)
    : order_(order),
      most_functions_(monomial_count(left.highest_l) * monomial_count(right.highest_l)),
      triples_(triples(most)),
      monomials_(1, triples_up_to(left.highest_l + right.highest_l + order)),
      functions_(most_functions_, monomials_.view().cols) {}

bool PrimitiveProduct::set(const BasisShell& a, std::size_t i, const BasisShell& b, std::size_t j,
                           double least_charge) {
  a_ = &a;
  b_ = &b;
  const Shell& left = *a.shell;
  const Shell& right = *b.shell;
  left_exponent_ = left.exponents[i];
  exponent_ = left_exponent_ + right.exponents[j];
  const double share = right.exponents[j] / exponent_;
  double distance2 = 0;
  for (int axis = 0; axis < 3; ++axis) {
    const double apart = right.center[axis] - left.center[axis];
    center_[axis] = left.center[axis] + share * apart;
    distance2 += apart * apart;
  }
  scale_ =
      left.coefficients[i] * right.coefficients[j] * std::exp(-left_exponent_ * share * distance2);
  const double reach = std::sqrt(distance2) + 1 / std::sqrt(exponent_);
  const double charge = scale_ * std::pow(reach, left.l + right.l) * std::pow(exponent_, -1.5);
  if (std::abs(charge) < least_charge) return false;

  // Multiplies the sum `from`, of this order, by x − X, where X lies `offset` before the centre.
  const auto raise = [half = 0.5 / exponent_](const Polynomial& from, int order, double offset) {
    Polynomial to{};
    for (int t = 0; t <= order; ++t) {
      to[t + 1] += half * from[t];
      to[t] += offset * from[t];
      if (t > 0) to[t - 1] += t * from[t];
    }
    return to;
  };
  for (int axis = 0; axis < 3; ++axis) {
    auto& table = axes_[axis];
    table[0][0] = {1};
    for (int m = 0; m <= left.l + order_; ++m) {
      if (m > 0) table[m][0] = raise(table[m - 1][0], m - 1, center_[axis] - left.center[axis]);
      for (int n = 1; n <= right.l; ++n) {
        table[m][n] = raise(table[m][n - 1], m + n - 1, center_[axis] - right.center[axis]);
      }
    }
  }
  return true;
}

// The weight of Λ_t in a derivative of the product of the powers i and j along one axis.
// NOLINTNEXTLINE(misc-no-recursion)
double PrimitiveProduct::along(int axis, int i, int j, int order, int t) const {
  if (order == 0) return axes_[axis][i][j][t];
  const double lowered = i > 0 ? i * along(axis, i - 1, j, order - 1, t) : 0;
  return 2 * left_exponent_ * along(axis, i + 1, j, order - 1, t) - lowered;
}

void PrimitiveProduct::add_overlaps(const Powers& orders, Matrix sum) const {
  const double ratio = std::acos(-1.0) / exponent_;
  for (Index m = 0; m < sum.rows; ++m) {
    const Powers& i = triples_[triples_up_to(a_->shell->l - 1) + m];
    for (Index n = 0; n < sum.cols; ++n) {
      const Powers& j = triples_[triples_up_to(b_->shell->l - 1) + n];
      double overlap = scale_ * ratio * std::sqrt(ratio);
      for (int axis = 0; axis < 3; ++axis)
        overlap *= along(axis, i[axis], j[axis], orders[axis], 0);
      sum(m, n) += overlap;
    }
  }
}

void PrimitiveProduct::expand_monomials(const Powers& i, const Powers& j, const Powers& orders,
                                        double* weights) const {
  std::array<Polynomial, 3> factors;
  Powers highest{};
  for (int axis = 0; axis < 3; ++axis) {
    highest[axis] = i[axis] + j[axis] + orders[axis];
    for (int t = 0; t <= highest[axis]; ++t) {
      factors[axis][t] = along(axis, i[axis], j[axis], orders[axis], t);
    }
  }
  for (int t = 0; t <= highest[0]; ++t) {
    for (int u = 0; u <= highest[1]; ++u) {
      for (int v = 0; v <= highest[2]; ++v) {
        weights[number_of({t, u, v})] = scale_ * factors[0][t] * factors[1][u] * factors[2][v];
      }
    }
  }
}

ConstMatrix PrimitiveProduct::expansion(const Powers& orders) {
  const int la = a_->shell->l;
  const int lb = b_->shell->l;
  const Index count = triples_up_to(la + lb + orders[0] + orders[1] + orders[2]);
  const Matrix result = functions_.view(a_->size() * b_->size(), count);
  const Matrix weights = monomials_.view(1, count);
  set_zero(result);
  for (Index i = 0; i < monomial_count(la); ++i) {
    for (Index j = 0; j < monomial_count(lb); ++j) {
      set_zero(weights);
      expand_monomials(triples_[triples_up_to(la - 1) + i], triples_[triples_up_to(lb - 1) + j],
                       orders, weights.data);
      for (Index m = 0; m < a_->size(); ++m) {
        for (Index n = 0; n < b_->size(); ++n) {
          const double part = a_->combinations(i, m) * b_->combinations(j, n);
          if (part == 0) continue;
          dno::for_each(result.row_range(m * b_->size() + n, 1), weights,
                        [part](double& sum, double weight) { sum += part * weight; });
        }
      }
    }
  }
  return result;
}

}  // namespace dno
