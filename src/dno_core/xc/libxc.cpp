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
  }

  // It must not outlive the library.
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

class Sum : public Semilocal {
 public:
  Sum(const std::string& library, const std::vector<LibxcTerm>& terms)
      : Semilocal(std::any_of(terms.begin(), terms.end(), is_meta_gga)), xc_(library) {
    for (const LibxcTerm& term : terms) {
      parts_.push_back({term.rung, term.weight, {make(term, 1), make(term, 2)}});
    }
  }

  void add(int spins, const LibxcArrays& in, Lane& energy, LibxcArrays& slopes) const override {
    for (const Part& part : parts_) {
      Lane per_electron{};
      LibxcArrays own{};
      evaluate(part, spins, in, per_electron, own);
      for (Index g = 0; g < batch_size; ++g) {
        const double density = spins == 1 ? in.rho[g] : in.rho[2 * g] + in.rho[2 * g + 1];
        energy[g] += part.weight * density * per_electron[g];
      }
      for (Index i = 0; i < spins * batch_size; ++i) {
        slopes.rho[i] += part.weight * own.rho[i];
        slopes.tau[i] += part.weight * own.tau[i];
      }
      for (Index i = 0; i < (2 * spins - 1) * batch_size; ++i) {
        slopes.sigma[i] += part.weight * own.sigma[i];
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

  void evaluate(const Part& part, int spins, const LibxcArrays& in, Lane& per_electron,
                LibxcArrays& out) const {
    const void* functional = part.by_spins[spins - 1].get();
    if (part.rung == Rung::lda) {
      xc_.lda(functional, batch_size, in.rho.data(), per_electron.data(), out.rho.data());
    } else if (part.rung == Rung::gga) {
      xc_.gga(functional, batch_size, in.rho.data(), in.sigma.data(), per_electron.data(),
              out.rho.data(), out.sigma.data());
    } else {
      // As in Psi4, no functional gets a Laplacian.
      const std::array<double, 2 * batch_size> laplacian{};
      std::array<double, 2 * batch_size> by_laplacian{};
      xc_.meta_gga(functional, batch_size, in.rho.data(), in.sigma.data(), laplacian.data(),
                   in.tau.data(), per_electron.data(), out.rho.data(), out.sigma.data(),
                   by_laplacian.data(), out.tau.data());
    }
  }

  Library xc_;  // It outlives the parts, which it frees.
  std::vector<Part> parts_;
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
