// The Boys functions F_n(x) = ∫₀¹ t²ⁿ exp(−x t²) dt.
#pragma once

#include <array>
#include <cmath>
#include <vector>

#include "linalg/view.hpp"

namespace dno {

class BoysTable {
 public:
  static constexpr int highest_order = 26;

  BoysTable() : values_(nodes * columns) {
    for (Index node = 0; node < nodes; ++node) {
      const double x = static_cast<double>(node) / density;
      double* row = &values_[node * columns];
      // A series of positive terms gives the last order, and the recurrence downwards is stable.
      double term = 1.0 / (2 * columns - 1);
      double sum = 0;
      for (int k = 0; term > 1e-17 * sum; ++k) {
        sum += term;
        term *= 2 * x / (2 * (columns + k) + 1);
      }
      const double decay = std::exp(-x);
      row[columns - 1] = decay * sum;
      for (int n = columns - 2; n >= 0; --n) row[n] = (2 * x * row[n + 1] + decay) / (2 * n + 1);
    }
  }

  // From here on, F_n is (2n − 1)!! / (2x)ⁿ × √(π / 4x) to rounding.
  static constexpr double asymptotic_from(int order) { return 34 + 3.4 * order; }

  // Calls store(n, F_n(x)) for n up to `order`, where 0 ≤ x < asymptotic_from(order).
  template <class Store>
  void evaluate(int order, double x, Store store) const {
    const auto node = static_cast<Index>(x * density);
    const double back = static_cast<double>(node + 1) / density - x;
    std::array<double, terms> powers{1};
    for (int k = 1; k < terms; ++k) powers[k] = powers[k - 1] * back * (1.0 / k);
    const double* row = &values_[(node + 1) * columns];
    for (int n = 0; n <= order; ++n) {
      double sum = 0;
      for (int k = 0; k < terms; ++k) sum += powers[k] * row[n + k];
      store(n, sum);
    }
  }

 private:
  static constexpr int terms = 8;  // of Taylor's series about the next node
  static constexpr int columns = highest_order + terms;
  static constexpr double density = 16;  // nodes for each unit of x
  static constexpr Index nodes = 1976;   // to beyond asymptotic_from(highest_order)

  std::vector<double> values_;  // (nodes, columns)
};

}  // namespace dno
