// The Python face of the core: argument checks and nothing else. _core.pyi documents the calls.
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>
#include <string>
#include <tuple>

#include "bindings/arrays.hpp"
#include "bindings/module_integrals.hpp"
#include "bindings/module_kohn_sham.hpp"
#include "fitting/fitted.hpp"
#include "fitting/hessian.hpp"
#include "fitting/transform.hpp"
#include "grid/boxes.hpp"
#include "grid/local_potential.hpp"
#include "grid/partition.hpp"
#include "linalg/blas.hpp"
#include "linalg/localize.hpp"
#include "linalg/parallel.hpp"
#include "linalg/product.hpp"
#include "xc/ingredients.hpp"

namespace py = pybind11;

namespace dno {
namespace {

template <class Routine>
void bind_routine(Routine*& routine, const char* module, const char* name) {
  const py::capsule capsule = py::module_::import(module).attr("__pyx_capi__")[name];
  if (std::string(capsule.name()).find(", int *") == std::string::npos) {
    throw py::import_error("dno_psi4 needs a SciPy whose BLAS takes 32-bit integers");
  }
  routine = reinterpret_cast<Routine*>(capsule.get_pointer());
}

// Runs each threaded kernel inside the Python context that set_kernel_context has named, if any.
class KernelContext {
 public:
  KernelContext() {
    if (factory().is_none()) return;
    context_ = factory()();
    context_.attr("__enter__")();
  }
  ~KernelContext() {
    if (!context_) return;
    // Through the C interface, since a destructor must not throw.
    const auto result = py::reinterpret_steal<py::object>(
        PyObject_CallMethod(context_.ptr(), "__exit__", "OOO", Py_None, Py_None, Py_None));
    if (!result) PyErr_WriteUnraisable(context_.ptr());
  }
  KernelContext(const KernelContext&) = delete;
  KernelContext& operator=(const KernelContext&) = delete;

  static py::object& factory() {
    static auto* const stored = new py::object(py::none());  // It must outlive the interpreter.
    return *stored;
  }

