#include "grid/collocation.hpp"

#include <algorithm>
#include <limits>

#include "grid/exponential.hpp"
#include "linalg/blas.hpp"
#include "linalg/vectorize.hpp"

namespace dno {
namespace {

bool holds(ConstMatrix array, Field field) { return array.cols > field * batch_size; }

constexpr int most_derivatives = 3;  // of a function, in a Hessian
using PowersOnBatch = std::array<std::array<Lane, max_angular_momentum + most_derivatives + 1>, 3>;

// A batch as seen from one centre, which consecutive shells mostly share.
struct CenterOnBatch {
  explicit CenterOnBatch(const Points& points) : points(&points) {}

  void move_to(const std::array<double, 3>& position) {
    if (highest_power >= 0 && position == center) return;
    center = position;
    double least = std::numeric_limits<double>::max();
#pragma omp simd reduction(min : least)
    for (Index g = 0; g < batch_size; ++g) {
      const double x = offset[0][g] = (*points)[0][g] - center[0];
      const double y = offset[1][g] = (*points)[1][g] - center[1];
      const double z = offset[2][g] = (*points)[2][g] - center[2];
      r2[g] = x * x + y * y + z * z;
      least = r2[g] < least ? r2[g] : least;
    }
    nearest = least;
    if (highest_power < 0) {
      for (auto& along : powers) along[0].fill(1);
    }
    highest_power = 0;
  }

  void raise_powers_to(int l) {
    for (; highest_power < l; ++highest_power) {
      for (int axis = 0; axis < 3; ++axis) {
#pragma omp simd
        for (Index g = 0; g < batch_size; ++g) {
          powers[axis][highest_power + 1][g] = powers[axis][highest_power][g] * offset[axis][g];
        }
      }
    }
  }

  const Points* points;
  std::array<double, 3> center{};
  int highest_power = -1;  // of those that are known. It is negative until there is a centre.
  double nearest = 0;      // the least r2
  Points offset;
  Lane r2;
  PowersOnBatch powers;
};

// A shell's functions on a batch, each a monomial P times a radial factor R. With R_k the k-th
// derivative of R by r²/2, ∂R/∂x = x R_1, and every derivative of P R follows.
class ShellOnBatch {
 public:
  // Evaluates the first `orders` of the R_k.
  ShellOnBatch(const Shell& shell, CenterOnBatch& center, int orders, double reach)
      : l_(shell.l), offset_(center.offset), r2_(center.r2), powers_(center.powers) {
    center.move_to(shell.center);
    for (std::size_t i = 0; i < shell.exponents.size(); ++i) {
      if (shell.exponents[i] * center.nearest > reach) continue;
      for (int order = 0; order < orders && !reaches_; ++order) radial_[order].fill(0);
      reaches_ = true;
      add_primitive(shell.exponents[i], shell.coefficients[i], orders, reach);
    }
    if (reaches_) center.raise_powers_to(l_);
  }

  [[nodiscard]] bool reaches() const { return reaches_; }

  // The orders that the fields in `array` need. Their derivatives need one more.
  static int orders_for(ConstMatrix array) {
    return 1 + static_cast<int>(holds(array, d_x)) + static_cast<int>(holds(array, laplacian));
  }

  // Writes the fields of each function to a row of `out`.
  void write_fields(Matrix out) const {
    for_each_monomial([&](Index function, const Monomial& m) {
      double* row = out.row(function);
      const Values p = values(m);
#pragma omp simd
      for (Index g = 0; g < batch_size; ++g) row[value * batch_size + g] = p[g] * radial_[0][g];
      for (int i = 0; i < 3 && holds(out, d_x); ++i) {
        const Values p_i = values(m.derivative(i));
#pragma omp simd
        for (Index g = 0; g < batch_size; ++g) {
          row[(d_x + i) * batch_size + g] =
              p_i[g] * radial_[0][g] + p[g] * offset_[i][g] * radial_[1][g];
        }
      }
      if (!holds(out, laplacian)) return;
      const Lane p_laplacian = laplacian_of(m);
#pragma omp simd
      for (Index g = 0; g < batch_size; ++g) {
        row[laplacian * batch_size + g] = p_laplacian[g] * radial_[0][g] + p[g] * spread(0, g);
      }
    });
  }

