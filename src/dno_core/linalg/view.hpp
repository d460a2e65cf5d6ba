// Non-owning views of row-major arrays: the only array types that the kernels know.
#pragma once

#include <cstddef>
#include <type_traits>
#include <vector>

namespace dno {

using Index = std::ptrdiff_t;

// A matrix whose rows lie `stride` elements apart.
template <class T>
struct View {
  T* data = nullptr;
  Index rows = 0;
  Index cols = 0;
  Index stride = 0;

  View() = default;
  View(T* data, Index rows, Index cols) : View(data, rows, cols, cols) {}
  View(T* data, Index rows, Index cols, Index stride)
      : data(data), rows(rows), cols(cols), stride(stride) {}
  template <class U, class = std::enable_if_t<std::is_same_v<const U, T>>>
  View(const View<U>& other) : View(other.data, other.rows, other.cols, other.stride) {}

  T& operator()(Index i, Index j) const { return data[i * stride + j]; }
  [[nodiscard]] T* row(Index i) const { return data + i * stride; }
  [[nodiscard]] View row_range(Index first, Index count) const {
    return {row(first), count, cols, stride};
  }
  [[nodiscard]] View col_range(Index first, Index count) const {
    return {data + first, rows, count, stride};
  }
};

// `count` contiguous matrices of one shape.
template <class T>
struct Stack {
  T* data = nullptr;
  Index count = 0;
  Index rows = 0;
  Index cols = 0;

  View<T> operator[](Index k) const { return {data + k * rows * cols, rows, cols}; }
  // The matrices one below the other.
  [[nodiscard]] View<T> joined() const { return {data, count * rows, cols}; }
};

using Matrix = View<double>;
using ConstMatrix = View<const double>;

// Zero-initialised scratch storage for one matrix.
template <class T = double>
class Buffer {
 public:
  Buffer(Index rows, Index cols) : values_(rows * cols), rows_(rows), cols_(cols) {}
  View<T> view() { return {values_.data(), rows_, cols_}; }
  // This buffer's storage as a smaller, contiguous matrix.
  View<T> view(Index rows, Index cols) { return {values_.data(), rows, cols}; }
  T& operator()(Index i, Index j) { return values_[i * cols_ + j]; }

 private:
  std::vector<T> values_;
  Index rows_;
  Index cols_;
};

// Calls f(to(i, j), from(i, j)) for every element.
template <class To, class From, class F>
void for_each(View<To> to, View<From> from, F f) {
  for (Index i = 0; i < to.rows; ++i) {
    To* target = to.row(i);
    const From* source = from.row(i);
    for (Index j = 0; j < to.cols; ++j) f(target[j], source[j]);
  }
}

template <class To, class From>
void assign(View<To> to, View<From> from) {
  for_each(to, from, [](To& a, From b) { a = static_cast<To>(b); });
}

template <class To, class From>
void add(View<To> to, View<From> from) {
  for_each(to, from, [](To& a, From b) { a += static_cast<To>(b); });
}

template <class To, class From>
void transpose(View<To> to, View<From> from) {
  for (Index i = 0; i < from.rows; ++i) {
    for (Index j = 0; j < from.cols; ++j) to(j, i) = from(i, j);
  }
}

// Gives matrices of one shape in the precision To, copying them only if theirs differs.
template <class To, class From>
class Converter {
 public:
  Converter(Index rows, Index cols) : storage_(std::is_same_v<To, From> ? 0 : rows, cols) {}

  View<const To> operator()(View<const From> matrix) {
    if constexpr (std::is_same_v<To, From>) {
      return matrix;
    } else {
      assign(storage_.view(), matrix);
      return storage_.view();
    }
  }

 private:
  Buffer<To> storage_;
};

// Copies the lower triangle onto the upper one.
template <class T>
void mirror(View<T> square) {
  for (Index i = 0; i < square.rows; ++i) {
    for (Index j = i + 1; j < square.rows; ++j) square(i, j) = square(j, i);
  }
}

template <class T>
void set_zero(View<T> matrix) {
  for_each(matrix, matrix, [](T& a, T) { a = 0; });
}

}  // namespace dno
