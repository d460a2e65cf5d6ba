// A basis set on weighted points, with its values and gradients either tabulated or made on demand.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "grid/collocation.hpp"
#include "linalg/parallel.hpp"
#include "linalg/view.hpp"

namespace dno {

// One batch of the points.
template <class T>
struct GridBatch {
  Index first;   // point
  Index count;   // of points
  Lane weights;  // zero for the padding
  NearFunctions<T> functions;
  BasisOnBatch* source;  // the functions' evaluator, or null if they are tabulated
};

class BasisOnGrid {
 public:
  static constexpr double reach = 22;  // exp(−22) is 3e-10, and an energy errs by less.

  // A table is in single precision, and leaves out what matters only to the sixth digit.
  BasisOnGrid(std::vector<Shell> shells, ConstMatrix points, const double* weights, bool tabulate);

  [[nodiscard]] const std::vector<Shell>& shells() const { return shells_; }
  [[nodiscard]] Index functions() const { return function_count(shells_); }
  [[nodiscard]] Index points() const { return static_cast<Index>(weights_.size()); }
  [[nodiscard]] bool is_tabulated() const { return !table_.empty(); }

  // Calls body(batch, scratch) as parallel_for does, for each batch that any function reaches.
  // T is float if and only if there is a table.
  template <class T, class Scratch, class Body>
  std::vector<Scratch> for_each_batch(const Scratch& scratch, Body body) const {
    constexpr bool tabulated = std::is_same_v<T, float>;
    using Both = std::pair<Scratch, std::optional<BasisOnBatch>>;
    Both both(scratch, std::nullopt);
    if (!tabulated) both.second.emplace(shells_, laplacian, reach);
    const ConstMatrix all(points_.data(), points(), 3);
    auto parts = dno::for_each_batch(all, both, [&](Index first, ConstMatrix some, Both& own) {
      GridBatch<T> batch{first, some.rows, {}, {}, own.second ? &*own.second : nullptr};
      std::copy_n(&weights_[first], some.rows, batch.weights.begin());
      if constexpr (tabulated) {
        batch.functions = table_[first / batch_size].functions();
      } else {
        batch.functions = batch.source->evaluate(some);
      }
      if (batch.functions.count() > 0) body(batch, own.first);
    });
    std::vector<Scratch> results;
    results.reserve(parts.size());
    for (Both& part : parts) results.push_back(std::move(part.first));
    return results;
  }

 private:
  struct Entry {
    std::vector<Index> indices;
    std::vector<float> fields;

    [[nodiscard]] NearFunctions<float> functions() const {
      const auto count = static_cast<Index>(indices.size());
      return {{fields.data(), count, laplacian * batch_size}, indices.data()};
    }
  };

  static Entry entry_of(const GridBatch<double>& batch);

  std::vector<Shell> shells_;
  std::vector<double> points_;  // (points, 3)
  std::vector<double> weights_;
  std::vector<Entry> table_;  // [batch]
};

}  // namespace dno
