// The core's one way to run in parallel.
#pragma once

#include <omp.h>

#include <algorithm>
#include <new>
#include <optional>
#include <utility>
#include <vector>

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

#include "linalg/view.hpp"

namespace dno {

inline int thread_count = 1;  // Set from Psi4's thread count before each calculation.

// While it lives, this thread takes subnormal numbers as zero. Products of orbital tails reach
// them in single precision, and x86 handles each a hundred times more slowly than a normal one.
class FlushSubnormals {
#ifdef __SSE2__
 public:
  FlushSubnormals() { _mm_setcsr(saved_ | flush_results | flush_operands); }
  ~FlushSubnormals() { _mm_setcsr(saved_); }
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;

 private:
  static constexpr unsigned flush_results = 0x8000;
  static constexpr unsigned flush_operands = 0x40;
  unsigned saved_ = _mm_getcsr();
#endif
};

// Calls body(item, scratch) for each item, with one copy of `scratch` per thread, and returns the
// copies for `add_parts`. Each thread makes its own, which so lies in the memory nearest to it.
// `body` must not throw. The fixed schedule makes sums repeatable.
template <class Scratch, class Body>
std::vector<Scratch> parallel_for(Index count, const Scratch& scratch, Body body) {
  const int threads = static_cast<int>(std::clamp<Index>(count, 1, thread_count));
  std::vector<std::optional<Scratch>> copies(threads);
  bool out_of_memory = false;
#pragma omp parallel num_threads(threads) reduction(|| : out_of_memory)
  {
    [[maybe_unused]] const FlushSubnormals flush;
    std::optional<Scratch>& own = copies[omp_get_thread_num()];
    try {
      own.emplace(scratch);
    } catch (const std::bad_alloc&) {
      out_of_memory = true;  // No exception may leave the region.
    }
#pragma omp for schedule(static, 1) nowait
    for (Index item = 0; item < count; ++item) {
      if (own) body(item, *own);
    }
  }
  if (out_of_memory) throw std::bad_alloc();
  std::vector<Scratch> parts;
  parts.reserve(threads);
  for (std::optional<Scratch>& copy : copies) {
    if (copy) parts.push_back(std::move(*copy));
  }
  return parts;
}

template <class Body>
void parallel_for(Index count, Body body) {
  parallel_for(count, 0, [&](Index item, int) { body(item); });
}

// total += Σ part.*buffer. Both are contiguous, and each thread sums a stretch of all the parts.
template <class Scratch, class Owner, class T>
void add_parts(Matrix total, std::vector<Scratch>& parts, Buffer<T> Owner::* buffer) {
  constexpr Index stretch = 2048;
  const Index size = total.rows * total.cols;
  parallel_for((size + stretch - 1) / stretch, [&](Index item) {
    const Index first = item * stretch;
    const Index count = std::min(stretch, size - first);
    for (Owner& part : parts) {
      add(Matrix(total.data + first, 1, count),
          (part.*buffer).view(1, size).col_range(first, count));
    }
  });
}

}  // namespace dno
