#include "linalg/product.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <stdexcept>
#include <vector>

namespace dno {

namespace {

// A block of c, with the parts of a and b that it needs.
template <class T>
struct Block {
  const T* a;
  Index a_down;   // from one row of c to the next
  Index a_along;  // from one term of the sum to the next
  View<const T> b;
  View<T> c;
  bool accumulate;

  [[nodiscard]] Block rows(Index first, Index count) const {
    return {a + first * a_down, a_down, a_along, b, c.row_range(first, count), accumulate};
  }
  [[nodiscard]] Block cols(Index first, Index count) const {
    return {a, a_down, a_along, b.col_range(first, count), c.col_range(first, count), accumulate};
  }
  [[nodiscard]] Block terms(Index first, Index count) const {
    return {a + first * a_along,       a_down, a_along,
            b.row_range(first, count), c,      accumulate || first > 0};
  }
};

struct Kernel {
  std::string name;
  std::size_t vector_bytes;  // It needs rows that are at least so long.
  void (*in_single)(const Block<float>&);
  void (*in_double)(const Block<double>&);
  double error = 0;

  void operator()(const Block<float>& block) const { in_single(block); }
  void operator()(const Block<double>& block) const { in_double(block); }
};

#if defined(__x86_64__) && defined(__GNUC__)

// A slice of b of this depth stays in the first cache, and one of a of this height in the second.
constexpr Index most_depth = 160;
constexpr Index most_height = 192;
constexpr int most_vectors = 3;

// The sums of Rows × Vectors vectors stay in registers. The last vector of a row ends where the row
// does, and so may repeat some of the work of the one before.
template <class T, int Lanes, int Rows, int Vectors>
[[gnu::always_inline]] inline void in_registers(const Block<T>& block) {
  using Vector [[gnu::vector_size(Lanes * sizeof(T))]] = T;
  const Index last = block.c.cols - Lanes;
  const auto offset = [last](Index j) { return j + 1 < Vectors ? j * Lanes : last; };
  Vector sums[Rows][Vectors];  // NOLINT(*-avoid-c-arrays): std::array would drop the attribute
#pragma GCC unroll 32
  for (int ij = 0; ij < Rows * Vectors; ++ij) {
    Vector sum{};
    const T* source = block.c.row(ij / Vectors) + offset(ij % Vectors);
    if (block.accumulate) std::memcpy(&sum, source, sizeof sum);
    sums[ij / Vectors][ij % Vectors] = sum;
  }
  for (Index k = 0; k < block.b.rows; ++k) {
#pragma GCC unroll 32
    for (int ij = 0; ij < Rows * Vectors; ++ij) {
      Vector b;
      std::memcpy(&b, block.b.row(k) + offset(ij % Vectors), sizeof b);
      sums[ij / Vectors][ij % Vectors] +=
          block.a[ij / Vectors * block.a_down + k * block.a_along] * b;
    }
  }
#pragma GCC unroll 32
  for (int ij = 0; ij < Rows * Vectors; ++ij) {
    const Vector sum = sums[ij / Vectors][ij % Vectors];
    std::memcpy(block.c.row(ij / Vectors) + offset(ij % Vectors), &sum, sizeof sum);
  }
}

// All rows of a panel that is at most Vectors wide.
template <class T, int Lanes, int Rows, int Vectors = most_vectors>
[[gnu::always_inline]] inline void down_panel(const Block<T>& panel) {
  if constexpr (Vectors > 1) {
    if (panel.c.cols <= Index{Vectors - 1} * Lanes) {
      return down_panel<T, Lanes, Rows, Vectors - 1>(panel);
    }
  }
  Index i = 0;
  for (; i + Rows <= panel.c.rows; i += Rows) {
    in_registers<T, Lanes, Rows, Vectors>(panel.rows(i, Rows));
  }
  for (; i + 2 <= panel.c.rows; i += 2) in_registers<T, Lanes, 2, Vectors>(panel.rows(i, 2));
  if (i < panel.c.rows) in_registers<T, Lanes, 1, Vectors>(panel.rows(i, 1));
}

// The length of each of the fewest, nearly equal parts that are no longer than `most`.
Index even_part(Index total, Index most) {
  const Index parts = std::max<Index>((total + most - 1) / most, 1);
  return std::max<Index>((total + parts - 1) / parts, 1);
}

template <class T, int Lanes, int Rows>
[[gnu::always_inline]] inline void by_panels(const Block<T>& whole) {
  const Index vectors = (whole.c.cols + Lanes - 1) / Lanes;
  const Index panels = (vectors + most_vectors - 1) / most_vectors;
  const Index depth = even_part(whole.b.rows, most_depth);
  for (Index k = 0; k < whole.b.rows; k += depth) {
    const Block<T> slice = whole.terms(k, std::min(depth, whole.b.rows - k));
    for (Index i = 0; i < whole.c.rows; i += most_height) {
      const Block<T> band = slice.rows(i, std::min(most_height, whole.c.rows - i));
      // Sharing the vectors out evenly leaves the last panel two, unless there is only one.
      for (Index panel = 0; panel < panels; ++panel) {
        const Index first = vectors * panel / panels * Lanes;
        const Index end = std::min(vectors * (panel + 1) / panels * Lanes, whole.c.cols);
        down_panel<T, Lanes, Rows>(band.cols(first, end - first));
      }
    }
  }
}

template <class T>
[[gnu::target("avx2,fma")]] void with_avx2(const Block<T>& whole) {
  by_panels<T, 32 / sizeof(T), 4>(whole);
}

template <class T>
[[gnu::target("avx512f")]] void with_avx512(const Block<T>& whole) {
  by_panels<T, 64 / sizeof(T), 8>(whole);
}

// The fastest comes first.
std::vector<Kernel> supported_kernels() {
  std::vector<Kernel> kernels;
  if (__builtin_cpu_supports("avx512f")) {
    kernels.push_back({"avx512", 64, with_avx512<float>, with_avx512<double>});
  }
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    kernels.push_back({"avx2", 32, with_avx2<float>, with_avx2<double>});
  }
  return kernels;
}

bool blas_is_as_fast() noexcept {
  __builtin_cpu_init();
  return __builtin_cpu_is("intel") != 0;
}

#else

std::vector<Kernel> supported_kernels() { return {}; }
bool blas_is_as_fast() noexcept { return true; }

#endif

// On a product whose rows and columns leave every kind of remainder. Its terms lie within ±1.
template <class T>
double error_of(const Kernel& kernel, Index cols) {
  constexpr Index rows = 11;
  constexpr Index depth = 7;
  Buffer<T> a(rows, depth);
  Buffer<T> b(depth, cols);
  Buffer<T> c(rows, cols);
  double angle = 0;
  for (Buffer<T>* matrix : {&a, &b, &c}) {
    for_each(matrix->view(), matrix->view(),
             [&](T& x, T) { x = static_cast<T>(std::sin(++angle)); });
  }
  Buffer<T> before = c;
  kernel(Block<T>{&a(0, 0), depth, 1, b.view(), c.view(), true});
  double sum = 0;  // of squares, which unlike a maximum keeps a NaN
  for (Index i = 0; i < rows; ++i) {
    for (Index j = 0; j < cols; ++j) {
      double plain = before(i, j);
      for (Index k = 0; k < depth; ++k) plain += double{a(i, k)} * b(k, j);
      sum += (c(i, j) - plain) * (c(i, j) - plain);
    }
  }
  return std::sqrt(sum) / std::numeric_limits<T>::epsilon();
}

// They are checked when the first product is asked for.
std::vector<Kernel>& kernels() {
  static std::vector<Kernel> checked = [] {
    std::vector<Kernel> all = supported_kernels();
    for (Kernel& kernel : all) {
      for (const Index vectors : {1, 2, 5}) {
        const auto bytes =
            vectors * static_cast<Index>(kernel.vector_bytes) - (vectors > 1 ? 8 : 0);
        kernel.error += error_of<float>(kernel, bytes / 4) + error_of<double>(kernel, bytes / 8);
      }
    }
    return all;
  }();
  return checked;
}

const Kernel* preferred = nullptr;
bool prefers_blas = blas_is_as_fast();

}  // namespace

