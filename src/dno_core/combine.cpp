#include "combine.hpp"

#include <algorithm>
#include <vector>

#include "blas.hpp"
#include "parallel.hpp"
#include "vectorize.hpp"

namespace dno {
namespace {

constexpr Index depth = 128;  // rows at a time

// One thread's work on a stretch of columns.
template <class T, class S>
class Stretch {
 public:
  static constexpr Index width = 768 / sizeof(T);

  explicit Stretch(Index count) : packed_(depth, width), sums_(count, width) {}

  // `heights` says, for each slice of the rows, how many of the combinations it enters.
  DNO_VECTORIZED void combine(View<const T> weights, const std::vector<Index>& heights,
                              View<const S> rows, View<T> result, bool accumulate) {
    const View<T> sums = sums_.view(result.rows, result.cols);
    set_zero(sums);
    for (Index first = 0; first < rows.rows; first += depth) {
      const Index height = heights[first / depth];
      const View<T> packed = packed_.view(std::min(depth, rows.rows - first), rows.cols);
      assign(packed, rows.row_range(first, packed.rows));
      blas::multiply(weights.row_range(0, height).col_range(first, packed.rows), packed,
                     sums.row_range(0, height), 1);
    }
    if (accumulate) {
      add(result, sums);
    } else {
      assign(result, sums);
    }
  }

 private:
  Buffer<T> packed_;
  Buffer<T> sums_;
};

template <class T>
Index without_zero_rows_below(View<const T> matrix) {
  const auto is_zero = [&](Index row) {
    return std::all_of(matrix.row(row), matrix.row(row) + matrix.cols, [](T x) { return x == 0; });
  };
  Index rows = matrix.rows;
  while (rows > 0 && is_zero(rows - 1)) --rows;
  return rows;
}

}  // namespace

template <class T, class S>
void combine_rows(View<const T> weights, View<const S> rows, View<T> result, bool accumulate) {
  std::vector<Index> heights((rows.rows + depth - 1) / depth);
  parallel_for(static_cast<Index>(heights.size()), [&](Index slice) {
    const Index first = slice * depth;
    heights[slice] =
        without_zero_rows_below(weights.col_range(first, std::min(depth, rows.rows - first)));
  });
  using Work = Stretch<T, S>;
  const Index stretches = (rows.cols + Work::width - 1) / Work::width;
  parallel_for(stretches, Work(result.rows), [&](Index stretch, Work& own) {
    const Index first = stretch * Work::width;
    const Index count = std::min(Work::width, rows.cols - first);
    own.combine(weights, heights, rows.col_range(first, count), result.col_range(first, count),
                accumulate);
  });
}

template void combine_rows(View<const double>, View<const double>, View<double>, bool);
template void combine_rows(View<const float>, View<const double>, View<float>, bool);
template void combine_rows(View<const float>, View<const float>, View<float>, bool);

}  // namespace dno
