#include "grid/boxes.hpp"

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "grid/collocation.hpp"
#include "linalg/parallel.hpp"

namespace dno {
namespace {

struct Point {
  std::array<double, 3> position;
  std::int64_t index;
};

struct Box {
  Point* first;
  Point* last;

  // The middle lies between two batches, and is `first` if the box holds only one.
  [[nodiscard]] Point* middle() const {
    const Index batches = (last - first + batch_size - 1) / batch_size;
    return first + batches / 2 * batch_size;
  }

  [[nodiscard]] int longest_side() const {
    std::array<double, 3> low = first->position;
    std::array<double, 3> high = low;
    for (const Point* point = first; point != last; ++point) {
      for (int axis = 0; axis < 3; ++axis) {
        low[axis] = std::min(low[axis], point->position[axis]);
        high[axis] = std::max(high[axis], point->position[axis]);
      }
    }
    for (int axis = 0; axis < 3; ++axis) high[axis] -= low[axis];
    return static_cast<int>(std::max_element(high.begin(), high.end()) - high.begin());
  }

  void halve() const {
    std::nth_element(first, middle(), last,
                     [axis = longest_side()](const Point& one, const Point& other) {
                       return one.position[axis] < other.position[axis];
                     });
  }
};

}  // namespace

void compact_order(ConstMatrix points, std::int64_t* order) {
  std::vector<Point> sorted(points.rows);
  for (Index g = 0; g < points.rows; ++g) {
    sorted[g] = {{points(g, 0), points(g, 1), points(g, 2)}, g};
  }
  std::vector<Box> boxes;
  const auto keep_if_large = [&boxes](Box box) {
    if (box.middle() != box.first) boxes.push_back(box);
  };
  keep_if_large({sorted.data(), sorted.data() + points.rows});
  while (!boxes.empty()) {
    const std::vector<Box> level = std::exchange(boxes, {});
    parallel_for(static_cast<Index>(level.size()), [&](Index i) { level[i].halve(); });
    for (const Box& box : level) {
      keep_if_large({box.first, box.middle()});
      keep_if_large({box.middle(), box.last});
    }
  }
  for (Index g = 0; g < points.rows; ++g) order[g] = sorted[g].index;
}

}  // namespace dno
