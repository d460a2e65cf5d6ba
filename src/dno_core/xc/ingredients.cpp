#include "xc/ingredients.hpp"

#include <algorithm>

#include "linalg/blas.hpp"
#include "linalg/vectorize.hpp"

namespace dno {
namespace {

constexpr Index width = batch_size;

// Everything is bilinear in these products of one orbital f with itself. The first four, the
// "basic" ones, are those that the 2-RDM is applied to.
enum Product : Index {
  square,  // u = f²
  flux_x,  // v = f ∇f
  flux_y,
  flux_z,
  basic_products,
  gradient2 = basic_products,  // t = |∇f|²
  f_laplacian,                 // s = f ∇²f
  products
};

// A block M of the 2-RDM adds on_top uᵀMu to the on-top density. To the pair density's Laplacian,
// Eq. (39) of the paper, it adds f_laplacian sᵀMu + gradient2 tᵀMu + flux vᵀMv.
struct BlockForm {
  Ingredient pair_laplacian;
  double on_top;
  double f_laplacian;
  double gradient2;
  double flux;
};
constexpr std::array<BlockForm, blocks> forms{{{alpha_laplacian, 0, 0, 1, -1},
                                               {beta_laplacian, 0, 0, 1, -1},
                                               {opposite_laplacian, 1, 1, 1, -2},
                                               {opposite_laplacian, 1, 1, -1, 0}}};

// What it takes to compute the wanted ingredients.
class Needs {
 public:
  explicit Needs(const std::vector<Ingredient>& wanted) {
    for (const Ingredient ingredient : wanted) wanted_[ingredient] = true;
  }

  bool operator[](Ingredient ingredient) const { return wanted_[ingredient]; }

  [[nodiscard]] Index orbital_fields() const {
    if (wanted_[opposite_laplacian]) return fields;
    const bool gradients = wanted_[gradient_squared] || wanted_[kinetic] ||
                           wanted_[alpha_laplacian] || wanted_[beta_laplacian];
    return gradients ? laplacian : d_x;
  }

  // How many of the basic products a block of the 2-RDM is applied to.
  [[nodiscard]] Index applied_products(int block) const {
    const BlockForm form = forms[block];
    if (wanted_[form.pair_laplacian]) return form.flux == 0 ? flux_x : basic_products;
    return wanted_[on_top] && form.on_top != 0 ? flux_x : square;
  }

 private:
  std::array<bool, ingredients> wanted_{};
};

// The ingredients at each point of a batch, or the derivatives by them.
using Lanes = std::array<Lane, ingredients>;

// One pair at one point: G⁰ = uncorrelated and G = geminal², Eqs. (50)–(51) of the paper.
struct PairDensities {
  double geminal = 0;
  double uncorrelated = 0;

  [[nodiscard]] double ratio() const {
    constexpr double vanishing = 1e-100;
    return uncorrelated < vanishing ? 0 : geminal * geminal / uncorrelated;
  }
};

// The effectively unpaired electrons in an orbital that holds w, and their derivative by w.
double unpaired(double w) { return w * w * (2 - w) * (2 - w); }
double unpaired_derivative(double w) { return 4 * w * (2 - w) * (1 - w); }

// One thread's work space for the ingredients on a batch of points.
class Batch {
 public:
  explicit Batch(const GridProblem& problem)
      : problem_(problem),
        needs_(problem.wanted),
        n_(problem.coefficients.cols),
        same_spins_(needs_[alpha_laplacian] &&
                    std::equal(problem.two_rdm[alpha_alpha].data, problem.two_rdm[beta_beta].data,
                               problem.two_rdm[beta_beta].data)),
        basis_(problem.shells, problem.coefficients, needs_.orbital_fields()),
        products_(n_, products * width),
        applied_(blocks * n_, basic_products * width) {}

  DNO_VECTORIZED Lanes evaluate(ConstMatrix points) {
    orbitals_ = basis_.evaluate(points);
    form_products();
    Lanes result{};
    add_one_electron(result);
    for (int block = 0; block < blocks; ++block) add_two_electron(block, result);
    if (needs_[pair_hole]) add_pair_holes(result[pair_hole]);
    if (needs_[unpaired_density]) add_unpaired(result[unpaired_density]);
    return result;
  }

 protected:
  double* product(Index p, Index kind) { return &products_(p, kind * width); }

