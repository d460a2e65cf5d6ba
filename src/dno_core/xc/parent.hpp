// A parent functional at the points of one batch: its potential, and the potential's response.
#pragma once

#include <array>
#include <vector>

#include "grid/collocation.hpp"
#include "linalg/view.hpp"
#include "xc/libxc.hpp"

namespace dno {

// A density, its gradient at d_x, d_y and d_z, and τ; or the derivatives by those.
constexpr Index tau_field = 4;
template <class T>
using DensityOf = std::array<std::array<T, batch_size>, tau_field + 1>;
using Density = DensityOf<double>;

using PointMask = std::array<bool, batch_size>;

// Storage for a functional's derivatives on one batch, up to the second: its kernel f_xc.
struct Kernel {
  Matrix rows;            // (·, batch_size). Without any, the functional cannot respond.
  bool is_known = false;  // Whether an earlier pass has filled them at the same densities.
};

// The energy per volume and its derivatives by two densities; or the changes of those.
struct Evaluated {
  Lane energy{};
  Density by_first{};
  Density by_second{};
};

class ParentOnBatch {
 public:
  // A paired density is half of each spin, and an aligned one all of one. Neither has a second.
  enum class Spins { paired, aligned, apart };

  ParentOnBatch(const Semilocal& parent, Spins spins);

  [[nodiscard]] Index kernel_rows() const { return 1 + count() + triangle(count()); }

  // The points that are not wanted get zeros.
  void evaluate(const Density& first, const Density& second, const PointMask& wanted,
                Kernel kernel);
  [[nodiscard]] const Evaluated& result() const { return result_; }

  // The first-order change of that result, with the changes of the same two densities.
  [[nodiscard]] Evaluated respond(const Density& first, const Density& second,
                                  const Density& first_change, const Density& second_change) const;

 private:
  [[nodiscard]] Index count() const { return static_cast<Index>(used_.size()); }
  [[nodiscard]] Variables variables(const Density& a, const Density& b, const Density& da,
                                    const Density& db, double gradient_factor) const;
  void fill_kernel();
  [[nodiscard]] Variables apply_kernel(const Variables& change) const;
  [[nodiscard]] Variables differenced(const Variables& change) const;
  void add_potential(const Variables& by, const Density& a, const Density& b, Evaluated& sum) const;
  void add_by_gradients(const Variables& by, const Density& a, const Density& b,
                        Evaluated& sum) const;

  const Semilocal* parent_;
  int spins_;
  std::vector<Index> used_;  // the variables that matter and can change
  PointMask wanted_{};
  bool is_empty_ = true;
  Variables variables_{};
  Variables first_{};  // derivatives
  Matrix kernel_;      // the energy, and its first and second derivatives by the used variables
  Evaluated result_;
};

}  // namespace dno
