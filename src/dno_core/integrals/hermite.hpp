// Gaussians and their products as sums of Hermite Gaussians Λ_tuv, the derivatives of a spherical
// Gaussian by its centre (McMurchie and Davidson, 1978). Atomic units throughout.
#pragma once

#include <array>
#include <vector>

#include "grid/collocation.hpp"
#include "linalg/view.hpp"

namespace dno {

using Powers = std::array<int, 3>;

// Triples of powers are numbered by their sum, and within one sum as a shell's monomials are.
constexpr Index triples_up_to(Index order) { return (order + 1) * (order + 2) * (order + 3) / 6; }
constexpr Index number_of(const Powers& powers) {
  const Index last_two = powers[1] + powers[2];
  return triples_up_to(powers[0] + last_two - 1) + last_two * (last_two + 1) / 2 + powers[2];
}
std::vector<Powers> triples(int order);

// A shell whose functions are combinations of its monomials, such as the solid harmonics.
struct BasisShell {
  const Shell* shell;
  ConstMatrix combinations;  // (monomials, functions)
  Index first_function;

  [[nodiscard]] Index size() const { return combinations.cols; }
};

struct Basis {
  std::vector<BasisShell> shells;
  Index functions = 0;
  int highest_l = 0;

  void add(const Shell& shell, ConstMatrix combinations);
};

// One thread's work space for the product of one primitive from each of two shells.
class PrimitiveProduct {
 public:
  PrimitiveProduct(const Basis& left, const Basis& right);

  // Takes primitive i of a and j of b. False if their product has less charge than `least_charge`.
  bool set(const BasisShell& a, Index i, const BasisShell& b, Index j, double least_charge);

  [[nodiscard]] Index most_functions() const { return most_functions_; }
  [[nodiscard]] double exponent() const { return exponent_; }
  [[nodiscard]] const std::array<double, 3>& center() const { return center_; }

  // (functions of a × functions of b, triples): the weight of each Λ_tuv in the functions' product,
  // or in its derivative by one coordinate of a's centre. Valid until the next call.
  ConstMatrix expansion() { return expand(-1); }
  ConstMatrix derivative(int axis) { return expand(axis); }

 private:
  static constexpr int most = max_angular_momentum;
  using Polynomial = std::array<double, 2 * most + 3>;  // by the order of Λ along one axis

  ConstMatrix expand(int moved_axis);
  [[nodiscard]] Polynomial along(int axis, int i, int j, bool moved) const;
  void expand_monomials(const Powers& i, const Powers& j, int moved_axis, double* weights) const;

  const BasisShell* a_ = nullptr;
  const BasisShell* b_ = nullptr;
  double left_exponent_ = 0;
  double exponent_ = 0;
  double scale_ = 0;
  std::array<double, 3> center_{};
  std::array<std::array<std::array<Polynomial, most + 1>, most + 2>, 3> axes_{};  // [axis][i][j]
  Index most_functions_;  // in a product of two shells
  std::vector<Powers> triples_;
  Buffer<> monomials_;  // (1, triples)
  Buffer<> functions_;
};

}  // namespace dno