  // The block of the 2-RDM times the basic products, (n, applied_products × width).
  Matrix applied(int block) {
    const Index stored = block == beta_beta && same_spins_ ? alpha_alpha : block;
    return applied_.view()
        .row_range(stored * n_, n_)
        .col_range(0, needs_.applied_products(block) * width);
  }

  PairDensities pair_densities(Index pair, Index g) {
    PairDensities sums;
    for (Index member = 0; member < problem_.pairs.cols; ++member) {
      const Index p = problem_.pairs(pair, member);
      const double term = problem_.pair_coefficients[p] * product(p, square)[g];
      sums.geminal += term;
      sums.uncorrelated += term * term;
    }
    return sums;
  }

  const GridProblem& problem_;
  Needs needs_;
  Index n_;
  bool same_spins_;
  Collocation basis_;
  Matrix orbitals_;         // (n, orbital fields × width), in basis_
  Buffer<> products_;       // (n, products × width); zero where the fields are not needed
  Buffer<> applied_;        // (blocks × n, basic_products × width)
  Points half_gradient_{};  // ∇ρ/2

 private:
  void form_products() {
    for (Index p = 0; p < n_; ++p) {
      const double* f = orbitals_.row(p);
      double* out = product(p, 0);
      for (Index g = 0; g < width; ++g) out[square * width + g] = f[g] * f[g];
      if (needs_.orbital_fields() == d_x) continue;
      for (Index g = 0; g < width; ++g) {
        double sum = 0;
        for (Index i = 0; i < 3; ++i) {
          const double gradient = f[(d_x + i) * width + g];
          out[(flux_x + i) * width + g] = f[g] * gradient;
          sum += gradient * gradient;
        }
        out[gradient2 * width + g] = sum;
      }
      if (needs_.orbital_fields() == laplacian) continue;
      for (Index g = 0; g < width; ++g)
        out[f_laplacian * width + g] = f[g] * f[laplacian * width + g];
    }
  }

  // Σ scale w_p (product of p)
  Lane occupied_sum(Index kind, double scale) {
    Lane sum{};
    for (Index p = 0; p < n_; ++p) {
      const double* own = product(p, kind);
      for (Index g = 0; g < width; ++g) sum[g] += scale * problem_.occupations[p] * own[g];
    }
    return sum;
  }

  void add_one_electron(Lanes& result) {
    if (needs_[density]) result[density] = occupied_sum(square, 1);
    if (needs_[kinetic]) result[kinetic] = occupied_sum(gradient2, 0.5);
    if (!needs_[gradient_squared]) return;
    for (Index i = 0; i < 3; ++i) {
      const Lane& half = half_gradient_[i] = occupied_sum(flux_x + i, 1);
      for (Index g = 0; g < width; ++g) result[gradient_squared][g] += 4 * half[g] * half[g];
    }
  }

  void add_two_electron(int block, Lanes& result) {
    const BlockForm form = forms[block];
    const Matrix m = applied(block);
    if (m.cols == 0) return;
    Lane& pair_laplacian = result[form.pair_laplacian];
    if (block == beta_beta && same_spins_) {
      pair_laplacian = result[alpha_laplacian];
      return;
    }
    blas::multiply(problem_.two_rdm[block], products_.view().col_range(0, m.cols), m);
    for (Index p = 0; p < n_; ++p) {
      const double* own = product(p, 0);
      const double* others = m.row(p);
      for (Index g = 0; g < width; ++g) {
        result[on_top][g] += form.on_top * own[g] * others[g];
        pair_laplacian[g] += (form.f_laplacian * own[f_laplacian * width + g] +
                              form.gradient2 * own[gradient2 * width + g]) *
                             others[g];
      }
      for (Index i = width; i < m.cols; i += width) {
        for (Index g = 0; g < width; ++g)
          pair_laplacian[g] += form.flux * own[i + g] * others[i + g];
      }
    }
  }

  void add_unpaired(Lane& sum) {
    for (Index p = 0; p < n_; ++p) {
      const double count = unpaired(problem_.occupations[p]);
      const double* own = product(p, square);
      for (Index g = 0; g < width; ++g) sum[g] += count * own[g];
    }
  }

