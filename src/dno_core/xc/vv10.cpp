#include "xc/vv10.hpp"

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "linalg/parallel.hpp"
#include "linalg/vectorize.hpp"
#include "xc/densities.hpp"

namespace dno {
namespace {

Density on_batch(ConstMatrix fields, const GridBatch<double>& batch) {
  Density part{};
  for (Index i = 0; i <= d_z; ++i)
    std::copy_n(&fields(i, batch.first), batch.count, part[i].begin());
  return part;
}

// One thread's orbitals, and its part of their derivatives.
class DensityOnBatch {
 public:
  DensityOnBatch(ConstMatrix coefficients, Index moving_shells)
      : by_coefficient(coefficients.rows, coefficients.cols),
        by_center(moving_shells, 3),
        orbitals_(coefficients, coefficients.cols, false, {}) {}

  DNO_VECTORIZED void write(const GridBatch<double>& batch, Matrix fields) {
    const Density density = orbitals_.evaluate(batch.functions);
    for (Index i = 0; i <= d_z; ++i) {
      std::copy_n(density[i].begin(), batch.count, &fields(i, batch.first));
    }
  }

  DNO_VECTORIZED void pull_back(const GridBatch<double>& batch, ConstMatrix adjoint) {
    orbitals_.evaluate(batch.functions);
    const Density potential = on_batch(adjoint, batch);
    orbitals_.pull_back(potential, by_coefficient.view(), {});
    if (by_center.view().rows == 0) return;
    const Matrix by_function = batch.source->adjoint_storage();
    orbitals_.write_by_function(potential, by_function);
    batch.source->add_center_derivatives(by_function, by_center.view());
  }

  Buffer<> by_coefficient;
  Buffer<> by_center;

