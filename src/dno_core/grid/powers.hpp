// Triples of powers of x, y and z, or of orders of the derivatives by them.
#pragma once

#include <array>
#include <vector>

#include "linalg/view.hpp"

namespace dno {

using Powers = std::array<int, 3>;

// Triples of powers are numbered by their sum, and within one sum as a shell's monomials are.
constexpr Index triples_up_to(Index order) { return (order + 1) * (order + 2) * (order + 3) / 6; }
constexpr Index number_of(const Powers& powers) {
  const Index last_two = powers[1] + powers[2];
  return triples_up_to(powers[0] + last_two - 1) + last_two * (last_two + 1) / 2 + powers[2];
}

constexpr Powers raised(Powers powers, int axis) {
  ++powers[axis];
  return powers;
}

// All triples whose sum is at most `order`, by their numbers.
inline std::vector<Powers> triples(int order) {
  std::vector<Powers> all(triples_up_to(order));
  for (int t = 0; t <= order; ++t) {
    for (int u = 0; t + u <= order; ++u) {
      for (int v = 0; t + u + v <= order; ++v) all[number_of({t, u, v})] = {t, u, v};
    }
  }
  return all;
}

// The triples whose sum is `order`.
inline std::vector<Powers> triples_of(int order) {
  const std::vector<Powers> all = triples(order);
  return {all.begin() + triples_up_to(order - 1), all.end()};
}

}  // namespace dno
