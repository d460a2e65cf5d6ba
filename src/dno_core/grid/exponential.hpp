// An exponential that loops can vectorise. The C library's is a call for each number.
#pragma once

#include <cstdint>
#include <cstring>

namespace dno {

// exp(−x) for 0 ≤ x < 700, to rounding.
inline double decay(double x) {
  constexpr double log2_e = 1.4426950408889634;
  constexpr double ln2_leading = 0.693145751953125;  // Its multiples are exact.
  constexpr double ln2_rest = 1.4286068203094173e-06;
  constexpr double rounder =
      0x1.8p52 + 1023;  // Adding it leaves a biased exponent in the low bits.
  const double biased = rounder - x * log2_e;
  const double power = biased - rounder;
  const double rest = -x - power * ln2_leading - power * ln2_rest;
  double coefficient = 1.0 / 479001600;  // 1/12!
  double series = coefficient;
#pragma GCC unroll 12
  for (int k = 12; k > 0; --k) {
    coefficient *= k;
    series = series * rest + coefficient;
  }
  std::uint64_t bits = 0;
  std::memcpy(&bits, &biased, sizeof bits);
  bits <<= 52U;
  double scale = 0;
  std::memcpy(&scale, &bits, sizeof scale);
  return series * scale;
}

}  // namespace dno