 private:
  py::object context_;
};

Tiling make_tiling(Index functions, const std::vector<std::array<int, 4>>& corners,
                   std::vector<int> kept) {
  std::vector<Tile> tiles;
  tiles.reserve(corners.size());
  for (const auto& [row, rows, col, cols] : corners) tiles.push_back({row, rows, col, cols});
  return {functions, std::move(tiles), std::move(kept)};
}

Shell make_shell(std::array<double, 3> center, int l, const Array& exponents,
                 const Array& coefficients) {
  require(0 <= l && l <= max_angular_momentum, "a shell's angular momentum must be 0 to 8");
  require(std::isfinite(center[0] + center[1] + center[2]), "a shell's centre must be finite");
  const double* a = vector_in(exponents, any, "exponents");
  const Index size = exponents.size();
  const double* c = vector_in(coefficients, size, "coefficients");
  require(std::all_of(a, a + size, [](double x) { return x > 0; }), "exponents must be positive");
  return {center, l, {a, a + size}, {c, c + size}};
}

Coupling coupling_in(const Array& array, Index n, const char* name) {
  const auto stack = stack_in(array, {2, n, n}, name);
  return {stack[0], stack[1]};
}

template <class S>
Stack<const S> half_in(const ArrayOf<S>& array) {
  const auto half = bulk_stack_in(array, {any, any, any}, "half");
  require(half.rows > half.cols, "half must have the shape (rows, K + n, n)");
  return half;
}

// Runs `kernel` on fresh TwoElectronTerms, and returns them as (potential, integrals).
template <class Kernel>
std::tuple<Array, Array> two_electron_terms(Index k, Index n, Kernel kernel) {
  Array potential = zeros({k, n});
  Array integrals = zeros({2, n, n});
  kernel(TwoElectronTerms{matrix_out(potential), stack_out(integrals)[0], stack_out(integrals)[1]});
  check_finite(potential, "the integrals' potential");
  return {potential, integrals};
}

template <class S>
void py_unpack(const Tiling& tiling, const ArrayOf<S>& tiled, ArrayOf<S>& squares) {
  const auto rows = bulk_matrix_in(tiled, {any, tiling.size()}, "tiled");
  check_shape(squares, {rows.rows, tiling.functions(), tiling.functions()}, "squares");
  const Stack<S> out = stack_out(squares);
  parallel_for(rows.rows, Expander<S, S>(tiling), [&](Index row, Expander<S, S>& expand) {
    tiling.unpack(expand(rows.row(row)), out[row]);
  });
}

template <class T>
void py_copy_columns(const Array& source, Index from, ArrayOf<T>& target, Index to, Index count) {
  const auto in = bulk_matrix_in(source, {any, any}, "source");
  check_shape(target, {in.rows, any}, "target");
  const View<T> out = matrix_out(target);
  require(std::min({from, to, count}) >= 0 && count <= std::min(in.cols - from, out.cols - to),
          "the columns must lie within both matrices");
  parallel_for(in.rows, [&](Index row) {
    assign(out.row_range(row, 1).col_range(to, count), in.row_range(row, 1).col_range(from, count));
  });
}

void py_half_transform(const Tiling& tiling, const Array& integrals, const Array& orbitals,
                       Array& half) {
  const auto rows = bulk_matrix_in(integrals, {any, tiling.size()}, "integrals");
  const auto c = matrix_in(orbitals, {tiling.functions(), any}, "orbitals");
  check_shape(half, {rows.rows, c.rows + c.cols, c.cols}, "half");
  half_transform(tiling, rows, c, stack_out(half));
}

void py_multiply_triangular(const Array& factor, const Array& columns, const IndexArray& picked,
                            Array& target, Index to) {
  const auto in = bulk_matrix_in(columns, {any, any}, "columns");
  const auto indices = indices_in(picked, {1, any}, in.cols, "picked");
  check_shape(target, {in.rows, any}, "target");
  const Matrix out = matrix_out(target);
  require(0 <= to && to <= out.cols - indices.cols, "the columns must lie within the target");
  multiply_triangular(bulk_matrix_in(factor, {in.rows, in.rows}, "factor"), in, indices.data,
                      out.col_range(to, indices.cols));
}

void py_symmetric_products(const Array& half, const Array& left, Array& packed) {
  const auto x = matrix_in(left, {any, any}, "left");
  const auto rows = bulk_stack_in(half, {any, x.rows + x.cols, x.cols}, "half");
  check_shape(packed, {rows.count, x.cols * (x.cols + 1) / 2}, "packed");
  symmetric_products(rows, x, matrix_out(packed));
}

Array py_back_transform(const Array& plain, const Array& relaxed, const Array& left,
                        const Array& right) {
  const auto rows = matrix_in(left, {any, any}, "left");
  const Index n = rows.cols / 2;
  require(rows.cols == 2 * n, "left must have the shape (rows, 2 n)");
  const auto columns = matrix_in(right, {2 * n, any}, "right");
  const auto first = bulk_matrix_in(plain, {any, n * (n + 1) / 2}, "plain");
  const auto second = bulk_matrix_in(relaxed, {first.rows, first.cols}, "relaxed");
  Array result({first.rows, rows.rows, columns.cols});
  back_transform(first, second, rows, columns, stack_out(result));
  return result;
}

Array py_back_transform_unrelaxed(const Array& weights, const Array& left, const Array& right) {
  const auto rows = matrix_in(left, {any, any}, "left");
  const auto columns = matrix_in(right, {rows.cols, any}, "right");
  const auto packed = bulk_matrix_in(weights, {any, rows.cols * (rows.cols + 1) / 2}, "weights");
  Array result({packed.rows, rows.rows, columns.cols});
  back_transform_unrelaxed(packed, rows, columns, stack_out(result));
  return result;
}

void py_finish_exact_transform(const Array& half, const Array& orbitals, Array& pairs) {
  const auto c = matrix_in(orbitals, {any, any}, "orbitals");
  const Index k = c.rows;
  const Index n = c.cols;
  const auto rows = bulk_stack_in(half, {k * (k + 1) / 2, k + n, n}, "half");
  check_shape(pairs, {2, n, n, k, k}, "pairs");
  double* out = pairs.mutable_data();
  finish_exact_transform(rows, c, {out, n * n, k, k}, {out + n * n * k * k, n * n, k, k});
}

std::tuple<Array, Array> py_fitted_terms(const Array& half, const Array& coupling) {
  const auto rows = half_in(half);
  const Coupling weights = coupling_in(coupling, rows.cols, "coupling");
  return two_electron_terms(rows.rows - rows.cols, rows.cols,
                            [&](TwoElectronTerms out) { add_fitted_terms(rows, weights, out); });
}

py::tuple py_fitted_pass(const Tiling& tiling, const Array& integrals, const Array& orbitals,
                         const Array& coupling, const Array& density, bool single_precision) {
  const auto rows = bulk_matrix_in(integrals, {any, tiling.size()}, "integrals");
  const auto c = stack_in(orbitals, {any, tiling.functions(), any}, "orbitals");
  require(c.count > 0, "orbitals must hold at least one set");
  check_shape(coupling, {c.count, 2, c.cols, c.cols}, "coupling");
  check_finite(coupling, "coupling");
  const auto tiled = matrix_in(density, {any, tiling.size()}, "density");
  Array potential = zeros({c.count, c.rows, c.cols});
  Array repulsions = zeros({2, c.count, c.cols, c.cols});
  Array coulomb = zeros({tiled.rows, tiled.cols});
  const Stack<double> squares{repulsions.mutable_data(), 2, c.count * c.cols, c.cols};
  const auto kernel = single_precision ? add_fitted_pass<float> : add_fitted_pass<double>;
  kernel(tiling, rows, c, {coupling.data(), 2 * c.count, c.cols, c.cols},
         {stack_out(potential).joined(), squares[0], squares[1]}, tiled, matrix_out(coulomb));
  check_finite(potential, "the integrals' potential");
  check_finite(coulomb, "the integrals' field");
  return py::make_tuple(potential, repulsions, coulomb);
}

template <class S>
std::tuple<Array, Array> py_fitted_response(const Tiling& tiling, const ArrayOf<S>& integrals,
                                            const ArrayOf<S>& half, const Array& orbitals,
                                            const Array& change, const Array& coupling,
                                            const Array& coupling_change, bool single_precision) {
  const auto rows = bulk_matrix_in(integrals, {any, tiling.size()}, "integrals");
  const auto c = matrix_in(orbitals, {tiling.functions(), any}, "orbitals");
  const auto x = matrix_in(change, {c.rows, c.cols}, "change");
  const auto transformed = bulk_stack_in(half, {rows.rows, c.rows + c.cols, c.cols}, "half");
  const Coupling weights = coupling_in(coupling, c.cols, "coupling");
  const Coupling weight_change = coupling_in(coupling_change, c.cols, "coupling_change");
  const auto kernel = single_precision ? add_fitted_response<float, S> : add_fitted_response<S, S>;
  return two_electron_terms(c.rows, c.cols, [&](TwoElectronTerms out) {
    kernel(tiling, rows, transformed, c, x, weights, weight_change, out);
  });
}

std::tuple<Array, Array> py_fitted_advance(const Tiling& tiling, const ArrayOf<float>& integrals,
                                           ArrayOf<float>& half, const Array& midway,
                                           const Array& change, const Array& coupling,
                                           const Array& coupling_change) {
  const auto rows = bulk_matrix_in(integrals, {any, tiling.size()}, "integrals");
  const auto c = matrix_in(midway, {tiling.functions(), any}, "midway");
  const auto x = matrix_in(change, {c.rows, c.cols}, "change");
  check_shape(half, {rows.rows, c.rows + c.cols, c.cols}, "half");
  const Coupling weights = coupling_in(coupling, c.cols, "coupling");
  const Coupling weight_change = coupling_in(coupling_change, c.cols, "coupling_change");
  return two_electron_terms(c.rows, c.cols, [&](TwoElectronTerms out) {
    add_fitted_advance(tiling, rows, stack_out(half), c, x, weights, weight_change, out);
  });
}

std::tuple<Array, Array> py_fitted_field(const Tiling& tiling, const Array& integrals,
                                         const Array& orbitals, bool single_precision) {
  const auto rows = bulk_matrix_in(integrals, {any, tiling.size()}, "integrals");
  const auto c = matrix_in(orbitals, {tiling.functions(), any}, "orbitals");
  Array coulomb = zeros({1, tiling.size()});
  Array exchange = zeros({c.rows, c.rows});
  const auto kernel = single_precision ? add_fitted_field<float> : add_fitted_field<double>;
  kernel(tiling, rows, c, matrix_out(coulomb), matrix_out(exchange));
  mirror(matrix_out(exchange));
  check_finite(coulomb, "the integrals' field");
  return {coulomb, exchange};
}

void py_complete_nuclear_changes(const Array& half, const Array& moved, const Array& orbitals,
                                 const IndexArray& offsets, const Array& coupling, Array& factors,
                                 Array& potential, Array& integrals) {
  const auto c = matrix_in(orbitals, {any, any}, "orbitals");
  const Index n = c.cols;
  const auto rows = bulk_stack_in(half, {any, c.rows + n, n}, "half");
  const auto firsts = indices_in(offsets, {1, any}, c.rows + 1, "offsets");
  require(std::is_sorted(firsts.data, firsts.row(1)), "offsets must not fall");
  const Index count = 3 * (firsts.cols - 1);
  require(count > 0, "offsets must be those of at least one atom");
  check_shape(factors, {2, count, rows.count, n, n}, "factors");
  check_shape(potential, {count, c.rows, n}, "potential");
  check_shape(integrals, {count, 2, n, n}, "integrals");
  const Stack<double> both{factors.mutable_data(), 2, count * rows.count * n, n};
  complete_nuclear_changes(rows, bulk_stack_in(moved, {rows.count, 3 * c.rows, n}, "moved"), c,
                           firsts.data, coupling_in(coupling, n, "coupling"),
                           {{both[0].data, count * rows.count, n, n},
                            {both[1].data, count * rows.count, n, n},
                            stack_out(potential),
                            {integrals.mutable_data(), 2 * count, n, n}});
}

template <class S>
void py_add_fitted_exchange(const ArrayOf<S>& half, ArrayOf<S>& exchange) {
  const auto rows = half_in(half);
  const Index k = rows.rows - rows.cols;
  check_shape(exchange, {rows.cols, k, k}, "exchange");
  add_fitted_exchange(rows, stack_out(exchange));
}

Array py_rotation_hessian(const Array& fock, const Array& pairs, const Array& coupling,
                          const IndexArray& rotations) {
  check_shape(fock, {any, any, any}, "fock");
  const Index n = fock.shape(0);
  const Index m = fock.shape(1);
  require(n <= m, "fock must have the shape (n, M, M) with n <= M");
  check_shape(pairs, {2, n, n, m, m}, "pairs");
  const HessianTerms terms{stack_in(fock, {n, m, m}, "fock"),
                           {pairs.data(), n * n, m, m},
                           {pairs.data() + n * n * m * m, n * n, m, m},
                           coupling_in(coupling, n, "coupling")};
  const auto indices = indices_in(rotations, {any, 2}, m, "rotations");
  Array hessian({indices.rows, indices.rows});
  rotation_hessian(terms, indices, matrix_out(hessian));
  check_finite(hessian, "the Hessian");
  return hessian;
}

template <class S>
Array py_factor_blocks(const ArrayOf<S>& own, const Array& virtuals, const Array& shared,
                       const Array& scales, const Array& offsets, double least_shift) {
  const auto v = matrix_in(virtuals, {any, any}, "virtuals");
  const auto stack = bulk_stack_in(own, {any, v.rows, v.rows}, "own");
  const BlockTerms<S> terms{stack, v, matrix_in(shared, {v.cols, v.cols}, "shared"),
                            vector_in(scales, stack.count, "scales"),
                            vector_in(offsets, stack.count, "offsets")};
  require(std::isfinite(least_shift) && least_shift > 0, "least_shift must be positive");
  Array factors({stack.count, v.cols, v.cols});
  const Stack<double> out = stack_out(factors);
  factor_blocks(terms, least_shift, out);
  for (Index p = 0; p < out.count && v.cols > 0; ++p) {
    require(std::isfinite(out[p](0, 0)), "own holds a NaN or an infinity");
  }
  return factors;
}

Array py_solve_blocks(const Array& factors, const Array& vectors) {
  const auto right = matrix_in(vectors, {any, any}, "vectors");
  const auto stack = bulk_stack_in(factors, {right.rows, right.cols, right.cols}, "factors");
  Array solution({right.rows, right.cols}, right.data);
  solve_blocks(stack, matrix_out(solution));
  check_finite(solution, "the solution");
  return solution;
}

Array py_diagonalize_jointly(const Array& matrices) {
  check_shape(matrices, {any, any, any}, "matrices");
  const Index n = matrices.shape(1);
  const auto stack = stack_in(matrices, {any, n, n}, "matrices");
  Array work({stack.count, n, n}, stack.data);
  Array rotation({n, n});
  diagonalize_jointly(stack_out(work), matrix_out(rotation));
  return rotation;
}

Array py_orbital_values(const std::vector<Shell>& shells, const Array& coefficients,
                        const Array& points) {
  const auto c = matrix_in(coefficients, {function_count(shells), any}, "coefficients");
  const auto xyz = matrix_in(points, {any, 3}, "points");
  Array values({xyz.rows, c.cols});
  orbital_values(shells, c, xyz, matrix_out(values));
  return values;
}

IndexArray py_compact_order(const Array& points) {
  const auto xyz = matrix_in(points, {any, 3}, "points");
  IndexArray order(xyz.rows);
  compact_order(xyz, order.mutable_data());
  return order;
}

ConstMatrix checked_density(const Shells& shells, const Array& density) {
  return matrix_in(density, {function_count(shells), function_count(shells)}, "density");
}

Array py_density_at(const Shells& shells, const Array& density, const Array& points) {
  const auto xyz = matrix_in(points, {any, 3}, "points");
  Array values = zeros({xyz.rows});
  density_at(shells, checked_density(shells, density), xyz, values.mutable_data());
  return values;
}

Array py_potential_matrix(const Shells& shells, const Array& points, const Array& factors) {
  const auto xyz = matrix_in(points, {any, 3}, "points");
  Array matrix = zeros({function_count(shells), function_count(shells)});
  potential_matrix(shells, xyz, vector_in(factors, xyz.rows, "factors"), matrix_out(matrix));
  return matrix;
}

Array py_pull_back_density_at(const Shells& shells, const Array& density, const Array& points,
                              const Array& factors) {
  const auto xyz = matrix_in(points, {any, 3}, "points");
  Array by_center = zeros({static_cast<Index>(shells.size()), 3});
  pull_back_density_at(shells, checked_density(shells, density), xyz,
                       vector_in(factors, xyz.rows, "factors"), matrix_out(by_center));
  return by_center;
}

Ingredient ingredient_named(const std::string& name) {
  const auto index =
      std::find(ingredient_names.begin(), ingredient_names.end(), name) - ingredient_names.begin();
  require(index < ingredients, "there is no ingredient " + name);
  return static_cast<Ingredient>(index);
}

GridProblem grid_problem(const std::vector<Shell>& shells, const Array& coefficients,
                         const Array& occupations, const Array& pair_coefficients,
                         const Array& two_rdm, const IndexArray& pairs, const Array& points,
                         const std::vector<std::string>& names) {
  const auto c = matrix_in(coefficients, {function_count(shells), any}, "coefficients");
  const Index n = c.cols;
  require(n > 0, "there must be at least one orbital");
  std::vector<Ingredient> wanted(names.size());
  std::transform(names.begin(), names.end(), wanted.begin(), ingredient_named);
  return {shells,
          c,
          vector_in(occupations, n, "occupations"),
          vector_in(pair_coefficients, n, "pair_coefficients"),
          stack_in(two_rdm, {blocks, n, n}, "two_rdm"),
          indices_in(pairs, {any, any}, n, "pairs"),
          matrix_in(points, {any, 3}, "points"),
          wanted};
}

Array py_compute_ingredients(const std::vector<Shell>& shells, const Array& coefficients,
                             const Array& occupations, const Array& pair_coefficients,
                             const Array& two_rdm, const IndexArray& pairs, const Array& points,
                             const std::vector<std::string>& wanted) {
  const GridProblem problem = grid_problem(shells, coefficients, occupations, pair_coefficients,
                                           two_rdm, pairs, points, wanted);
  Array values({static_cast<Index>(wanted.size()), problem.points.rows});
  compute_ingredients(problem, matrix_out(values));
  return values;
}

py::tuple py_pull_back_ingredients(const std::vector<Shell>& shells, const Array& coefficients,
                                   const Array& occupations, const Array& pair_coefficients,
                                   const Array& two_rdm, const IndexArray& pairs,
                                   const Array& points, const std::vector<std::string>& wanted,
                                   const Array& adjoint) {
  const GridProblem problem = grid_problem(shells, coefficients, occupations, pair_coefficients,
                                           two_rdm, pairs, points, wanted);
  const auto bar =
      matrix_in(adjoint, {static_cast<Index>(wanted.size()), problem.points.rows}, "adjoint");
  const Index n = problem.coefficients.cols;
  Array by_coefficient = zeros({problem.coefficients.rows, n});
  Array by_center = zeros({static_cast<Index>(shells.size()), 3});
  Array by_occupation = zeros({n});
  Array by_pair_coefficient = zeros({n});
  Array by_two_rdm = zeros({blocks, n, n});
  pull_back_ingredients(
      problem, bar,
      {matrix_out(by_coefficient), matrix_out(by_center), by_occupation.mutable_data(),
       by_pair_coefficient.mutable_data(), stack_out(by_two_rdm)});
  return py::make_tuple(by_coefficient, by_center, by_occupation, by_pair_coefficient, by_two_rdm);
}

Cell checked_cell(const Array& geometry, const Array& radii, Index atom, const Array& points) {
  const auto xyz = matrix_in(geometry, {any, 3}, "geometry");
  const double* sizes = vector_in(radii, xyz.rows, "radii");
  require(0 <= atom && atom < xyz.rows, "atom must be an index into the geometry");
  require(*std::min_element(sizes, sizes + xyz.rows) > 0, "radii must be positive");
  return {xyz, sizes, atom, matrix_in(points, {any, 3}, "points")};
}

Array py_cell_shares(const Array& geometry, const Array& radii, Index atom, const Array& points) {
  const Cell cell = checked_cell(geometry, radii, atom, points);
  Array shares(cell.points.rows);
  cell_shares(cell, shares.mutable_data());
  check_finite(shares, "the result for atoms in one place");
  return shares;
}

Array py_pull_back_cell_shares(const Array& geometry, const Array& radii, Index atom,
                               const Array& points, const Array& adjoint) {
  const Cell cell = checked_cell(geometry, radii, atom, points);
  Array by_atom = zeros({cell.geometry.rows, 3});
  pull_back_cell_shares(cell, vector_in(adjoint, cell.points.rows, "adjoint"), matrix_out(by_atom));
  return by_atom;
}

py::tuple py_cell_share_hessian(const Array& geometry, const Array& radii, Index atom,
                                const Array& points, const Array& adjoint) {
  const Cell cell = checked_cell(geometry, radii, atom, points);
  const Index count = 3 * cell.geometry.rows;
  Array hessian = zeros({count, count});
  Array growth({count, cell.points.rows});
  add_cell_share_hessian(cell, vector_in(adjoint, cell.points.rows, "adjoint"), matrix_out(hessian),
                         matrix_out(growth));
  return py::make_tuple(hessian, growth);
}

}  // namespace
}  // namespace dno

