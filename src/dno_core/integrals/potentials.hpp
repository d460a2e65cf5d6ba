// The Coulomb integrals of one Hermite Gaussian after another with a whole fitting basis.
//
// The fitting primitives of one angular momentum go through the recurrences side by side, so that
// every innermost loop is a vector operation.
#pragma once

#include <array>
#include <vector>

#include "integrals/boys.hpp"
#include "integrals/hermite.hpp"
#include "linalg/view.hpp"

namespace dno {

// The fitting basis, regrouped. A "column" is one function of one primitive, or padding.
class FittingPrimitives {
 public:
  static constexpr Index width = 16;
  static constexpr Index padding = -1;
  using Lanes = std::array<double, width>;

  // The weight of one Λ_tuv in one function of each primitive.
  struct Term {
    Index function;
    Powers powers;
    Lanes weights;
  };
  struct Batch {
    int l;
    Index first_column;  // Function m of lane g is the column first_column + m width + g.
    Lanes exponents;
    std::array<Lanes, 3> centers;
    std::vector<Term> terms;
  };

  explicit FittingPrimitives(const Basis& basis);

  [[nodiscard]] Index columns() const { return static_cast<Index>(functions.size()); }

  int highest_l;
  std::vector<Batch> batches;
  std::vector<Index> functions;  // [column]: the function that it is part of, or `padding`
};

// One thread's work space.
class Potentials {
 public:
  // The operator is erf(omega r)/r, or 1/r if omega is zero.
  Potentials(const FittingPrimitives& fitting, int highest_order, double omega);

  // (triples up to `order`, columns): (Λ_tuv|column). Valid until the next call.
  ConstMatrix of(double exponent, const std::array<double, 3>& center, int order);

 private:
  using Lanes = FittingPrimitives::Lanes;

  void start_recurrence(const FittingPrimitives::Batch& batch, double exponent, int order);
  void recur(int order);

  // How the recurrence reaches a triple: along one axis, from the two triples before it.
  struct Step {
    int axis;
    double count;
    Index once;
    Index twice;
  };

  const FittingPrimitives* fitting_;
  const BoysTable* boys_;
  double range_squared_;  // 1/ω²
  std::vector<Powers> triples_;
  std::vector<Step> steps_;       // [triple]
  std::array<Lanes, 3> apart_{};  // the Gaussian's centre less the primitives'
  std::vector<Lanes> spherical_;  // [n]: R^n_000
  std::vector<Lanes> hermite_;    // [triple]: R_tuv
  Buffer<> values_;
};

}  // namespace dno
