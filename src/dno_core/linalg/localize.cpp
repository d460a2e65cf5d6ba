#include "linalg/localize.hpp"

#include <algorithm>
#include <cmath>

namespace dno {
namespace {

void mix(double& a, double& b, double cosine, double sine) {
  const double first = cosine * a + sine * b;
  b = cosine * b - sine * a;
  a = first;
}

// The best Jacobi angle for orbitals i and j, or zero if turning them gains nothing.
double best_angle(Stack<double> matrices, Index i, Index j) {
  double even = 0;
  double odd = 0;
  for (Index k = 0; k < matrices.count; ++k) {
    const double gap = 0.5 * (matrices[k](i, i) - matrices[k](j, j));
    const double coupling = matrices[k](i, j);
    even += gap * gap - coupling * coupling;
    odd += 2 * gap * coupling;
  }
  constexpr double flat = 1e-12;
  return std::hypot(even, odd) < flat ? 0 : 0.25 * std::atan2(odd, even);
}

}  // namespace

void diagonalize_jointly(Stack<double> matrices, Matrix rotation) {
  constexpr int most_sweeps = 200;  // The result is only a guess: it need not be converged.
  constexpr double small_angle = 1e-7;
  const Index n = rotation.rows;
  set_zero(rotation);
  for (Index i = 0; i < n; ++i) rotation(i, i) = 1;

  for (int sweep = 0; sweep < most_sweeps; ++sweep) {
    bool turned = false;
    for (Index i = 0; i < n; ++i) {
      for (Index j = 0; j < i; ++j) {
        const double angle = best_angle(matrices, i, j);
        if (std::abs(angle) < small_angle) continue;
        turned = true;
        const double cosine = std::cos(angle);
        const double sine = std::sin(angle);
        for (Index k = 0; k < matrices.count; ++k) {
          const Matrix m = matrices[k];
          for (Index r = 0; r < n; ++r) mix(m(i, r), m(j, r), cosine, sine);
          for (Index r = 0; r < n; ++r) mix(m(r, i), m(r, j), cosine, sine);
        }
        for (Index r = 0; r < n; ++r) mix(rotation(r, i), rotation(r, j), cosine, sine);
      }
    }
    if (!turned) return;
  }
}

}  // namespace dno
