#include "xc/libxc.hpp"

#include <dlfcn.h>

#include <algorithm>
#include <stdexcept>

namespace dno {
namespace {

// The calls of Libxc 5 to 7 that are needed. Its structures stay opaque.
class Library {
 public:
  explicit Library(const std::string& path)
      : handle_(dlopen(path.c_str(), RTLD_LAZY | RTLD_NOLOAD), dlclose) {
    if (!handle_) throw std::runtime_error(path + " is not loaded");
    bind(version, "xc_version");
    int major = 0;
    int lesser = 0;
    version(&major, &lesser, &lesser);
    if (major < 5 || major > 7) throw std::runtime_error("this version of Libxc is not known");
    bind(number, "xc_functional_get_number");
    bind(family, "xc_family_from_id");
    bind(allocate, "xc_func_alloc");
    bind(initialize, "xc_func_init");
    bind(finish, "xc_func_end");
    bind(release, "xc_func_free");
    bind(info, "xc_func_get_info");
    bind(flags, "xc_func_info_get_flags");
    bind(parameter_count, "xc_func_info_get_n_ext_params");
    bind(parameter_name, "xc_func_info_get_ext_params_name");
    bind(parameter_default, "xc_func_info_get_ext_params_default_value");
    bind(set_parameters, "xc_func_set_ext_params");
    bind(set_least_density, "xc_func_set_dens_threshold");
    bind(lda, "xc_lda_exc_vxc");
    bind(gga, "xc_gga_exc_vxc");
    bind(meta_gga, "xc_mgga_exc_vxc");
    bind(lda_second, "xc_lda_fxc");
    bind(gga_second, "xc_gga_fxc");
    bind(meta_gga_second, "xc_mgga_fxc");
  }

  // One of Libxc's functionals, which must not outlive the library.
  [[nodiscard]] std::shared_ptr<void> functional(const std::string& name, int spins) const {
    void* raw = allocate();
    if (initialize(raw, number(name.c_str()), spins) != 0) {
      release(raw);
      throw std::runtime_error("Libxc cannot set up " + name);
    }
    return {raw, [this](void* own) {
              finish(own);
              release(own);
            }};
  }

  using In = const double*;
  using Out = double*;
  void (*version)(int*, int*, int*) = nullptr;
  int (*number)(const char*) = nullptr;
  int (*family)(int, int*, int*) = nullptr;
  void* (*allocate)() = nullptr;
  int (*initialize)(void*, int, int) = nullptr;
  void (*finish)(void*) = nullptr;
  void (*release)(void*) = nullptr;
  const void* (*info)(const void*) = nullptr;
  int (*flags)(const void*) = nullptr;
  int (*parameter_count)(const void*) = nullptr;
  const char* (*parameter_name)(const void*, int) = nullptr;
  double (*parameter_default)(const void*, int) = nullptr;
  void (*set_parameters)(void*, In) = nullptr;
  void (*set_least_density)(void*, double) = nullptr;
  void (*lda)(const void*, std::size_t, In, Out, Out) = nullptr;
  void (*gga)(const void*, std::size_t, In, In, Out, Out, Out) = nullptr;
  void (*meta_gga)(const void*, std::size_t, In, In, In, In, Out, Out, Out, Out, Out) = nullptr;
  void (*lda_second)(const void*, std::size_t, In, Out) = nullptr;
  void (*gga_second)(const void*, std::size_t, In, In, Out, Out, Out) = nullptr;
  void (*meta_gga_second)(const void*, std::size_t, In, In, In, In, Out, Out, Out, Out, Out, Out,
                          Out, Out, Out, Out) = nullptr;

 private:
  template <class Function>
  void bind(Function*& function, const char* name) {
    function = reinterpret_cast<Function*>(dlsym(handle_.get(), name));
    if (function == nullptr) throw std::runtime_error(std::string(name) + " is not exported");
  }

  std::unique_ptr<void, int (*)(void*)> handle_;
};

// Libxc's flags for a family, plain and hybrid.
int families_of(Rung rung) {
  switch (rung) {
    case Rung::lda:
      return 1 + 128;
    case Rung::gga:
      return 2 + 32;
    default:
      return 4 + 64;
  }
}

bool is_meta_gga(const LibxcTerm& term) { return term.rung == Rung::meta_gga; }

constexpr int flag_of_second_derivatives = 4;  // XC_FLAGS_HAVE_FXC

// In Libxc's arrays the values of one point lie side by side.
using Interleaved = std::array<double, 6 * batch_size>;

// The rows of ρ, σ or τ among the Variables.
struct Rows {
  Index first;
  Index count;
};

std::array<Rows, 3> rows_of(Index spins) {
  return {{{0, spins}, {spins, 2 * spins - 1}, {3 * spins - 1, spins}}};
}

std::array<Interleaved, 3> interleaved(int spins, const Variables& variables) {
  std::array<Interleaved, 3> arrays;
  for (std::size_t kind = 0; kind < arrays.size(); ++kind) {
    const Rows rows = rows_of(spins)[kind];
    for (Index i = 0; i < rows.count; ++i) {
      for (Index g = 0; g < batch_size; ++g) {
        arrays[kind][rows.count * g + i] = variables[rows.first + i][g];
      }
    }
  }
  return arrays;
}

// sum += weight times the values of one component, of so many at each point.
void add_component(Lane& sum, double weight, const Interleaved& array, Index component,
                   Index components) {
  for (Index g = 0; g < batch_size; ++g) sum[g] += weight * array[components * g + component];
}

// Adds the derivatives by two kinds of variable. For one kind Libxc gives the upper triangle.
void add_block(SecondDerivatives& second, double weight, const Interleaved& block, Rows a, Rows b) {
  const bool is_one_kind = a.first == b.first;
  const Index components = is_one_kind ? triangle(a.count) : a.count * b.count;
  Index component = 0;
  for (Index i = 0; i < a.count; ++i) {
    for (Index j = is_one_kind ? i : 0; j < b.count; ++j) {
      Lane& sum = second[triangle(b.first + j) + a.first + i];
      add_component(sum, weight, block, component++, components);
    }
  }
}

class Sum : public Semilocal {
 public:
  Sum(const std::string& library, const std::vector<LibxcTerm>& terms)
      : Semilocal(std::any_of(terms.begin(), terms.end(), is_meta_gga)), xc_(library) {
    for (const LibxcTerm& term : terms) {
      parts_.push_back({term.rung, term.weight, {make(term, 1), make(term, 2)}});
      const int flags = xc_.flags(xc_.info(parts_.back().by_spins[0].get()));
      if ((flags & flag_of_second_derivatives) == 0) has_second_derivatives_ = false;
    }
  }

