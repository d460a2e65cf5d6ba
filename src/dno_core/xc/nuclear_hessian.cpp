// An atom that moves changes the orbitals on the grid, as a change of their coefficients does, and
// it changes the weights. So this is the Response to such changes, with the terms that have the
// derivatives of the atom's own functions.
#include <algorithm>
#include <vector>

#include "linalg/parallel.hpp"
#include "xc/response.hpp"

namespace dno {
namespace {

constexpr Index center_derivatives = 9;

Index largest_shell(const std::vector<Shell>& shells) {
  Index size = 0;
  for (const Shell& shell : shells) size = std::max(size, shell.size());
  return size;
}

class NuclearResponse : public Response<double> {
 public:
  NuclearResponse(const Semilocal& parent, const BasisOnGrid& grid, const KohnShamState& state,
                  const KohnShamChanges<const double>& no_changes, const MovingCell& cell)
      : Response(parent, state, no_changes),
        hessian(cell.growth.rows, cell.growth.rows),
        shells_(&grid.shells()),
        cell_(cell),
        n_(state.coefficients.cols),
        adjoint_(gradient_width, n_),
        by_function_(grid.functions(), gradient_width),
        of_shell_(center_derivatives * largest_shell(*shells_), gradient_width),
        of_atom_(3 * grid.functions(), gradient_width),
        moved_(cell.growth.rows, n_ * gradient_width),
        pulled_(3, n_ * gradient_width),
        energies_(cell.growth.rows, batch_size),
        growth_(energies_),
        products_(3) {}

  DNO_VECTORIZED void add_batch(const GridBatch<double>& batch) {
    begin(batch, own_kernel());
    set_adjoint(batch.functions);
    set_zero(growth_.view());
    assign(growth_.view().col_range(0, batch.count),
           cell_.growth.col_range(batch.first, batch.count));
    Index shell = 0;
    Range functions{0, 0};
    for (Index atom = 0; 3 * atom < cell_.growth.rows; ++atom) {
      functions.first = functions.end;
      for (; shell < batch.source->near_shells(); ++shell) {
        const Index index = batch.source->near_shell(shell);
        if (cell_.shell_atoms[index] != atom) break;
        if (atom != cell_.atom) add_shell(*batch.source, (*shells_)[index], atom, functions);
        functions.end += (*shells_)[index].size();
      }
      if (atom != cell_.atom) add_atom(batch, atom, functions);
    }
  }

  Buffer<> hessian;  // Only its upper triangle is right.

 private:
  struct Range {
    Index first;
    Index end;
  };

  // The integral's derivatives by the orbitals' fields are the response to a weight that doubles.
  void set_adjoint(const NearFunctions<double>& functions) {
    const Index unused = 3 * cell_.atom;
    set_zero(d_fields_.view());
    density_changes(unused);
    pull_back(unused, potential_);
    transpose(adjoint_.view(), d_fields_.view());
    const Matrix near = coefficients_.view().row_range(0, functions.count());
    functions.gather(state_.coefficients, near);
    blas::multiply(near, d_fields_.view(), by_function_.view().row_range(0, near.rows));
  }

  Matrix of_atom(Index axis) {
    return of_atom_.view().row_range(axis * state_.coefficients.rows, state_.coefficients.rows);
  }

  // Keeps the shell's first derivatives after the atom's earlier `functions`, and adds its second.
  void add_shell(const BasisOnBatch& source, const Shell& shell, Index atom, Range functions) {
    const Stack<double> derivatives{&of_shell_(0, 0), center_derivatives, shell.size(),
                                    gradient_width};
    source.write_center_derivatives(shell, derivatives);
    const double* by_function = &by_function_(functions.end, 0);
    Index second = 3;
    for (Index i = 0; i < 3; ++i) {
      assign(of_atom(i).row_range(functions.end - functions.first, shell.size()), derivatives[i]);
      for (Index j = i; j < 3; ++j, ++second) {
        const double* fields = derivatives[second].data;
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (Index g = 0; g < shell.size() * gradient_width; ++g) sum += by_function[g] * fields[g];
        hessian(3 * atom + i, 3 * atom + j) += sum;
      }
    }
  }

