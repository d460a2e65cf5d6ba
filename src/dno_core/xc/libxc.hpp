// Semilocal density functionals, from the Libxc that the process has already loaded.
#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "grid/collocation.hpp"

namespace dno {

// A functional's variables on a batch, or the derivatives by them. For one spin they are ρ, σ and τ
// of the total density. For two they are ρα, ρβ, the gradients' products αα, αβ and ββ, τα and τβ.
using Variables = std::array<Lane, 7>;
constexpr Index variable_count(int spins) { return 4 * spins - 1; }

// The derivative by the variables i and j ≤ i is at triangle(i) + j.
constexpr Index triangle(Index i) { return i * (i + 1) / 2; }
using SecondDerivatives = std::array<Lane, triangle(variable_count(2))>;

// A semilocal functional. Any thread may evaluate it, and the evaluation does not throw.
class Semilocal {
 public:
  explicit Semilocal(bool uses_tau) : uses_tau_(uses_tau) {}
  Semilocal(const Semilocal&) = delete;
  Semilocal& operator=(const Semilocal&) = delete;
  virtual ~Semilocal() = default;

  // Adds the energy per volume and its first derivatives.
  virtual void add(int spins, const Variables& variables, Lane& energy, Variables& first) const = 0;

  // Libxc can be built without second derivatives, and Psi4's own route has none.
  [[nodiscard]] virtual bool has_second_derivatives() const { return false; }
  virtual void add_second_derivatives(int /*spins*/, const Variables& /*variables*/,
                                      SecondDerivatives& /*second*/) const {}

  // Throws what `add` has had to hold back. Its results are then void.
  virtual void rethrow() const {}

  [[nodiscard]] bool uses_tau() const { return uses_tau_; }

 private:
  bool uses_tau_;
};

enum class Rung { lda, gga, meta_gga };

// One of Libxc's functionals, as a term of a sum.
struct LibxcTerm {
  std::string name;
  Rung rung;
  double weight;
  std::map<std::string, double> parameters;  // Parameters that the functional lacks are ignored.
  std::optional<double> least_density;
};

// These two throw std::runtime_error unless the loaded `library`, or one that it needs, exports
// Libxc. The flags are Libxc's XC_FLAGS_* of one functional.
int libxc_flags(const std::string& library, const std::string& name);
std::shared_ptr<Semilocal> libxc_sum(const std::string& library,
                                     const std::vector<LibxcTerm>& terms);

}  // namespace dno
