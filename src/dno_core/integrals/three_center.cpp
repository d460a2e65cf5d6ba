#include "integrals/three_center.hpp"

#include <cmath>
#include <numeric>
#include <vector>

#include "integrals/potentials.hpp"
#include "linalg/blas.hpp"
#include "linalg/parallel.hpp"
#include "linalg/vectorize.hpp"

namespace dno {
namespace {

// The least charge of a product of primitives: in an integral, and weighted in a derivative.
constexpr double negligible_charge = 1e-15;
constexpr double negligible_weighted_charge = 1e-11;

struct ShellPair {
  const BasisShell* a;
  const BasisShell* b;
  bool mirrored;  // Whether this pair stands for (b, a) too.

  [[nodiscard]] int order() const { return a->shell->l + b->shell->l; }
  [[nodiscard]] Index size() const { return a->size() * b->size(); }
};

std::vector<ShellPair> shell_pairs(const ThreeCenterBlock& block) {
  std::vector<ShellPair> pairs;
  for (const BasisShell& a : block.left.shells) {
    for (const BasisShell& b : block.right.shells) {
      if (block.symmetric && b.first_function > a.first_function) break;
      pairs.push_back({&a, &b, block.symmetric && b.first_function < a.first_function});
    }
  }
  return pairs;
}

// What one thread needs for a pair of shells, for the integrals and their derivatives alike.
struct PairWork {
  PairWork(const ThreeCenterBlock& block, const FittingPrimitives& primitives, int extra_order)
      : fitting(&primitives),
        product(block.left, block.right),
        potentials(primitives, block.left.highest_l + block.right.highest_l + extra_order,
                   block.omega),
        by_column(product.most_functions(), primitives.columns()) {}

  // Calls body() with `product` set to each product of primitives that has so much charge.
  template <class Body>
  void for_each_product(const ShellPair& pair, double least_charge, Body body) {
    const auto count = [](const BasisShell* s) {
      return static_cast<Index>(s->shell->exponents.size());
    };
    for (Index i = 0; i < count(pair.a); ++i) {
      for (Index j = 0; j < count(pair.b); ++j) {
        if (product.set(*pair.a, i, *pair.b, j, least_charge)) body();
      }
    }
  }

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

  const FittingPrimitives* fitting;
  PrimitiveProduct product;
  Potentials potentials;
  Buffer<> by_column;  // (functions of the pair, columns): integrals, or their weights
};

// A PairWork with one thread's partial sums of the derivatives.
class DerivativeWork : PairWork {
 public:
  DerivativeWork(const ThreeCenterBlock& block, const FittingPrimitives& primitives)
      : PairWork(block, primitives, 1),
        triples_(triples(block.left.highest_l + block.right.highest_l + 1)),
        by_triple_(static_cast<Index>(triples_.size()), primitives.columns()),
        by_expansion_(product.most_functions(), static_cast<Index>(triples_.size())),
        on_column_(3, primitives.columns()),
        on_left_(block.left.functions, 3),
        on_right_(block.right.functions, 3) {}

  DNO_VECTORIZED void pull_back(const ShellPair& pair, Stack<const double> given) {
    const Matrix weights = by_column.view(pair.size(), fitting->columns());
    set_zero(weights);
    double squares = 0;
    for_each_element(pair, [&](Index row, Index column, Index q, Index mu, Index nu) {
      weights(row, column) = given[q](mu, nu) + (pair.mirrored ? given[q](nu, mu) : 0);
      squares += weights(row, column) * weights(row, column);
    });
    for_each_product(pair, negligible_weighted_charge / std::sqrt(squares),
                     [&] { pull_back_product(pair, weights); });
  }

  void add_to(const ThreeCenterDerivatives& total) {
    add(total.left, on_left_.view());
    add(total.right, on_right_.view());
    for (Index column = 0; column < fitting->columns(); ++column) {
      const Index q = fitting->functions[column];
      if (q == FittingPrimitives::padding) continue;
      for (int axis = 0; axis < 3; ++axis) total.fitting(q, axis) += on_column_(axis, column);
    }
  }

