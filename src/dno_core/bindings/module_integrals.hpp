// The argument checks of the kernels for integrals over Gaussians. It is part of module.cpp.
#pragma once

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>
#include <vector>

#include "bindings/arrays.hpp"
#include "integrals/overlap.hpp"
#include "integrals/three_center.hpp"

namespace dno {

using Shells = std::vector<Shell>;
using Combinations = std::vector<Array>;  // [l]: (monomials, functions)

inline Basis checked_basis(const Shells& shells, const Combinations& combinations) {
  Basis basis;
  for (const Shell& shell : shells) {
    require(shell.l < static_cast<int>(combinations.size()), "a shell has no combinations");
    const auto own = matrix_in(combinations[shell.l], {shell.size(), any}, "combinations");
    require(0 < own.cols && own.cols <= own.rows, "a shell has 1 to all its monomials' functions");
    basis.add(shell, own);
  }
  return basis;
}

// Without `right`, the block is symmetric.
inline ThreeCenterBlock checked_block(const Combinations& combinations, const Shells& fitting,
                                      const Shells& left, const std::optional<Shells>& right,
                                      double omega) {
  require(omega == 0 || (1e-6 < omega && omega < 1e6), "omega must be 0, or from 1e-6 to 1e6");
  return {checked_basis(fitting, combinations), checked_basis(left, combinations),
          checked_basis(right ? *right : left, combinations), !right, omega};
}

inline Array py_three_center_integrals(const Combinations& combinations, const Shells& fitting,
                                       const Shells& left, const std::optional<Shells>& right,
                                       double omega) {
  const ThreeCenterBlock block = checked_block(combinations, fitting, left, right, omega);
  Array integrals({block.fitting.functions, block.left.functions, block.right.functions});
  three_center_integrals(block, 0, stack_out(integrals));
  return integrals;
}

inline pybind11::tuple py_pull_back_three_center(const Combinations& combinations,
                                                 const Shells& fitting, const Shells& left,
                                                 const std::optional<Shells>& right,
                                                 const Array& weights, double omega) {
  const ThreeCenterBlock block = checked_block(combinations, fitting, left, right, omega);
  const auto given = bulk_stack_in(
      weights, {block.fitting.functions, block.left.functions, block.right.functions}, "weights");
  Array by_fitting = zeros({given.count, 3});
  Array by_left = zeros({given.rows, 3});
  Array by_right = zeros({given.cols, 3});
  pull_back_three_center(block, given,
                         {matrix_out(by_fitting), matrix_out(by_left), matrix_out(by_right)});
  check_finite(by_fitting, "the derivative");
  return pybind11::make_tuple(by_fitting, by_left, by_right);
}

inline Array py_three_center_derivatives(const Combinations& combinations, const Shells& fitting,
                                         const Shells& left, const Shells& right, double omega) {
  const std::optional<Shells> columns = right;
  const ThreeCenterBlock block = checked_block(combinations, fitting, left, columns, omega);
  const Index q = block.fitting.functions;
  Array derivatives({q, block.left.functions, Index{3}, block.right.functions});
  three_center_integrals(
      block, 1, {derivatives.mutable_data(), q, 3 * block.left.functions, block.right.functions});
  return derivatives;
}

inline Array py_three_center_hessian(const Combinations& combinations, const Shells& fitting,
                                     const Shells& left, const std::optional<Shells>& right,
                                     const Array& weights, const IndexArray& atoms, Index count,
                                     double omega) {
  const ThreeCenterBlock block = checked_block(combinations, fitting, left, right, omega);
  const auto given = bulk_stack_in(
      weights, {block.fitting.functions, block.left.functions, block.right.functions}, "weights");
  constexpr Index most_atoms = 1 << 14;
  require(0 < count && count <= most_atoms, "there must be 1 to 2^14 atoms");
  const std::int64_t* all =
      indices_in(atoms, {1, given.count + given.rows + given.cols}, count, "atoms").data;
  Array hessian = zeros({3 * count, 3 * count});
  add_three_center_hessian(block, given,
                           {count, all, all + given.count, all + given.count + given.rows},
                           matrix_out(hessian));
  check_finite(hessian, "the derivative");
  return hessian;
}

inline Array py_overlap_derivatives(const Shells& shells, int order) {
  require(0 <= order && order <= PrimitiveProduct::most_derivatives, "order must be 0 to 4");
  Basis basis;
  for (const Shell& shell : shells) basis.add(shell, {nullptr, shell.size(), shell.size()});
  const Index components = triples_up_to(order) - triples_up_to(order - 1);
  Array overlaps = zeros({components, basis.functions, basis.functions});
  add_overlap_derivatives(basis, order, stack_out(overlaps));
  return overlaps;
}

}  // namespace dno