  // Adds Σ adjoint · ∂(fields)/∂(centre) to `gradient` (3).
  void add_center_derivative(ConstMatrix adjoint, double* gradient) const {
    Slope slope{};
    for_each_monomial([&](Index function, const Monomial& m) {
      const double* bar = adjoint.row(function);
      add_slope_of_value(m, bar + value * batch_size, slope);
      if (holds(adjoint, d_x)) add_slope_of_gradient(m, bar + d_x * batch_size, slope);
      if (holds(adjoint, laplacian)) add_slope_of_laplacian(m, bar + laplacian * batch_size, slope);
    });
    for (int i = 0; i < 3; ++i) {
      double sum = 0;
#pragma omp simd reduction(+ : sum)
      for (Index g = 0; g < batch_size; ++g) {
        sum += slope.along[i][g] + slope.outward[g] * offset_[i][g];
      }
      gradient[i] -= sum;  // A function depends on r − centre.
    }
  }

  // Writes each function's derivative along these axes to the first columns of a row of `out`.
  template <std::size_t Order>
  void write_derivative(const std::array<int, Order>& axes, double factor, Matrix out) const {
    Lane factors;
    factors.fill(factor);
    for_each_monomial([&](Index function, const Monomial& m) {
      Lane sum{};
      add_derivative<Order>(m, 0, axes.data(), factors, sum);
      std::copy(sum.begin(), sum.end(), out.row(function));
    });
  }

 private:
  struct Monomial {
    double factor;
    std::array<int, 3> power;

    [[nodiscard]] Monomial derivative(int axis) const {
      Monomial result = *this;
      result.factor *= power[axis];
      result.power[axis] = std::max(power[axis] - 1, 0);
      return result;
    }
  };

  // A monomial's values at the points.
  struct Values {
    double factor;
    const double* x;
    const double* y;
    const double* z;

    double operator[](Index g) const { return factor * x[g] * y[g] * z[g]; }
  };

  // A vector at each point: `along`, plus `outward` times the point's offset.
  struct Slope {
    Points along;
    Lane outward;
  };

  void add_primitive(double exponent, double coefficient, int orders, double reach) {
    Lane argument;
    Lane term;
    for (Index g = 0; g < batch_size; ++g) {
      const double product = exponent * r2_[g];
      argument[g] = product < reach ? product : 0;
      term[g] = product < reach ? coefficient : 0;
    }
    for (Index g = 0; g < batch_size; ++g) term[g] *= decay(argument[g]);
    double factor = 1;
    for (int order = 0; order < orders; ++order, factor *= -2 * exponent) {
      for (Index g = 0; g < batch_size; ++g) radial_[order][g] += factor * term[g];
    }
  }

  // Each of the next three adds the gradient of `bar` times a field of the function P R.
  void add_slope_of_value(const Monomial& m, const double* bar, Slope& slope) const {
    const Values p = values(m);
#pragma omp simd
    for (Index g = 0; g < batch_size; ++g) slope.outward[g] += bar[g] * p[g] * radial_[1][g];
    for (int i = 0; i < 3; ++i) add_term(m.derivative(i), bar, radial_[0], slope.along[i]);
  }

  void add_slope_of_gradient(const Monomial& m, const double* bar, Slope& slope) const {
    const Values p = values(m);
    Lane radially;  // bar · offset
#pragma omp simd
    for (Index g = 0; g < batch_size; ++g) {
      radially[g] = bar[g] * offset_[0][g] + bar[batch_size + g] * offset_[1][g] +
                    bar[2 * batch_size + g] * offset_[2][g];
      slope.outward[g] += radially[g] * p[g] * radial_[2][g];
    }
    for (int i = 0; i < 3; ++i) {
      const double* bar_i = bar + i * batch_size;
      const Monomial m_i = m.derivative(i);
      add_term(m, bar_i, radial_[1], slope.along[i]);
      add_term(m_i, radially.data(), radial_[1], slope.along[i]);
      add_term(m_i, bar_i, radial_[1], slope.outward);
      for (int j = 0; j < 3; ++j) add_term(m_i.derivative(j), bar_i, radial_[0], slope.along[j]);
    }
  }

