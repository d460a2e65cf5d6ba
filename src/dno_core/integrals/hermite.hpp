// Gaussians and their products as sums of Hermite Gaussians Λ_tuv, the derivatives of a spherical
// Gaussian by its centre (McMurchie and Davidson, 1978). Atomic units throughout.
#pragma once

#include <array>
#include <vector>

#include "grid/collocation.hpp"
#include "grid/powers.hpp"
#include "linalg/view.hpp"

namespace dno {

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
  static constexpr int most_derivatives = 4;

  // The product can be differentiated up to this `order`.
  PrimitiveProduct(const Basis& left, const Basis& right, int order);

  // Calls body() with this set to each product of the shells' primitives that has so much charge.
  template <class Body>
  void for_each(const BasisShell& a, const BasisShell& b, double least_charge, Body body) {
    for (std::size_t i = 0; i < a.shell->exponents.size(); ++i) {
      for (std::size_t j = 0; j < b.shell->exponents.size(); ++j) {
        if (set(a, i, b, j, least_charge)) body();
      }
    }
  }

  [[nodiscard]] Index most_functions() const { return most_functions_; }
  [[nodiscard]] double exponent() const { return exponent_; }
  [[nodiscard]] const std::array<double, 3>& center() const { return center_; }

  // (functions of a × functions of b, triples): the weight of each Λ_tuv in the functions' product,
  // or in its derivative of these `orders` by a's centre. Valid until the next call.
  ConstMatrix expansion(const Powers& orders = {});

  // Adds the integrals of that derivative, for the monomials of a and b.
  void add_overlaps(const Powers& orders, Matrix sum) const;

 private:
  static constexpr int most = max_angular_momentum;
  static constexpr int most_raised = most + most_derivatives;
  using Polynomial = std::array<double, most + most_raised + 1>;  // by the order of Λ on one axis

  bool set(const BasisShell& a, std::size_t i, const BasisShell& b, std::size_t j,
           double least_charge);
  [[nodiscard]] double along(int axis, int i, int j, int order, int t) const;
  void expand_monomials(const Powers& i, const Powers& j, const Powers& orders,
                        double* weights) const;

  int order_;
  const BasisShell* a_ = nullptr;
  const BasisShell* b_ = nullptr;
  double left_exponent_ = 0;
  double exponent_ = 0;
  double scale_ = 0;
  std::array<double, 3> center_{};
  std::array<std::array<std::array<Polynomial, most + 1>, most_raised + 1>, 3>
      axes_{};            // [axis][i][j]
  Index most_functions_;  // in a product of two shells
  std::vector<Powers> triples_;
  Buffer<> monomials_;  // (1, triples)
  Buffer<> functions_;
};

}  // namespace dno