template <class T>
bool try_small_product(View<const T> a, bool transpose_a, View<const T> b, bool accumulate,
                       View<T> c) {
  if (prefers_blas) return false;
  const auto serves = [&](const Kernel& kernel) {
    return c.cols * sizeof(T) >= kernel.vector_bytes && kernel.error < most_kernel_error;
  };
  const Kernel* chosen = preferred != nullptr && serves(*preferred) ? preferred : nullptr;
  for (const Kernel& kernel : kernels()) {
    if (chosen == nullptr && serves(kernel)) chosen = &kernel;
  }
  if (chosen == nullptr || b.rows == 0) return false;
  (*chosen)(
      Block<T>{a.data, transpose_a ? 1 : a.stride, transpose_a ? a.stride : 1, b, c, accumulate});
  return true;
}

std::map<std::string, double> kernel_errors() {
  std::map<std::string, double> errors;
  for (const Kernel& kernel : kernels()) errors[kernel.name] = kernel.error;
  return errors;
}

void prefer_kernel(const std::string& name) {
  preferred = nullptr;
  prefers_blas = name == "blas" || (name.empty() && blas_is_as_fast());
  for (const Kernel& kernel : kernels()) {
    if (kernel.name == name) preferred = &kernel;
  }
  if (preferred == nullptr && !prefers_blas && !name.empty()) {
    throw std::invalid_argument("the kernel must be one that this processor can run");
  }
}

template bool try_small_product(View<const double>, bool, View<const double>, bool, View<double>);
template bool try_small_product(View<const float>, bool, View<const float>, bool, View<float>);

}  // namespace dno