  void add_slope_of_laplacian(const Monomial& m, const double* bar, Slope& slope) const {
    const Values p = values(m);
    const Lane p_laplacian = laplacian_of(m);
    Lane spreads;
#pragma omp simd
    for (Index g = 0; g < batch_size; ++g) {
      spreads[g] = spread(0, g);
      slope.outward[g] += bar[g] * (p_laplacian[g] * radial_[1][g] + p[g] * spread(1, g));
    }
    for (int i = 0; i < 3; ++i) {
      const Monomial m_i = m.derivative(i);
      add_term(m_i, bar, spreads, slope.along[i]);
      for (int j = 0; j < 3; ++j) {
        add_term(m_i.derivative(j).derivative(j), bar, radial_[0], slope.along[i]);
      }
    }
  }

  // Adds `factors` times a derivative of P R_k, where ∂(P R_k)/∂x = ∂P/∂x R_k + x P R_k+1. The x
  // joins the monomial, since later derivatives act on it too.
  template <std::size_t Order>
  void add_derivative(Monomial m, int k, const int* axes, const Lane& factors, Lane& sum) const {
    if (m.factor == 0) return;
    if constexpr (Order == 0) {
      add_term(m, factors.data(), radial_[k], sum);
    } else {
      add_derivative<Order - 1>(m.derivative(*axes), k, axes + 1, factors, sum);
      ++m.power[*axes];
      add_derivative<Order - 1>(m, k + 1, axes + 1, factors, sum);
    }
  }

  void add_term(const Monomial& m, const double* bar, const Lane& radial, Lane& sum) const {
    if (m.factor == 0) return;
    const Values p = values(m);
#pragma omp simd
    for (Index g = 0; g < batch_size; ++g) sum[g] += p[g] * bar[g] * radial[g];
  }

  template <class F>
  void for_each_monomial(F f) const {
    Index function = 0;
    for (int i = l_; i >= 0; --i) {
      for (int j = l_ - i; j >= 0; --j) f(function++, Monomial{1, {i, j, l_ - i - j}});
    }
  }

  [[nodiscard]] Values values(const Monomial& m) const {
    return {m.factor, powers_[0][m.power[0]].data(), powers_[1][m.power[1]].data(),
            powers_[2][m.power[2]].data()};
  }

  [[nodiscard]] Lane laplacian_of(const Monomial& m) const {
    Lane sum{};
    for (int axis = 0; axis < 3; ++axis) {
      const Values p = values(m.derivative(axis).derivative(axis));
      if (p.factor == 0) continue;
#pragma omp simd
      for (Index g = 0; g < batch_size; ++g) sum[g] += p[g];
    }
    return sum;
  }

  // ∇²(P R) = R ∇²P + P spread(0), and ∂spread(0)/∂x = x spread(1).
  [[nodiscard]] double spread(int order, Index g) const {
    return (2 * (l_ + order) + 3) * radial_[order + 1][g] + r2_[g] * radial_[order + 2][g];
  }

