// The pairs of shells in a block of three-centre integrals, and one thread's work space for them.
#pragma once

#include <cmath>
#include <vector>

#include "integrals/potentials.hpp"
#include "integrals/three_center.hpp"

namespace dno {

struct ShellPair {
  const BasisShell* a;
  const BasisShell* b;
  bool mirrored;  // Whether this pair stands for (b, a) too.

  [[nodiscard]] int order() const { return a->shell->l + b->shell->l; }
  [[nodiscard]] Index size() const { return a->size() * b->size(); }
  [[nodiscard]] bool is_apart() const { return a->shell->center != b->shell->center; }
};

inline std::vector<ShellPair> shell_pairs(const ThreeCenterBlock& block) {
  std::vector<ShellPair> pairs;
  for (const BasisShell& a : block.left.shells) {
    for (const BasisShell& b : block.right.shells) {
      if (block.symmetric && b.first_function > a.first_function) break;
      pairs.push_back({&a, &b, block.symmetric && b.first_function < a.first_function});
    }
  }
  return pairs;
}

// It serves the integrals, and their derivatives up to `order`.
struct PairWork {
  PairWork(const ThreeCenterBlock& block, const FittingPrimitives& primitives, int order,
           Index components = 1)
      : fitting(&primitives),
        product(block.left, block.right, order),
        potentials(primitives, block.left.highest_l + block.right.highest_l + order, block.omega),
        by_column(components * product.most_functions(), primitives.columns()) {}

  // Calls body(row and column in by_column, Q, μ, ν) for each element that is no padding.
  template <class Body>
  void for_each_element(const ShellPair& pair, Body body) const {
    for (Index column = 0; column < fitting->columns(); ++column) {
      const Index q = fitting->functions[column];
      if (q == FittingPrimitives::padding) continue;
      for (Index m = 0; m < pair.a->size(); ++m) {
        for (Index n = 0; n < pair.b->size(); ++n) {
          body(m * pair.b->size() + n, column, q, pair.a->first_function + m,
               pair.b->first_function + n);
        }
      }
    }
  }

  // Calls body(the pair's weights by column) for each product of primitives whose charge, times the
  // norm of those weights, reaches `least`. The given weights are (Q, μ, ν).
  template <class Body>
  void for_each_weighted_product(const ShellPair& pair, Stack<const double> given, double least,
                                 Body body) {
    const Matrix weights = by_column.view(pair.size(), fitting->columns());
    set_zero(weights);
    double squares = 0;
    for_each_element(pair, [&](Index row, Index column, Index q, Index mu, Index nu) {
      weights(row, column) = given[q](mu, nu) + (pair.mirrored ? given[q](nu, mu) : 0);
      squares += weights(row, column) * weights(row, column);
    });
    product.for_each(*pair.a, *pair.b, least / std::sqrt(squares), [&] { body(weights); });
  }

  const FittingPrimitives* fitting;
  PrimitiveProduct product;
  Potentials potentials;
  Buffer<> by_column;  // (components × functions of the pair, columns): integrals, or their weights
};

}  // namespace dno
