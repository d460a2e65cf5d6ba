// An order of grid points in which few basis functions reach each batch of them.
#pragma once

#include <cstdint>

#include "linalg/view.hpp"

namespace dno {

// Writes the indices of the points (·, 3) in that order. A box of points is halved across its
// longest side, again and again, until it holds one batch.
void compact_order(ConstMatrix points, std::int64_t* order);

}  // namespace dno