  void add_pair_holes(Lane& sum) {
    for (Index pair = 0; pair < problem_.pairs.rows; ++pair) {
      for (Index g = 0; g < width; ++g) {
        const PairDensities at = pair_densities(pair, g);
        sum[g] += at.geminal * at.geminal * (1 - at.ratio());
      }
    }
  }
};

// A Batch that also pulls derivatives back, with one thread's partial sums of them.
class AdjointBatch : Batch {
 public:
  explicit AdjointBatch(const GridProblem& problem)
      : Batch(problem),
        product_adjoint_(n_, products * width),
        weighted_(n_, basic_products * width),
        by_coefficient_(problem.coefficients.rows, n_),
        by_center_(static_cast<Index>(problem.shells.size()), 3),
        by_occupation_(1, n_),
        by_pair_coefficient_(1, n_),
        by_two_rdm_(blocks * n_, n_) {}

  DNO_VECTORIZED void pull_back(ConstMatrix points, const Lanes& adjoint) {
    evaluate(points);
    set_zero(product_adjoint_.view());
    pull_back_one_electron(adjoint);
    for (int block = 0; block < blocks; ++block) pull_back_two_electron(block, adjoint);
    if (needs_[pair_hole]) pull_back_pair_holes(adjoint[pair_hole]);
    if (needs_[unpaired_density]) pull_back_unpaired(adjoint[unpaired_density]);
    pull_back_products();
    basis_.add_derivatives(orbitals_, by_coefficient_.view(), by_center_.view());
  }

  static void sum(std::vector<AdjointBatch>& parts, const GridDerivatives& total) {
    const Index n = total.coefficients.cols;
    add_parts(total.coefficients, parts, &AdjointBatch::by_coefficient_);
    add_parts(total.centers, parts, &AdjointBatch::by_center_);
    add_parts({total.occupations, 1, n}, parts, &AdjointBatch::by_occupation_);
    add_parts({total.pair_coefficients, 1, n}, parts, &AdjointBatch::by_pair_coefficient_);
    add_parts({total.two_rdm.data, blocks * n, n}, parts, &AdjointBatch::by_two_rdm_);
  }

 private:
  double* product_adjoint(Index p, Index kind) { return &product_adjoint_(p, kind * width); }

  void pull_back_occupied_sum(Index kind, double scale, const Lane& bar) {
    for (Index p = 0; p < n_; ++p) {
      double by_occupation = 0;
#pragma omp simd reduction(+ : by_occupation)
      for (Index g = 0; g < width; ++g) {
        product_adjoint(p, kind)[g] += scale * bar[g] * problem_.occupations[p];
        by_occupation += bar[g] * product(p, kind)[g];
      }
      by_occupation_(0, p) += scale * by_occupation;
    }
  }

  void pull_back_one_electron(const Lanes& adjoint) {
    if (needs_[density]) pull_back_occupied_sum(square, 1, adjoint[density]);
    if (needs_[kinetic]) pull_back_occupied_sum(gradient2, 0.5, adjoint[kinetic]);
    if (!needs_[gradient_squared]) return;
    for (Index i = 0; i < 3; ++i) {
      Lane bar;
      for (Index g = 0; g < width; ++g) {
        bar[g] = 8 * half_gradient_[i][g] * adjoint[gradient_squared][g];
      }
      pull_back_occupied_sum(flux_x + i, 1, bar);
    }
  }

  void pull_back_two_electron(int block, const Lanes& adjoint) {
    const BlockForm form = forms[block];
    const Matrix m = applied(block);
    if (m.cols == 0) return;
    const Lane& bar = adjoint[form.pair_laplacian];
    // The block's part is Σ weightedᵀ M (basic products); m gives the left factor's adjoint.
    const Matrix weighted = weighted_.view().col_range(0, m.cols);
    for (Index p = 0; p < n_; ++p) {
      const double* own = product(p, 0);
      const double* others = m.row(p);
      double* own_bar = product_adjoint(p, 0);
      double* left = weighted.row(p);
      for (Index g = 0; g < width; ++g) {
        const double on_top_bar = form.on_top * adjoint[on_top][g];
        left[g] = on_top_bar * own[g] + bar[g] * (form.f_laplacian * own[f_laplacian * width + g] +
                                                  form.gradient2 * own[gradient2 * width + g]);
        own_bar[g] += on_top_bar * others[g];
        own_bar[f_laplacian * width + g] += form.f_laplacian * bar[g] * others[g];
        own_bar[gradient2 * width + g] += form.gradient2 * bar[g] * others[g];
      }
      for (Index i = width; i < m.cols; i += width) {
        for (Index g = 0; g < width; ++g) {
          left[i + g] = form.flux * bar[g] * own[i + g];
          own_bar[i + g] += 2 * form.flux * bar[g] * others[i + g];  // Both factors at once.
        }
      }
    }
    blas::multiply(problem_.two_rdm[block], weighted.col_range(0, width),
                   product_adjoint_.view().col_range(0, width), 1);
    blas::multiply_nt(weighted, products_.view().col_range(0, m.cols),
                      by_two_rdm_.view().row_range(block * n_, n_), 1);
  }