 private:
  OrbitalsOnBatch<double> orbitals_;
};

constexpr Index block_size = 384;  // Points. The variables and sums of one fit the first cache.

template <class T>
struct alignas(64) Row : std::array<T, block_size> {};

template <class T>
using Block = std::array<Row<T>, vv10_rows>;

// With p = 1 / [g g' (g + g')], a point's sums are those of q' p and of −q' ∂p by its other rows.
template <class T, bool moves>
DNO_VECTORIZED void sum_pairs(const Block<T>& left, const Block<T>& right, Block<T>& left_sums,
                              Block<T>& right_sums) {
  Block<T> sums{};
  for (Index i = 0; i < block_size; ++i) {
    const T q = left[vv10_q][i];
    const T kappa = left[vv10_kappa][i];
    const T omega = left[vv10_omega][i];
    // Two short loops are faster than one, in which the processor waits for each division.
    std::array<Row<T>, 4> kernel;
#pragma omp simd
    for (Index j = 0; j < block_size; ++j) {
      const T x = left[vv10_x][i] - right[vv10_x][j];
      const T y = left[vv10_y][i] - right[vv10_y][j];
      const T z = left[vv10_z][i] - right[vv10_z][j];
      const T r2 = kernel[0][j] = x * x + y * y + z * z;
      const T g = kernel[1][j] = omega * r2 + kappa;
      const T h = kernel[2][j] = right[vv10_omega][j] * r2 + right[vv10_kappa][j];
      kernel[3][j] = 1 / (g * h * (g + h));
    }
    T by_q = 0;
    T by_kappa = 0;
    T by_omega = 0;
    T by_x = 0;
    T by_y = 0;
    T by_z = 0;
#pragma omp simd reduction(+ : by_q, by_kappa, by_omega, by_x, by_y, by_z)
    for (Index j = 0; j < block_size; ++j) {
      const T r2 = kernel[0][j];
      const T g = kernel[1][j];
      const T h = kernel[2][j];
      const T p = kernel[3][j];
      const T both = g + h;
      const T for_left = right[vv10_q][j] * p;
      const T for_right = q * p;
      const T by_g = p * h * (both + g);  // −∂ln p/∂g
      const T by_h = p * g * (both + h);
      by_q += for_left;
      by_kappa += for_left * by_g;
      by_omega += for_left * by_g * r2;
      sums[vv10_q][j] += for_right;
      sums[vv10_kappa][j] += for_right * by_h;
      sums[vv10_omega][j] += for_right * by_h * r2;
      if constexpr (moves) {
        const T x = left[vv10_x][i] - right[vv10_x][j];
        const T y = left[vv10_y][i] - right[vv10_y][j];
        const T z = left[vv10_z][i] - right[vv10_z][j];
        const T by_r = 2 * (by_g * omega + by_h * right[vv10_omega][j]);
        by_x += for_left * by_r * x;
        by_y += for_left * by_r * y;
        by_z += for_left * by_r * z;
        sums[vv10_x][j] -= for_right * by_r * x;
        sums[vv10_y][j] -= for_right * by_r * y;
        sums[vv10_z][j] -= for_right * by_r * z;
      }
    }
    const std::array<T, vv10_rows> own{by_q, by_kappa, by_omega, by_x, by_y, by_z};
    for (Index row = 0; row < vv10_rows; ++row) left_sums[row][i] = own[row];
  }
  right_sums = sums;
}

template <class T>
std::vector<Block<T>> blocks_of(ConstMatrix variables) {
  std::vector<Block<T>> blocks((variables.cols + block_size - 1) / block_size);
  if (!blocks.empty()) blocks.back()[vv10_kappa].fill(1);  // The padding has no electrons.
  for (Index row = 0; row < vv10_rows; ++row) {
    for (Index i = 0; i < variables.cols; ++i) {
      blocks[i / block_size][row][i % block_size] = static_cast<T>(variables(row, i));
    }
  }
  return blocks;
}

template <class T>
void add_sums(const Block<T>& sums, Index block, ConstMatrix variables, Matrix derivatives) {
  const Index first = block * block_size;
  for (Index row = 0; row < derivatives.rows; ++row) {
    for (Index i = first; i < std::min(first + block_size, variables.cols); ++i) {
      const double factor = row == vv10_q ? -1.5 : 1.5 * variables(vv10_q, i);
      derivatives(row, i) += factor * sums[row][i - first];
    }
  }
}

}  // namespace

void density_with_gradient(const BasisOnGrid& grid, ConstMatrix coefficients, Matrix fields) {
  grid.for_each_batch<double>(
      DensityOnBatch(coefficients, 0),
      [&](const GridBatch<double>& batch, DensityOnBatch& own) { own.write(batch, fields); });
}

void pull_back_density_with_gradient(const BasisOnGrid& grid, ConstMatrix coefficients,
                                     ConstMatrix adjoint, Matrix by_coefficient,
                                     std::optional<Matrix> by_center) {
  auto parts = grid.for_each_batch<double>(
      DensityOnBatch(coefficients, by_center ? by_center->rows : 0),
      [&](const GridBatch<double>& batch, DensityOnBatch& own) { own.pull_back(batch, adjoint); });
  add_parts(by_coefficient, parts, &DensityOnBatch::by_coefficient);
  if (by_center) add_parts(*by_center, parts, &DensityOnBatch::by_center);
}

void potential_matrix_with_gradient(const BasisOnGrid& grid, ConstMatrix adjoint, Matrix matrix) {
  using Work = std::pair<Buffer<>, PotentialMatrix<double>>;
  auto parts = grid.for_each_batch<double>(
      Work({matrix.rows, matrix.cols}, {matrix.rows, false}),
      [&](const GridBatch<double>& batch, Work& own) {
        own.second.add(batch.functions, on_batch(adjoint, batch), own.first.view());
      });
  add_parts(matrix, parts, &Work::first);
}

// Each round takes the pairs of blocks whose indices have one sum. No two of those share a block,
// so the threads need no copies of the result, and their number does not change it.
template <class T>
void vv10_derivatives(ConstMatrix variables, Matrix derivatives) {
  const std::vector<Block<T>> blocks = blocks_of<T>(variables);
  const auto count = static_cast<Index>(blocks.size());
  const auto sum = derivatives.rows == vv10_rows ? sum_pairs<T, true> : sum_pairs<T, false>;
  for (Index round = 0; round < count; ++round) {
    std::vector<std::array<Index, 2>> pairs;
    for (Index i = 0; i < count; ++i) {
      if (const Index j = (round + count - i) % count; i <= j) pairs.push_back({i, j});
    }
    parallel_for(static_cast<Index>(pairs.size()), [&](Index item) {
      const auto [i, j] = pairs[item];
      Block<T> left;
      Block<T> right;
      sum(blocks[i], blocks[j], left, right);
      add_sums(left, i, variables, derivatives);
      if (i != j) add_sums(right, j, variables, derivatives);
    });
  }
}

template void vv10_derivatives<float>(ConstMatrix, Matrix);
template void vv10_derivatives<double>(ConstMatrix, Matrix);

}  // namespace dno
