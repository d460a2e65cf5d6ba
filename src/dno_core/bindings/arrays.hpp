// NumPy arrays as views, checked so that no argument from Python can crash a kernel.
#pragma once

#include <pybind11/numpy.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <initializer_list>
#include <stdexcept>
#include <string>

#include "linalg/view.hpp"

namespace dno {

// Inputs are converted to C order if need be. Outputs are bound with noconvert(): a copy would
// silently swallow the result.
template <class T>
using ArrayOf = pybind11::array_t<T, pybind11::array::c_style>;
using Array = ArrayOf<double>;
using IndexArray = ArrayOf<std::int64_t>;
using Shape = std::initializer_list<Index>;

constexpr Index any = -1;

inline void require(bool condition, const std::string& message) {
  if (!condition) throw std::invalid_argument(message);
}

template <class NumpyArray>
void check_shape(const NumpyArray& array, Shape shape, const std::string& name) {
  const bool matches =
      array.ndim() == static_cast<Index>(shape.size()) &&
      std::equal(shape.begin(), shape.end(), array.shape(),
                 [](Index want, Index have) { return want == any || want == have; });
  if (!matches) {
    std::string wanted;
    for (const Index size : shape) {
      wanted += (wanted.empty() ? "" : ", ") + (size == any ? "any" : std::to_string(size));
    }
    throw std::invalid_argument(name + " must have the shape (" + wanted + ")");
  }
  require((array.flags() & pybind11::detail::npy_api::NPY_ARRAY_ALIGNED_) != 0,
          name + " must be aligned in memory");
}

inline void check_finite(const Array& array, const std::string& name) {
  require(std::all_of(array.data(), array.data() + array.size(),
                      [](double x) { return std::isfinite(x); }),
          name + " holds a NaN or an infinity");
}

inline const double* vector_in(const Array& array, Index size, const std::string& name) {
  check_shape(array, {size}, name);
  check_finite(array, name);
  return array.data();
}

// The "bulk" arrays are too large to scan at every call. A NaN in them harms no kernel, and is
// caught in the small results that it reaches.
template <class T>
View<const T> bulk_matrix_in(const ArrayOf<T>& array, Shape shape, const std::string& name) {
  check_shape(array, shape, name);
  return {array.data(), array.shape(0), array.shape(1)};
}

template <class T>
Stack<const T> bulk_stack_in(const ArrayOf<T>& array, Shape shape, const std::string& name) {
  check_shape(array, shape, name);
  return {array.data(), array.shape(0), array.shape(1), array.shape(2)};
}

inline ConstMatrix matrix_in(const Array& array, Shape shape, const std::string& name) {
  const ConstMatrix matrix = bulk_matrix_in(array, shape, name);
  check_finite(array, name);
  return matrix;
}

inline Stack<const double> stack_in(const Array& array, Shape shape, const std::string& name) {
  const Stack<const double> stack = bulk_stack_in(array, shape, name);
  check_finite(array, name);
  return stack;
}

inline View<const std::int64_t> indices_in(const IndexArray& array, Shape shape, Index limit,
                                           const std::string& name) {
  check_shape(array, shape, name);
  require(std::all_of(array.data(), array.data() + array.size(),
                      [limit](std::int64_t i) { return 0 <= i && i < limit; }),
          name + " must hold no index out of range");
  return {array.data(), array.shape(0), array.shape(1)};
}

inline Array zeros(Shape shape) {
  Array array(shape);
  std::fill_n(array.mutable_data(), array.size(), 0.0);
  return array;
}

template <class T>
View<T> matrix_out(ArrayOf<T>& array) {
  return {array.mutable_data(), array.shape(0), array.shape(1)};
}

template <class T>
Stack<T> stack_out(ArrayOf<T>& array) {
  return {array.mutable_data(), array.shape(0), array.shape(1), array.shape(2)};
}

}  // namespace dno