PYBIND11_MODULE(_core, module) {
  using namespace dno;
  using py::arg;
  bind_routine(blas::routines.dgemm, "scipy.linalg.cython_blas", "dgemm");
  bind_routine(blas::routines.sgemm, "scipy.linalg.cython_blas", "sgemm");
  bind_routine(blas::routines.dtrsv, "scipy.linalg.cython_blas", "dtrsv");
  bind_routine(blas::routines.dpotrf, "scipy.linalg.cython_lapack", "dpotrf");

  py::class_<Tiling>(module, "Tiling")
      .def(py::init(&make_tiling), arg("functions"), arg("tiles"),
           arg("kept") = std::vector<int>());
  py::class_<Shell>(module, "Shell").def(py::init(&make_shell));

  module.def("set_num_threads", [](int count) {
    constexpr int most_threads = 4096;
    require(0 < count && count <= most_threads, "the thread count must be 1 to 4096");
    thread_count = count;
  });
  module.def("kernel_errors", kernel_errors);
  module.def("prefer_kernel", prefer_kernel);
  module.attr("MOST_KERNEL_ERROR") = most_kernel_error;
  module.def("set_kernel_context",
             [](const py::object& factory) { KernelContext::factory() = factory; });
  const auto threaded = [&module](const char* name, auto function, const auto&... arguments) {
    module.def(name, function, arguments..., py::call_guard<KernelContext>());
  };
  threaded("unpack", py_unpack<double>, arg("tiling"), arg("tiled"), arg("squares").noconvert());
  threaded("unpack", py_unpack<float>, arg("tiling"), arg("tiled"), arg("squares").noconvert());
  threaded("copy_columns", py_copy_columns<double>, arg("source"), arg("start"),
           arg("target").noconvert(), arg("to"), arg("count"));
  threaded("copy_columns", py_copy_columns<float>, arg("source"), arg("start"),
           arg("target").noconvert(), arg("to"), arg("count"));
  threaded("symmetric_products", py_symmetric_products, arg("half"), arg("left"),
           arg("packed").noconvert());
  threaded("multiply_triangular", py_multiply_triangular, arg("factor"), arg("columns"),
           arg("picked"), arg("target").noconvert(), arg("to"));
  threaded("back_transform", py_back_transform);
  threaded("back_transform_unrelaxed", py_back_transform_unrelaxed);
  threaded("half_transform", py_half_transform, arg("tiling"), arg("integrals"), arg("orbitals"),
           arg("half").noconvert());
  threaded("finish_exact_transform", py_finish_exact_transform, arg("half"), arg("orbitals"),
           arg("pairs").noconvert());
  threaded("fitted_terms", py_fitted_terms);
  threaded("fitted_pass", py_fitted_pass);
  threaded("fitted_response", py_fitted_response<double>);
  threaded("fitted_response", py_fitted_response<float>);
  threaded("fitted_advance", py_fitted_advance, arg("tiling"), arg("integrals"),
           arg("half").noconvert(), arg("midway"), arg("change"), arg("coupling"),
           arg("coupling_change"));
  threaded("complete_nuclear_changes", py_complete_nuclear_changes, arg("half"), arg("moved"),
           arg("orbitals"), arg("offsets"), arg("coupling"), arg("factors").noconvert(),
           arg("potential").noconvert(), arg("integrals").noconvert());
  threaded("fitted_field", py_fitted_field);
  threaded("add_fitted_exchange", py_add_fitted_exchange<double>, arg("half"),
           arg("exchange").noconvert());
  threaded("add_fitted_exchange", py_add_fitted_exchange<float>, arg("half"),
           arg("exchange").noconvert());
  threaded("rotation_hessian", py_rotation_hessian);
  threaded("factor_blocks", py_factor_blocks<double>);
  threaded("factor_blocks", py_factor_blocks<float>);
  threaded("solve_blocks", py_solve_blocks);
  threaded("three_center_integrals", py_three_center_integrals, arg("combinations"), arg("fitting"),
           arg("left"), arg("right"), arg("omega") = 0.0);
  threaded("pull_back_three_center", py_pull_back_three_center, arg("combinations"), arg("fitting"),
           arg("left"), arg("right"), arg("weights"), arg("omega") = 0.0);
  threaded("three_center_derivatives", py_three_center_derivatives);
  threaded("three_center_hessian", py_three_center_hessian);
  threaded("overlap_derivatives", py_overlap_derivatives);
  threaded("orbital_values", py_orbital_values);
  threaded("compute_ingredients", py_compute_ingredients);
  threaded("pull_back_ingredients", py_pull_back_ingredients);
  py::class_<Semilocal, std::shared_ptr<Semilocal>>(module, "Semilocal")
      .def("evaluate", py_evaluate_semilocal);
  module.def("libxc_flags", libxc_flags);
  module.def("libxc_sum", py_libxc_sum);
  module.def("semilocal_of", py_semilocal_of);
  const py::class_<BasisOnGrid> basis_on_grid(module, "BasisOnGrid");
  threaded("basis_on_grid", py_basis_on_grid);
  threaded("integrate_functional", py_integrate_functional);
  module.def("kernel_shape", py_kernel_shape);
  threaded("functional_response", py_functional_response, arg("parent"), arg("grid"),
           arg("coefficients"), arg("spins"), arg("pi"), arg("has_pairs"),
           arg("coefficient_changes"), arg("spin_changes"), arg("pi_changes"),
           arg("kernel").noconvert(), arg("is_known"));
  threaded("functional_hessian", py_functional_hessian);
  threaded("functional_potentials", py_functional_potentials);
  threaded("pull_back_on_top", py_pull_back_on_top);
  threaded("density_with_gradient", py_density_with_gradient);
  threaded("pull_back_density_with_gradient", py_pull_back_density_with_gradient);
  threaded("potential_matrix_with_gradient", py_potential_matrix_with_gradient);
  threaded("vv10_derivatives", py_vv10_derivatives);
  threaded("compact_order", py_compact_order);
  threaded("density_at", py_density_at);
  threaded("potential_matrix", py_potential_matrix);
  threaded("pull_back_density_at", py_pull_back_density_at);
  threaded("cell_shares", py_cell_shares);
  threaded("pull_back_cell_shares", py_pull_back_cell_shares);
  threaded("cell_share_hessian", py_cell_share_hessian);
  module.def("diagonalize_jointly", py_diagonalize_jointly);
  module.attr("BATCH_SIZE") = batch_size;
  module.attr("GRID_REACH") = BasisOnGrid::reach;
  module.attr("INGREDIENTS") = ingredient_names;
}
