#include "fitting/transform.hpp"

#include <algorithm>
#include <utility>
#include <vector>

#include "linalg/blas.hpp"
#include "linalg/parallel.hpp"

namespace dno {
namespace {

void unpack_triangle(const double* packed, Matrix square) {
  for (Index p = 0; p < square.rows; packed += ++p) std::copy_n(packed, p + 1, square.row(p));
  mirror(square);
}

}  // namespace

void half_transform(const Tiling& tiling, ConstMatrix integrals, ConstMatrix orbitals,
                    Stack<double> half) {
  const Index k = orbitals.rows;
  const Index n = orbitals.cols;
  using Scratch = Expander<double, double>;
  parallel_for(integrals.rows, Scratch(tiling), [&](Index row, Scratch& expand) {
    const Matrix mixed = half[row].row_range(0, k);
    tiling.multiply(expand(integrals.row(row)), orbitals, mixed);
    blas::multiply_tn_lower(orbitals, mixed, half[row].row_range(k, n));
    mirror(half[row].row_range(k, n));
  });
}

void multiply_triangular(ConstMatrix factor, ConstMatrix columns, const std::int64_t* picked,
                         Matrix result) {
  constexpr Index width = 120;  // A slice of a panel this wide stays in the second cache.
  constexpr Index band = 48;    // rows, of which half of a square is wasted on zeros
  const Index q = factor.rows;
  using Panels = std::pair<Buffer<>, Buffer<>>;
  const Panels scratch{{q, width}, {band, width}};
  parallel_for((result.cols + width - 1) / width, scratch, [&](Index item, Panels& own) {
    const Index first = item * width;
    const Index count = std::min(width, result.cols - first);
    const Matrix panel = own.first.view(q, count);
    for (Index row = 0; row < q; ++row) {
      for (Index j = 0; j < count; ++j) panel(row, j) = columns(row, picked[first + j]);
    }
    for (Index row = 0; row < q; row += band) {
      const Matrix product = own.second.view(std::min(band, q - row), count);
      blas::multiply(factor.row_range(row, product.rows).col_range(row, q - row),
                     panel.row_range(row, q - row), product);
      assign(result.row_range(row, product.rows).col_range(first, count), product);
    }
  });
}

void symmetric_products(Stack<const double> half, ConstMatrix left, Matrix packed) {
  const Index n = left.cols;
  parallel_for(half.count, Buffer<>(n, n), [&](Index row, Buffer<>& square) {
    blas::multiply_tn(left, half[row].row_range(0, left.rows), square.view());
    double* element = packed.row(row);
    for (Index p = 0; p < n; ++p) {
      for (Index q = 0; q <= p; ++q) *element++ = 0.5 * (square(p, q) + square(q, p));
    }
  });
}

void back_transform(ConstMatrix plain, ConstMatrix relaxed, ConstMatrix left, ConstMatrix right,
                    Stack<double> result) {
  const Index n = left.cols / 2;
  struct Scratch {
    Buffer<> weights;  // (2 n, n): relaxed above plain
    Buffer<> halfway;  // like left
  };
  parallel_for(result.count, Scratch{{2 * n, n}, {left.rows, 2 * n}}, [&](Index row, Scratch& s) {
    const Matrix weights = s.weights.view();
    const Matrix halfway = s.halfway.view();
    unpack_triangle(relaxed.row(row), weights.row_range(0, n));
    unpack_triangle(plain.row(row), weights.row_range(n, n));
    blas::multiply(left, weights, halfway.col_range(0, n));
    blas::multiply(left.col_range(0, n), weights.row_range(n, n), halfway.col_range(n, n));
    blas::multiply(halfway, right, result[row]);
  });
}

void back_transform_unrelaxed(ConstMatrix weights, ConstMatrix left, ConstMatrix right,
                              Stack<double> result) {
  const Index n = left.cols;
  using Scratch = std::pair<Buffer<>, Buffer<>>;
  parallel_for(result.count, Scratch{{n, n}, {left.rows, n}}, [&](Index row, Scratch& own) {
    auto& [square, halfway] = own;
    unpack_triangle(weights.row(row), square.view());
    blas::multiply(left, square.view(), halfway.view());
    blas::multiply(halfway.view(), right, result[row]);
  });
}

void finish_exact_transform(Stack<const double> half, ConstMatrix orbitals, Stack<double> coulomb,
                            Stack<double> exchange) {
  const Index k = orbitals.rows;
  const Index n = orbitals.cols;
  struct Scratch {
    Buffer<> gathered;                    // (λ, ν q): (λμ|νq) for one μ
    Buffer<> transformed;                 // (p, ν q): (pμ|νq)
    std::vector<const double*> finished;  // [λ] (p q): (λμ|pq)
  };
  const Scratch scratch{{k, k * n}, {n, k * n}, std::vector<const double*>(k)};
  parallel_for(k, scratch, [&](Index mu, Scratch& s) {
    for (Index lambda = 0; lambda < k; ++lambda) {
      const auto [low, high] = std::minmax(mu, lambda);
      const ConstMatrix row = half[high * (high + 1) / 2 + low];
      std::copy_n(row.data, k * n, &s.gathered(lambda, 0));
      s.finished[lambda] = row.row(k);
    }
    for (Index pq = 0; pq < n * n; ++pq) {
      double* target = coulomb[pq].row(mu);
      for (Index lambda = 0; lambda < k; ++lambda) target[lambda] = s.finished[lambda][pq];
    }
    blas::multiply_tn(orbitals, s.gathered.view(), s.transformed.view());
    for (Index p = 0; p < n; ++p) {
      for (Index q = 0; q < n; ++q) {
        double* target = exchange[p * n + q].row(mu);
        for (Index nu = 0; nu < k; ++nu) target[nu] = s.transformed(p, nu * n + q);
      }
    }
  });
}

}  // namespace dno
