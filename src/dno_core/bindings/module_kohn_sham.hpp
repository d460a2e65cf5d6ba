// The argument checks of the kernels for the self-consistent functionals. It is part of module.cpp.
#pragma once

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <exception>
#include <memory>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "bindings/arrays.hpp"
#include "xc/kohn_sham.hpp"
#include "xc/libxc.hpp"
#include "xc/vv10.hpp"

namespace dno {

// A functional that Python evaluates, on one thread at a time.
class PythonSemilocal : public Semilocal {
 public:
  PythonSemilocal(pybind11::function function, bool uses_tau)
      : Semilocal(uses_tau), function_(std::move(function)) {}

  void add(int spins, const Variables& in, Lane& energy, Variables& first) const override {
    const pybind11::gil_scoped_acquire lock;
    if (error_) return;
    try {
      const Index rows = variable_count(spins);
      Array variables({rows, batch_size});
      for (Index i = 0; i < rows; ++i) {
        std::copy(in[i].begin(), in[i].end(), variables.mutable_data(i));
      }
      const auto result = function_(variables).cast<Array>();
      const ConstMatrix out = bulk_matrix_in(result, {1 + rows, batch_size}, "the result");
      for (Index g = 0; g < batch_size; ++g) {
        energy[g] += out(0, g);
        for (Index i = 0; i < rows; ++i) first[i][g] += out(1 + i, g);
      }
    } catch (const std::exception&) {
      error_ = std::current_exception();  // None may leave a parallel region.
    }
  }

  void rethrow() const override {
    if (error_) std::rethrow_exception(std::exchange(error_, nullptr));
  }

