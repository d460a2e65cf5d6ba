#include "integrals/three_center.hpp"

#include <numeric>
#include <vector>

#include "integrals/pair_work.hpp"
#include "linalg/blas.hpp"
#include "linalg/parallel.hpp"
#include "linalg/vectorize.hpp"

namespace dno {
namespace {

// The least charge of a product of primitives: in an integral, and weighted in a derivative.
constexpr double negligible_charge = 1e-15;
constexpr double negligible_weighted_charge = 1e-11;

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
    for_each_weighted_product(pair, given, negligible_weighted_charge,
                              [&](ConstMatrix weights) { pull_back_product(pair, weights); });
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
    const bool is_apart = pair.is_apart();
    if (is_apart) blas::multiply_nt(weights, values, by_expansion);
    for (int axis = 0; axis < 3; ++axis) {
      const double on_both = shift_product(axis, by_triple, values);
      const double on_a =
          is_apart ? std::inner_product(by_expansion.data, by_expansion.row(by_expansion.rows),
                                        product.expansion(raised({}, axis)).data, 0.0)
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
      const double* weight = by_triple.row(triple);
      const double* slope = values.row(number_of(raised(triples_[triple], axis)));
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

void three_center_integrals(const ThreeCenterBlock& block, int order, Stack<double> integrals) {
  const FittingPrimitives fitting(block.fitting);
  const std::vector<ShellPair> pairs = shell_pairs(block);
  const std::vector<Powers> all_orders = triples_of(order);
  const auto components = static_cast<Index>(all_orders.size());
  parallel_for(integrals.count, [&](Index q) { set_zero(integrals[q]); });
  const PairWork scratch(block, fitting, order, components);
  parallel_for(static_cast<Index>(pairs.size()), scratch, [&](Index index, PairWork& work) {
    const ShellPair& pair = pairs[index];
    const Stack<double> sums{work.by_column.view().data, components, pair.size(),
                             fitting.columns()};
    PrimitiveProduct& product = work.product;
    bool any = false;
    product.for_each(*pair.a, *pair.b, negligible_charge, [&] {
      const ConstMatrix values =
          work.potentials.of(product.exponent(), product.center(), pair.order() + order);
      for (Index c = 0; c < components; ++c) {
        blas::multiply(product.expansion(all_orders[c]), values, sums[c], any ? 1 : 0);
      }
      any = true;
    });
    for (Index c = 0; c < components && any; ++c) {
      const Matrix sum = sums[c];
      work.for_each_element(pair, [&](Index row, Index column, Index q, Index mu, Index nu) {
        integrals[q](mu * components + c, nu) += sum(row, column);
        if (pair.mirrored) integrals[q](nu, mu) += sum(row, column);
      });
    }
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
