// Linear combinations of the rows of a matrix that is too wide for any cache.
#pragma once

#include "view.hpp"

namespace dno {

// result (count, size) = weights (count, Q) rows (Q, size), in the precision T; it is added if
// `accumulate`. `result` may be `rows` itself. Upper triangular weights cost half as much.
template <class T, class S>
void combine_rows(View<const T> weights, View<const S> rows, View<T> result, bool accumulate);

}  // namespace dno
