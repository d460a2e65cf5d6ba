// A shift s of a whole product raises each Λ_tuv. With a the derivative by the left centre, that by
// the right centre is s − a, and that by the fitting function's is −s.
#include <array>
#include <numeric>
#include <vector>

#include "integrals/pair_work.hpp"
#include "linalg/blas.hpp"
#include "linalg/parallel.hpp"
#include "linalg/vectorize.hpp"

namespace dno {
namespace {

constexpr double negligible_weighted_charge = 1e-12;
constexpr Index components = 9;  // of a second derivative, with the axes i and j at 3 i + j

// The derivative by one atom, as a combination of a and s.
struct Mover {
  Index atom;
  double left;
  double shift;
};

class HessianWork : PairWork {
 public:
  HessianWork(const ThreeCenterBlock& block, const FittingPrimitives& primitives,
              const ThreeCenterAtoms& atoms)
      : PairWork(block, primitives, 2),
        hessian(3 * atoms.count, 3 * atoms.count),
        atoms_(atoms),
        triples_(triples(block.left.highest_l + block.right.highest_l + 2)),
        by_triple_(static_cast<Index>(triples_.size()), primitives.columns()),
        by_expansion_(product.most_functions(), static_cast<Index>(triples_.size())),
        on_column_(2 * components, primitives.columns()),
        on_atom_(atoms.count, 2 * components) {}

  DNO_VECTORIZED void add_pair(const ShellPair& pair, Stack<const double> given) {
    set_zero(on_column_.view());
    left_twice_ = {};
    bool any = false;
    for_each_weighted_product(pair, given, negligible_weighted_charge, [&](ConstMatrix weights) {
      add_product(pair, weights);
      any = true;
    });
    if (any) add_to_atoms(pair);
  }

  Buffer<> hessian;

 private:
  void add_product(const ShellPair& pair, ConstMatrix weights) {
    const ConstMatrix values =
        potentials.of(product.exponent(), product.center(), pair.order() + 2);
    const ConstMatrix plain = by_triple({}, weights);
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j <= i; ++j) add_shifted(plain, raised(raised({}, i), j), values, 3 * i + j);
    }
    if (!pair.is_apart()) return;
    const Matrix by_expansion = by_expansion_.view(weights.rows, values.rows);
    blas::multiply_nt(weights, values, by_expansion);
    for (int i = 0; i < 3; ++i) {
      const ConstMatrix moved = by_triple(raised({}, i), weights);
      for (int j = 0; j < 3; ++j)
        add_shifted(moved, raised({}, j), values, components + Index{3} * i + j);
      for (int j = 0; j <= i; ++j) {
        left_twice_[3 * i + j] +=
            std::inner_product(by_expansion.data, by_expansion.row(by_expansion.rows),
                               product.expansion(raised(raised({}, i), j)).data, 0.0);
      }
    }
  }

  // (triples, columns): the weights of (Λ_tuv|column) in a derivative by the left centre.
  ConstMatrix by_triple(const Powers& orders, ConstMatrix weights) {
    const ConstMatrix expansion = product.expansion(orders);
    const Matrix result = by_triple_.view(expansion.cols, weights.cols);
    blas::multiply_tn(expansion, weights, result);
    return result;
  }

  void add_shifted(ConstMatrix weights, const Powers& shift, ConstMatrix values, Index row) {
    double* sum = &on_column_(row, 0);
    for (Index triple = 0; triple < weights.rows; ++triple) {
      const auto [t, u, v] = triples_[triple];
      const double* weight = weights.row(triple);
      const double* shifted = values.row(number_of({t + shift[0], u + shift[1], v + shift[2]}));
#pragma omp simd
      for (Index column = 0; column < values.cols; ++column) {
        sum[column] += weight[column] * shifted[column];
      }
    }
  }

  void add_to_atoms(const ShellPair& pair) {
    set_zero(on_atom_.view());
    for (Index column = 0; column < fitting->columns(); ++column) {
      const Index q = fitting->functions[column];
      if (q == FittingPrimitives::padding) continue;
      for (Index row = 0; row < 2 * components; ++row) {
        on_atom_(atoms_.fitting[q], row) += on_column_(row, column);
      }
    }
    const Index left = atoms_.left[pair.a->first_function];
    const Index right = pair.is_apart() ? atoms_.right[pair.b->first_function] : left;
    for (Index atom = 0; atom < atoms_.count; ++atom) {
      const std::array<Mover, 3> movers{{{left, 1, 0}, {right, -1, 1}, {atom, 0, -1}}};
      for (const Mover& x : movers) {
        for (const Mover& y : movers) add_block(x, y, &on_atom_(atom, 0));
      }
      left_twice_ = {};  // It is already the sum over the fitting functions.
    }
  }

  void add_block(const Mover& x, const Mover& y, const double* shift_twice) {
    const double* left_and_shift = shift_twice + components;
    for (Index i = 0; i < 3; ++i) {
      for (Index j = 0; j < 3; ++j) {
        const Index lower = 3 * std::max(i, j) + std::min(i, j);
        hessian(3 * x.atom + i, 3 * y.atom + j) +=
            x.left * y.left * left_twice_[lower] + x.left * y.shift * left_and_shift[3 * i + j] +
            x.shift * y.left * left_and_shift[3 * j + i] + x.shift * y.shift * shift_twice[lower];
      }
    }
  }

  ThreeCenterAtoms atoms_;
  std::vector<Powers> triples_;
  Buffer<> by_triple_;
  Buffer<> by_expansion_;  // (functions of the pair, triples): Σ weights (Λ_tuv|column)
  Buffer<> on_column_;     // (2 × components, columns): s s above a s
  Buffer<> on_atom_;       // (atoms, 2 × components): their sums over each atom's columns
  std::array<double, components> left_twice_{};  // a a
};

}  // namespace

void add_three_center_hessian(const ThreeCenterBlock& block, Stack<const double> weights,
                              const ThreeCenterAtoms& atoms, Matrix hessian) {
  const FittingPrimitives fitting(block.fitting);
  const std::vector<ShellPair> pairs = shell_pairs(block);
  auto parts =
      parallel_for(static_cast<Index>(pairs.size()), HessianWork(block, fitting, atoms),
                   [&](Index index, HessianWork& work) { work.add_pair(pairs[index], weights); });
  add_parts(hessian, parts, &HessianWork::hessian);
}

}  // namespace dno