  void add(int spins, const Variables& in, Lane& energy, Variables& first) const override {
    const auto [rho, sigma, tau] = interleaved(spins, in);
    for (const Part& part : parts_) {
      const void* functional = part.by_spins[spins - 1].get();
      Lane per_electron{};
      std::array<Interleaved, 4> by{};
      if (part.rung == Rung::lda) {
        xc_.lda(functional, batch_size, rho.data(), per_electron.data(), by[0].data());
      } else if (part.rung == Rung::gga) {
        xc_.gga(functional, batch_size, rho.data(), sigma.data(), per_electron.data(), by[0].data(),
                by[1].data());
      } else {
        xc_.meta_gga(functional, batch_size, rho.data(), sigma.data(), no_laplacian_.data(),
                     tau.data(), per_electron.data(), by[0].data(), by[1].data(), by[3].data(),
                     by[2].data());
      }
      for (Index g = 0; g < batch_size; ++g) {
        energy[g] += part.weight * (spins == 1 ? in[0][g] : in[0][g] + in[1][g]) * per_electron[g];
      }
      for (int kind = 0; kind <= static_cast<int>(part.rung); ++kind) {
        const Rows rows = rows_of(spins)[kind];
        for (Index i = 0; i < rows.count; ++i) {
          add_component(first[rows.first + i], part.weight, by[kind], i, rows.count);
        }
      }
    }
  }

  [[nodiscard]] bool has_second_derivatives() const override { return has_second_derivatives_; }

  void add_second_derivatives(int spins, const Variables& in,
                              SecondDerivatives& second) const override {
    const auto [rho, sigma, tau] = interleaved(spins, in);
    for (const Part& part : parts_) {
      const void* functional = part.by_spins[spins - 1].get();
      std::array<Interleaved, 10> by{};  // ρρ, ρσ, σσ, ρτ, στ, ττ, and four with the Laplacian
      if (part.rung == Rung::lda) {
        xc_.lda_second(functional, batch_size, rho.data(), by[0].data());
      } else if (part.rung == Rung::gga) {
        xc_.gga_second(functional, batch_size, rho.data(), sigma.data(), by[0].data(), by[1].data(),
                       by[2].data());
      } else {
        xc_.meta_gga_second(functional, batch_size, rho.data(), sigma.data(), no_laplacian_.data(),
                            tau.data(), by[0].data(), by[1].data(), by[6].data(), by[3].data(),
                            by[2].data(), by[7].data(), by[4].data(), by[8].data(), by[9].data(),
                            by[5].data());
      }
      const auto rows = rows_of(spins);
      for (int b = 0; b <= static_cast<int>(part.rung); ++b) {
        for (int a = 0; a <= b; ++a) {
          add_block(second, part.weight, by[triangle(b) + a], rows[a], rows[b]);
        }
      }
    }
  }

 private:
  struct Part {
    Rung rung;
    double weight;
    std::array<std::shared_ptr<void>, 2> by_spins;
  };

  [[nodiscard]] std::shared_ptr<void> make(const LibxcTerm& term, int spins) const {
    const int number = xc_.number(term.name.c_str());
    if (number < 0 || (xc_.family(number, nullptr, nullptr) & families_of(term.rung)) == 0) {
      throw std::runtime_error("Libxc has no functional " + term.name + " of that kind");
    }
    std::shared_ptr<void> functional = xc_.functional(term.name, spins);
    void* raw = functional.get();
    const void* info = xc_.info(raw);
    std::vector<double> values(xc_.parameter_count(info));
    bool is_changed = false;
    for (int i = 0; i < static_cast<int>(values.size()); ++i) {
      const auto given = term.parameters.find(xc_.parameter_name(info, i));
      const bool is_given = given != term.parameters.end();
      values[i] = is_given ? given->second : xc_.parameter_default(info, i);
      is_changed = is_changed || is_given;
    }
    if (is_changed) xc_.set_parameters(raw, values.data());
    if (term.least_density) xc_.set_least_density(raw, *term.least_density);
    return functional;
  }

  Library xc_;  // The library outlives the parts, which it frees.
  std::vector<Part> parts_;
  bool has_second_derivatives_ = true;
  Interleaved no_laplacian_{};  // As in Psi4, no functional gets one.
};

}  // namespace

int libxc_flags(const std::string& library, const std::string& name) {
  const Library xc(library);
  if (xc.number(name.c_str()) < 0) throw std::runtime_error("Libxc has no functional " + name);
  return xc.flags(xc.info(xc.functional(name, 1).get()));
}

std::shared_ptr<Semilocal> libxc_sum(const std::string& library,
                                     const std::vector<LibxcTerm>& terms) {
  return std::make_shared<Sum>(library, terms);
}

}  // namespace dno
