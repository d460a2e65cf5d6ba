#include "grid/basis_on_grid.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <new>

#include "linalg/vectorize.hpp"

namespace dno {
namespace {

// A function is left out of a batch's table if it and its gradient have a smaller squared norm
// there.
constexpr double least_norm = 1e-9;

DNO_VECTORIZED
bool matters(const double* fields, const Lane& weights) {
  double norm = 0;
  for (Index field = value; field < laplacian; ++field, fields += batch_size) {
#pragma omp simd reduction(+ : norm)
    for (Index g = 0; g < batch_size; ++g) norm += std::abs(weights[g]) * fields[g] * fields[g];
  }
  return norm > least_norm;
}

}  // namespace

BasisOnGrid::BasisOnGrid(std::vector<Shell> shells, ConstMatrix points, const double* weights,
                         bool tabulate)
    : shells_(std::move(shells)),
      points_(points.data, points.row(points.rows)),
      weights_(weights, weights + points.rows) {
  if (!tabulate) return;
  std::vector<Entry> table((points.rows + batch_size - 1) / batch_size);
  std::atomic<bool> out_of_memory = false;
  for_each_batch<double>(0, [&](const GridBatch<double>& batch, int) {
    try {
      table[batch.first / batch_size] = entry_of(batch);
    } catch (const std::bad_alloc&) {
      out_of_memory = true;  // No exception may leave the threads.
    }
  });
  if (out_of_memory) throw std::bad_alloc();
  table_ = std::move(table);
}

BasisOnGrid::Entry BasisOnGrid::entry_of(const GridBatch<double>& batch) {
  const ConstMatrix all = batch.functions.fields;
  Entry entry;
  for (Index row = 0; row < all.rows; ++row) {
    if (matters(all.row(row), batch.weights)) entry.indices.push_back(row);
  }
  entry.fields.reserve(entry.indices.size() * all.cols);
  for (Index& index : entry.indices) {
    entry.fields.insert(entry.fields.end(), all.row(index), all.row(index) + all.cols);
    index = batch.functions.indices[index];
  }
  return entry;
}

}  // namespace dno