  int l_;
  bool reaches_ = false;
  const Points& offset_;
  const Lane& r2_;
  const PowersOnBatch& powers_;
  std::array<Lane, most_derivatives + 1> radial_;
};

}  // namespace

Index function_count(const std::vector<Shell>& shells) {
  Index count = 0;
  for (const Shell& shell : shells) count += shell.size();
  return count;
}

BasisOnBatch::BasisOnBatch(const std::vector<Shell>& shells, Index field_count, double reach)
    : shells_(&shells),
      reach_(reach),
      shell_indices_(shells.size()),
      function_indices_(function_count(shells)),
      functions_(function_count(shells), field_count * batch_size) {}

DNO_VECTORIZED
NearFunctions<double> BasisOnBatch::evaluate(ConstMatrix points) {
  for (Index g = 0; g < batch_size; ++g) {
    for (int axis = 0; axis < 3; ++axis) {
      points_[axis][g] = points(std::min(g, points.rows - 1), axis);
    }
  }
  near_shells_ = near_functions_ = 0;
  CenterOnBatch center(points_);
  const int orders = ShellOnBatch::orders_for(functions_.view());
  Index index = 0;
  Index first = 0;
  for (const Shell& shell : *shells_) {
    const ShellOnBatch on_batch(shell, center, orders, reach_);
    if (on_batch.reaches()) {
      on_batch.write_fields(functions_.view().row_range(near_functions_, shell.size()));
      shell_indices_[near_shells_++] = index;
      for (Index i = 0; i < shell.size(); ++i) function_indices_[near_functions_++] = first + i;
    }
    ++index;
    first += shell.size();
  }
  return {functions_.view().row_range(0, near_functions_), function_indices_.data()};
}

DNO_VECTORIZED
void BasisOnBatch::add_center_derivatives(ConstMatrix adjoint, Matrix by_center) const {
  CenterOnBatch center(points_);
  Index row = 0;
  for (Index i = 0; i < near_shells_; ++i) {
    const Shell& shell = (*shells_)[shell_indices_[i]];
    ShellOnBatch(shell, center, ShellOnBatch::orders_for(adjoint) + 1, reach_)
        .add_center_derivative(adjoint.row_range(row, shell.size()),
                               by_center.row(shell_indices_[i]));
    row += shell.size();
  }
}

DNO_VECTORIZED
void BasisOnBatch::write_center_derivatives(const Shell& shell, Stack<double> derivatives) const {
  CenterOnBatch center(points_);
  const ShellOnBatch on_batch(shell, center, most_derivatives + 1, reach_);
  center.raise_powers_to(shell.l + most_derivatives);
  const auto field = [&](Index component, Index f) {
    return derivatives[component].col_range(f * batch_size, batch_size);
  };
  Index second = 3;
  for (int i = 0; i < 3; ++i) {  // A function depends on r − centre, so odd orders change sign.
    on_batch.write_derivative<1>({i}, -1, field(i, value));
    for (int k = 0; k < 3; ++k) on_batch.write_derivative<2>({i, k}, -1, field(i, d_x + k));
    for (int j = i; j < 3; ++j, ++second) {
      on_batch.write_derivative<2>({i, j}, 1, field(second, value));
      for (int k = 0; k < 3; ++k) {
        on_batch.write_derivative<3>({i, j, k}, 1, field(second, d_x + k));
      }
    }
  }
}

Collocation::Collocation(const std::vector<Shell>& shells, ConstMatrix coefficients,
                         Index field_count)
    : basis_(shells, field_count, full_reach),
      coefficients_(coefficients),
      near_coefficients_(coefficients.rows, coefficients.cols),
      orbitals_(coefficients.cols, field_count * batch_size),
      transposed_(field_count * batch_size, coefficients.cols) {}

DNO_VECTORIZED
Matrix Collocation::evaluate(ConstMatrix points) {
  near_ = basis_.evaluate(points);
  near_.gather(coefficients_, near_coefficients());
  set_zero(orbitals_.view());
  blas::multiply_tn(near_coefficients(), near_.fields, orbitals_.view(), 1);
  return orbitals_.view();
}

// The coefficients' buffer is spent by now, and is reused for its own adjoint.
DNO_VECTORIZED
void Collocation::add_coefficient_derivatives(ConstMatrix adjoint, Matrix by_coefficient) {
  transpose(transposed_.view(), adjoint);
  blas::multiply(near_.fields, transposed_.view(), near_coefficients());
  near_.scatter(near_coefficients(), by_coefficient);
}

DNO_VECTORIZED
void Collocation::add_derivatives(ConstMatrix adjoint, Matrix by_coefficient, Matrix by_center) {
  add_coefficient_derivatives(adjoint, by_coefficient);
  near_.gather(coefficients_, near_coefficients());
  blas::multiply(near_coefficients(), adjoint, basis_.adjoint_storage());
  basis_.add_center_derivatives(basis_.adjoint_storage(), by_center);
}

void orbital_values(const std::vector<Shell>& shells, ConstMatrix coefficients, ConstMatrix points,
                    Matrix values) {
  for_each_batch(points, Collocation(shells, coefficients, d_x),
                 [&](Index first, ConstMatrix batch, Collocation& basis) {
                   const Matrix orbitals = basis.evaluate(batch);
                   for (Index g = 0; g < batch.rows; ++g) {
                     for (Index p = 0; p < values.cols; ++p) values(first + g, p) = orbitals(p, g);
                   }
                 });
}

}  // namespace dno