  void pull_back_unpaired(const Lane& bar) {
    for (Index p = 0; p < n_; ++p) {
      const double w = problem_.occupations[p];
      double by_count = 0;
#pragma omp simd reduction(+ : by_count)
      for (Index g = 0; g < width; ++g) {
        product_adjoint(p, square)[g] += bar[g] * unpaired(w);
        by_count += bar[g] * product(p, square)[g];
      }
      by_occupation_(0, p) += unpaired_derivative(w) * by_count;
    }
  }

  void pull_back_pair_holes(const Lane& bar) {
    for (Index pair = 0; pair < problem_.pairs.rows; ++pair) {
      for (Index g = 0; g < width; ++g) {
        const PairDensities at = pair_densities(pair, g);
        const double ratio = at.ratio();
        for (Index member = 0; member < problem_.pairs.cols; ++member) {
          const Index p = problem_.pairs(pair, member);
          const double c = problem_.pair_coefficients[p];
          const double u = product(p, square)[g];
          const double by_term =
              2 * bar[g] * (at.geminal * (1 - 2 * ratio) + ratio * ratio * c * u);
          product_adjoint(p, square)[g] += by_term * c;
          by_pair_coefficient_(0, p) += by_term * u;
        }
      }
    }
  }

  // Replaces the orbitals' fields by their adjoints.
  void pull_back_products() {
    const Index axes = needs_.orbital_fields() > d_x ? 3 : 0;
    for (Index p = 0; p < n_; ++p) {
      double* f = orbitals_.row(p);
      const double* bar = product_adjoint(p, 0);
      Lane value_bar;
      for (Index g = 0; g < width; ++g) value_bar[g] = 2 * f[g] * bar[square * width + g];
      for (Index i = 0; i < axes; ++i) {
        for (Index g = 0; g < width; ++g) {
          double& gradient = f[(d_x + i) * width + g];
          const double flux_bar = bar[(flux_x + i) * width + g];
          value_bar[g] += gradient * flux_bar;
          gradient = f[g] * flux_bar + 2 * gradient * bar[gradient2 * width + g];
        }
      }
      if (needs_.orbital_fields() > laplacian) {
        for (Index g = 0; g < width; ++g) {
          value_bar[g] += f[laplacian * width + g] * bar[f_laplacian * width + g];
          f[laplacian * width + g] = f[g] * bar[f_laplacian * width + g];
        }
      }
      std::copy(value_bar.begin(), value_bar.end(), f);
    }
  }

  Buffer<> product_adjoint_;  // like products_
  Buffer<> weighted_;         // (n, basic_products × width)
  Buffer<> by_coefficient_;
  Buffer<> by_center_;
  Buffer<> by_occupation_;
  Buffer<> by_pair_coefficient_;
  Buffer<> by_two_rdm_;
};

}  // namespace

void compute_ingredients(const GridProblem& problem, Matrix values) {
  for_each_batch(
      problem.points, Batch(problem), [&](Index first, ConstMatrix points, Batch& batch) {
        const Lanes lanes = batch.evaluate(points);
        for (Index row = 0; row < values.rows; ++row) {
          std::copy_n(lanes[problem.wanted[row]].begin(), points.rows, values.row(row) + first);
        }
      });
}

void pull_back_ingredients(const GridProblem& problem, ConstMatrix adjoint,
                           const GridDerivatives& derivatives) {
  auto parts = for_each_batch(problem.points, AdjointBatch(problem),
                              [&](Index first, ConstMatrix points, AdjointBatch& batch) {
                                Lanes lanes{};
                                for (Index row = 0; row < adjoint.rows; ++row) {
                                  Lane& lane = lanes[problem.wanted[row]];
                                  for (Index g = 0; g < points.rows; ++g)
                                    lane[g] += adjoint(row, first + g);
                                }
                                batch.pull_back(points, lanes);
                              });
  AdjointBatch::sum(parts, derivatives);
}

}  // namespace dno