 private:
  pybind11::function function_;
  mutable std::exception_ptr error_;  // The interpreter's lock guards it.
};

inline std::shared_ptr<Semilocal> py_semilocal_of(pybind11::function function, bool uses_tau) {
  return std::make_shared<PythonSemilocal>(std::move(function), uses_tau);
}

using PythonTerm =
    std::tuple<std::string, int, double, std::map<std::string, double>, std::optional<double>>;

inline std::shared_ptr<Semilocal> py_libxc_sum(const std::string& library,
                                               const std::vector<PythonTerm>& given) {
  std::vector<LibxcTerm> terms;
  for (const auto& [name, rung, weight, parameters, least_density] : given) {
    require(0 <= rung && rung <= 2, "a rung is 0, 1 or 2");
    terms.push_back({name, static_cast<Rung>(rung), weight, parameters, least_density});
  }
  return libxc_sum(library, terms);
}

inline Array py_evaluate_semilocal(const Semilocal& functional, const Array& variables) {
  const ConstMatrix given = matrix_in(variables, {any, any}, "variables");
  require((given.rows == 3 || given.rows == 7) && 0 < given.cols && given.cols <= batch_size,
          "variables must have 3 or 7 rows, and 1 to 96 columns");
  const int spins = given.rows == 3 ? 1 : 2;
  Variables in{};
  for (Index i = 0; i < given.rows; ++i) {
    for (Index g = 0; g < batch_size; ++g) in[i][g] = given(i, std::min(g, given.cols - 1));
  }
  Lane energy{};
  Variables first{};
  functional.add(spins, in, energy, first);
  functional.rethrow();
  Array result({1 + given.rows, given.cols});
  const Matrix out = matrix_out(result);
  std::copy_n(energy.begin(), out.cols, out.data);
  for (Index i = 0; i < given.rows; ++i) std::copy_n(first[i].begin(), out.cols, out.row(1 + i));
  return result;
}

inline BasisOnGrid py_basis_on_grid(std::vector<Shell> shells, const Array& points,
                                    const Array& weights, bool tabulate) {
  const auto xyz = matrix_in(points, {any, 3}, "points");
  return {std::move(shells), xyz, vector_in(weights, xyz.rows, "weights"), tabulate};
}

inline ConstMatrix checked_orbitals(const Array& coefficients, Index functions) {
  const auto c = matrix_in(coefficients, {functions, any}, "coefficients");
  require(c.cols > 0, "there must be at least one orbital");
  return c;
}

inline KohnShamState checked_state(const BasisOnGrid& grid, const Array& coefficients,
                                   const Array& spins, const Array& pi, bool has_pairs) {
  const auto c = checked_orbitals(coefficients, grid.functions());
  const auto occupations = matrix_in(spins, {2, any}, "spins");
  const Index m = occupations.cols;
  require(m <= c.cols, "spins must have no more columns than the coefficients");
  return {c, has_pairs, occupations, matrix_in(pi, {m, m}, "pi")};
}

inline pybind11::tuple py_integrate_functional(const Semilocal& parent, const BasisOnGrid& grid,
                                               const Array& coefficients, const Array& spins,
                                               const Array& pi, bool has_pairs,
                                               bool moves_centers) {
  const KohnShamState state = checked_state(grid, coefficients, spins, pi, has_pairs);
  require(!moves_centers || !grid.is_tabulated(), "a table must not be asked to move");
  const Index m = state.pi.rows;
  Array energies = zeros({grid.points()});
  Array by_coefficient = zeros({grid.functions(), state.coefficients.cols});
  Array by_spin = zeros({2, m});
  Array by_pi = zeros({m, m});
  Array by_center = zeros({static_cast<Index>(grid.shells().size()), 3});
  KohnShamDerivatives derivatives{matrix_out(by_coefficient), matrix_out(by_spin),
                                  matrix_out(by_pi), std::nullopt};
  if (moves_centers) derivatives.centers = matrix_out(by_center);
  double* on_points = energies.mutable_data();
  {
    const pybind11::gil_scoped_release unlock;  // The functional may need it on any thread.
    integrate_functional(parent, grid, state, on_points, derivatives);
  }
  parent.rethrow();
  return pybind11::make_tuple(energies, by_coefficient, by_spin, by_pi, by_center);
}

inline std::array<Index, 3> py_kernel_shape(const Semilocal& parent, const BasisOnGrid& grid,
                                            bool has_active_orbitals) {
  return {(grid.points() + batch_size - 1) / batch_size,
          ExtendedFunctional(parent).kernel_rows(has_active_orbitals), batch_size};
}

inline pybind11::tuple py_functional_response(const Semilocal& parent, const BasisOnGrid& grid,
                                              const Array& coefficients, const Array& spins,
                                              const Array& pi, bool has_pairs,
                                              const Array& coefficient_changes,
                                              const Array& spin_changes, const Array& pi_changes,
                                              Array& kernel, bool is_known) {
  const KohnShamState state = checked_state(grid, coefficients, spins, pi, has_pairs);
  const Index k = grid.functions();
  const Index n = state.coefficients.cols;
  const Index m = state.pi.rows;
  require(m > 0 || !has_pairs, "pairs need active orbitals");
  const auto moved = stack_in(coefficient_changes, {any, k, n}, "coefficient_changes");
  const Index b = moved.count;
  const KohnShamChanges<const double> changes{moved,
                                              stack_in(spin_changes, {b, 2, m}, "spin_changes"),
                                              stack_in(pi_changes, {b, m, m}, "pi_changes")};
  const auto shape = py_kernel_shape(parent, grid, m > 0);
  const bool is_kept = is_known || kernel.size() > 0;
  check_shape(kernel, {is_kept ? shape[0] : 0, shape[1], shape[2]}, "kernel");
  Array by_coefficient = zeros({b, k, n});
  Array by_spin = zeros({b, 2, m});
  Array by_pi = zeros({b, m, m});
  const KohnShamChanges<double> response{stack_out(by_coefficient), stack_out(by_spin),
                                         stack_out(by_pi)};
  const Stack<double> kept = stack_out(kernel);
  {
    const pybind11::gil_scoped_release unlock;
    functional_response(parent, grid, state, changes, kept, is_known, response);
  }
  parent.rethrow();
  return pybind11::make_tuple(by_coefficient, by_spin, by_pi);
}

inline pybind11::tuple py_functional_hessian(const Semilocal& parent, const BasisOnGrid& grid,
                                             const Array& coefficients, const Array& spins,
                                             const Array& pi, bool has_pairs, Index atom,
                                             const IndexArray& shell_atoms, const Array& growth) {
  const KohnShamState state = checked_state(grid, coefficients, spins, pi, has_pairs);
  const Index m = state.pi.rows;
  require(m > 0 || !has_pairs, "pairs need active orbitals");
  require(!grid.is_tabulated(), "a table must not be asked to move");
  const auto rates = matrix_in(growth, {any, grid.points()}, "growth");
  const Index b = rates.rows;
  require(b % 3 == 0 && 0 <= atom && atom < b / 3, "growth must have three rows for each atom");
  const auto count = static_cast<Index>(grid.shells().size());
  const std::int64_t* atoms = indices_in(shell_atoms, {1, count}, b / 3, "shell_atoms").data;
  require(std::is_sorted(atoms, atoms + count), "shell_atoms must not fall");
  Array hessian = zeros({b, b});
  Array by_coefficient = zeros({b, grid.functions(), state.coefficients.cols});
  Array by_spin = zeros({b, 2, m});
  Array by_pi = zeros({b, m, m});
  const Matrix square = matrix_out(hessian);
  const KohnShamChanges<double> response{stack_out(by_coefficient), stack_out(by_spin),
                                         stack_out(by_pi)};
  {
    const pybind11::gil_scoped_release unlock;
    add_functional_hessian(parent, grid, state, {atom, atoms, rates}, square, response);
  }
  parent.rethrow();
  return pybind11::make_tuple(hessian, by_coefficient, by_spin, by_pi);
}

inline pybind11::tuple py_functional_potentials(const Semilocal& parent, const BasisOnGrid& grid,
                                                const Array& coefficients, const Array& spins,
                                                const Array& pi, bool has_pairs) {
  const KohnShamState state = checked_state(grid, coefficients, spins, pi, has_pairs);
  Array potentials = zeros({2, grid.functions(), grid.functions()});
  Array on_points = zeros({2, grid.points()});
  const Stack<double> matrices = stack_out(potentials);
  const Matrix values = matrix_out(on_points);
  {
    const pybind11::gil_scoped_release unlock;
    functional_potentials(parent, grid, state, matrices, values);
  }
  parent.rethrow();
  return pybind11::make_tuple(potentials, on_points);
}

inline Array py_pull_back_on_top(const BasisOnGrid& grid, const Array& factors,
                                 const Array& coefficients, const Array& pi) {
  const auto c = checked_orbitals(coefficients, grid.functions());
  Array by_coefficient = zeros({c.rows, c.cols});
  pull_back_on_top(grid, vector_in(factors, grid.points(), "factors"), c,
                   matrix_in(pi, {c.cols, c.cols}, "pi"), matrix_out(by_coefficient));
  return by_coefficient;
}

inline Array py_density_with_gradient(const BasisOnGrid& grid, const Array& coefficients) {
  require(!grid.is_tabulated(), "the grid must have no table");
  Array fields = zeros({4, grid.points()});
  density_with_gradient(grid, checked_orbitals(coefficients, grid.functions()), matrix_out(fields));
  return fields;
}

inline pybind11::tuple py_pull_back_density_with_gradient(const BasisOnGrid& grid,
                                                          const Array& coefficients,
                                                          const Array& adjoint,
                                                          bool moves_centers) {
  require(!grid.is_tabulated(), "the grid must have no table");
  const auto c = checked_orbitals(coefficients, grid.functions());
  Array by_coefficient = zeros({c.rows, c.cols});
  Array by_center = zeros({static_cast<Index>(grid.shells().size()), 3});
  pull_back_density_with_gradient(
      grid, c, matrix_in(adjoint, {4, grid.points()}, "adjoint"), matrix_out(by_coefficient),
      moves_centers ? std::optional(matrix_out(by_center)) : std::nullopt);
  return pybind11::make_tuple(by_coefficient, by_center);
}

inline Array py_potential_matrix_with_gradient(const BasisOnGrid& grid, const Array& adjoint) {
  require(!grid.is_tabulated(), "the grid must have no table");
  Array matrix = zeros({grid.functions(), grid.functions()});
  potential_matrix_with_gradient(grid, matrix_in(adjoint, {4, grid.points()}, "adjoint"),
                                 matrix_out(matrix));
  return matrix;
}

inline Array py_vv10_derivatives(const Array& variables, bool moves, bool single) {
  const ConstMatrix given = matrix_in(variables, {vv10_rows, any}, "variables");
  Array derivatives = zeros({moves ? vv10_rows : vv10_x, given.cols});
  (single ? vv10_derivatives<float> : vv10_derivatives<double>)(given, matrix_out(derivatives));
  return derivatives;
}

}  // namespace dno