  DNO_VECTORIZED void add_atom(const GridBatch<double>& batch, Index atom, Range functions) {
    const Index count = functions.end - functions.first;
    const ConstMatrix coefficients = coefficients_.view().row_range(functions.first, count);
    const Index all = state_.coefficients.rows;
    for (Index axis = 0; axis < 3; ++axis) {
      const Index x = 3 * atom + axis;
      const NearFunctions<double> own{of_atom(axis).row_range(0, count),
                                      batch.functions.indices + functions.first};
      const Matrix direct = near_.view().row_range(0, count);
      blas::multiply(own.fields, adjoint_.view(), direct);
      own.scatter(direct, by_coefficient.view().row_range(x * all, all));

      blas::multiply_tn(coefficients, own.fields, d_fields_.view());
      std::copy_n(&d_fields_(0, 0), n_ * gradient_width, &moved_(x, 0));
      pull_back(x, potential_change(x, batch.weights));
      std::copy_n(&d_fields_(0, 0), n_ * gradient_width, &pulled_(axis, 0));
      add_by_coefficient(x, batch.functions);
    }
    const Index rows = 3 * atom + 3;
    const Matrix columns = hessian.view().row_range(0, rows).col_range(3 * atom, 3);
    products_.add(moved_.view().row_range(0, rows), pulled_.view(), columns);
    products_.add(growth_.view().row_range(0, rows), energies_.view().row_range(3 * atom, 3),
                  columns);
  }

  // The change of the weighted potential. That of the energy, at fixed weights, goes to energies_.
  SpinDensities potential_change(Index x, const Lane& weights) {
    const SpinDensities change = density_changes(x);
    SpinDensities d_potential = extended_.respond(densities_, change);
    weigh(d_potential, weights);
    const double* growth = &growth_(x, 0);
    double* energy = &energies_(x, 0);
    const auto add_field = [&](const Lane& potential, const Lane& d_density, Lane& sum) {
      for (Index g = 0; g < batch_size; ++g) {
        sum[g] += growth[g] * potential[g];
        energy[g] += potential[g] * d_density[g];
      }
    };
    std::fill_n(energy, batch_size, 0.0);
    add_field(potential_.pi, change.pi, d_potential.pi);
    for (Index i = 0; i <= tau_field; ++i) {
      add_field(potential_.alpha[i], change.alpha[i], d_potential.alpha[i]);
      add_field(potential_.beta[i], change.beta[i], d_potential.beta[i]);
    }
    return d_potential;
  }

  const std::vector<Shell>* shells_;
  MovingCell cell_;
  Index n_;
  Buffer<> coefficients_ = near_;  // (near, n)
  Buffer<> adjoint_;               // (gradient_width, n): the derivatives by the orbitals' fields
  Buffer<> by_function_;           // (near, gradient_width): those by the functions' fields
  Buffer<> of_shell_;              // the derivatives of one shell by its centre
  Buffer<> of_atom_;               // the first derivatives of one atom's functions, axis by axis
  Buffer<> moved_;                 // [x]: the changes of the orbitals' fields
  Buffer<> pulled_;                // [axis]: the response by those fields, to one atom
  Buffer<> energies_;              // (3 atoms, batch_size)
  Buffer<> growth_;                // (3 atoms, batch_size)
  PointSums<double> products_;
};

}  // namespace

void add_functional_hessian(const Semilocal& parent, const BasisOnGrid& grid,
                            const KohnShamState& state, const MovingCell& cell, Matrix hessian,
                            const KohnShamChanges<double>& response) {
  using Work = NuclearResponse;
  const Index count = cell.growth.rows;
  const Index m = state.pi.rows;
  const std::vector<double> zeros(count * m * std::max<Index>(m, 2));
  const KohnShamChanges<const double> no_changes{
      {}, {zeros.data(), count, 2, m}, {zeros.data(), count, m, m}};
  auto parts = grid.for_each_batch<double>(
      Work(parent, grid, state, no_changes, cell),
      [](const GridBatch<double>& batch, Work& own) { own.add_batch(batch); });
  add_parts(response.coefficients.joined(), parts, &Work::by_coefficient);
  add_parts(response.spins.joined(), parts, &Work::by_spin);
  add_parts(response.pi.joined(), parts, &Work::by_pi);
  for (Work& part : parts) {
    for (Index x = 0; x < count; ++x) {
      for (Index y = 0; y < count; ++y)
        hessian(x, y) += part.hessian(std::min(x, y), std::max(x, y));
    }
  }
}

}  // namespace dno
