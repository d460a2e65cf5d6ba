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

// A batch of points in Libxc's layout: the values of one point lie side by side. With one spin
// they are those of the total density. With two, sigma holds the products αα, αβ and ββ.
struct LibxcArrays {
  std::array<double, 2 * batch_size> rho;
  std::array<double, 3 * batch_size> sigma;
  std::array<double, 2 * batch_size> tau;
};

class Semilocal {
 public:
  explicit Semilocal(bool uses_tau) : uses_tau_(uses_tau) {}
  Semilocal(const Semilocal&) = delete;
  Semilocal& operator=(const Semilocal&) = delete;
  virtual ~Semilocal() = default;

  // Adds the energy per volume and its derivatives. Any thread may call it, and it does not throw.
  virtual void add(int spins, const LibxcArrays& variables, Lane& energy,
                   LibxcArrays& slopes) const = 0;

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
  std::map<std::string, double> parameters;  // Those that it does not have are passed over.
  std::optional<double> least_density;
};

// These two throw std::runtime_error unless the loaded `library`, or one that it needs, exports
// Libxc. The flags are Libxc's XC_FLAGS_* of one functional.
int libxc_flags(const std::string& library, const std::string& name);
std::shared_ptr<Semilocal> libxc_sum(const std::string& library,
                                     const std::vector<LibxcTerm>& terms);

}  // namespace dno