 private:
  void pull_back_product(const ShellPair& pair, ConstMatrix weights) {
    const ConstMatrix values =
        potentials.of(product.exponent(), product.center(), pair.order() + 1);
    const Matrix by_triple = by_triple_.view(triples_up_to(pair.order()), weights.cols);
    blas::multiply_tn(product.expansion(), weights, by_triple);
    const Matrix by_expansion = by_expansion_.view(weights.rows, values.rows);
    const bool is_apart = pair.a->shell->center != pair.b->shell->center;
    if (is_apart) blas::multiply_nt(weights, values, by_expansion);
    for (int axis = 0; axis < 3; ++axis) {
      const double on_both = shift_product(axis, by_triple, values);
      const double on_a =
          is_apart ? std::inner_product(by_expansion.data, by_expansion.row(by_expansion.rows),
                                        product.derivative(axis).data, 0.0)
                   : on_both;
      on_left_(pair.a->first_function, axis) += on_a;
      on_right_(pair.b->first_function, axis) += on_both - on_a;
    }
  }

  // The derivative by a shift of the whole product, which raises each Λ_tuv. Each fitting primitive
  // gets the opposite of its part.
  double shift_product(int axis, ConstMatrix by_triple, ConstMatrix values) {
    double total = 0;
    double* on_column = &on_column_(axis, 0);
    for (Index triple = 0; triple < by_triple.rows; ++triple) {
      Powers raised = triples_[triple];
      ++raised[axis];
      const double* weight = by_triple.row(triple);
      const double* slope = values.row(number_of(raised));
#pragma omp simd reduction(+ : total)
      for (Index column = 0; column < values.cols; ++column) {
        total += weight[column] * slope[column];
        on_column[column] -= weight[column] * slope[column];
      }
    }
    return total;
  }

  std::vector<Powers> triples_;
  Buffer<> by_triple_;     // (triples, columns): the weights of (Λ_tuv|column)
  Buffer<> by_expansion_;  // (functions of the pair, triples): Σ weights (Λ_tuv|column)
  Buffer<> on_column_;     // (3, columns)
  Buffer<> on_left_;
  Buffer<> on_right_;
};

}  // namespace

void three_center_integrals(const ThreeCenterBlock& block, Stack<double> integrals) {
  const FittingPrimitives fitting(block.fitting);
  const std::vector<ShellPair> pairs = shell_pairs(block);
  parallel_for(integrals.count, [&](Index q) { set_zero(integrals[q]); });
  const auto count = static_cast<Index>(pairs.size());
  parallel_for(count, PairWork(block, fitting, 0), [&](Index index, PairWork& work) {
    const ShellPair& pair = pairs[index];
    const Matrix sum = work.by_column.view(pair.size(), fitting.columns());
    bool any = false;
    work.for_each_product(pair, negligible_charge, [&] {
      PrimitiveProduct& product = work.product;
      blas::multiply(product.expansion(),
                     work.potentials.of(product.exponent(), product.center(), pair.order()), sum,
                     any ? 1 : 0);
      any = true;
    });
    if (!any) return;
    work.for_each_element(pair, [&](Index row, Index column, Index q, Index mu, Index nu) {
      integrals[q](mu, nu) += sum(row, column);
      if (pair.mirrored) integrals[q](nu, mu) += sum(row, column);
    });
  });
}

void pull_back_three_center(const ThreeCenterBlock& block, Stack<const double> weights,
                            const ThreeCenterDerivatives& derivatives) {
  const FittingPrimitives fitting(block.fitting);
  const std::vector<ShellPair> pairs = shell_pairs(block);
  auto parts = parallel_for(
      static_cast<Index>(pairs.size()), DerivativeWork(block, fitting),
      [&](Index index, DerivativeWork& work) { work.pull_back(pairs[index], weights); });
  for (DerivativeWork& part : parts) part.add_to(derivatives);
}

}  // namespace dno
