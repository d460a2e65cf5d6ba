// Products of matrices that fit in a core's cache, read where they lie.
//
// Our loops make thousands of them, of about a hundred rows and columns. On AMD's processors a BLAS
// reaches about half of its speed at that size. On Intel's it is as fast as these, and is used.
#pragma once

#include <map>
#include <string>

#include "linalg/view.hpp"

namespace dno {

// c = a b or aᵀ b, added to c if `accumulate`. False, with nothing done, if the BLAS is to do it,
// or c's rows are shorter than a vector.
template <class T>
bool try_small_product(View<const T> a, bool transpose_a, View<const T> b, bool accumulate,
                       View<T> c);

// By name, the error of each kernel that this processor can run, beside plain loops and in units of
// the rounding. A kernel is used only if that is below `most_kernel_error`.
std::map<std::string, double> kernel_errors();
constexpr double most_kernel_error = 1000;

// For the tests and the benchmark: from now on the products prefer the kernel of this name, or
// "blas", or the default if the name is empty. It must not be called while a product runs.
void prefer_kernel(const std::string& name);

}  // namespace dno
