#include "fitting/fitted.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>
#include <vector>

#include "linalg/blas.hpp"
#include "linalg/parallel.hpp"
#include "linalg/vectorize.hpp"

namespace dno {
namespace {

// One fitting function's (Q|pq), or its change, with a contiguous copy of the diagonal.
struct Factor {
  ConstMatrix matrix;
  std::vector<double> diagonal;

  explicit Factor(Index n) : diagonal(n) {}

  void set(ConstMatrix values) {
    matrix = values;
    for (Index p = 0; p < values.rows; ++p) diagonal[p] = values(p, p);
  }
};

// One thread's share of TwoElectronTerms.
template <class T>
struct PartialTerms {
  Buffer<T> potential;
  Buffer<> coulomb;
  Buffer<> exchange;

  // Holds `sets` sets of terms, one below the other.
  PartialTerms(Index k, Index n, Index sets = 1)
      : potential(sets * k, n), coulomb(sets * n, n), exchange(sets * n, n) {}

  // Adds one fitting function's share of (pp|qq) and (pq|pq), or of their change: a_pp b_qq and
  // a_pq b_pq.
  void add_products(const Factor& a, const Factor& b, Index set = 0) {
    const Index n = a.matrix.rows;
    for (Index p = 0; p < n; ++p) {
      const double a_pp = a.diagonal[p];
      const Index row = set * n + p;
      for (Index q = 0; q < n; ++q) coulomb(row, q) += a_pp * b.diagonal[q];
      for (Index q = 0; q < n; ++q) exchange(row, q) += a.matrix(p, q) * b.matrix(p, q);
    }
  }
};

// The sum of the potentials, and `scale` times the symmetric part of that of the rest. Any later
// sets are first-order changes, whose scale is two.
template <class T, class Scratch>
void sum(std::vector<Scratch>& parts, const TwoElectronTerms& terms, double scale) {
  add_parts(terms.potential, parts, &PartialTerms<T>::potential);
  add_parts(terms.coulomb, parts, &PartialTerms<T>::coulomb);
  add_parts(terms.exchange, parts, &PartialTerms<T>::exchange);
  for (const Matrix& m : {terms.coulomb, terms.exchange}) {
    for (Index first = 0; first < m.rows; first += m.cols) {
      const Matrix set = m.row_range(first, m.cols);
      const double factor = first == 0 ? 0.5 * scale : 1;
      for (Index p = 0; p < set.rows; ++p) {
        for (Index q = 0; q <= p; ++q) set(p, q) = set(q, p) = factor * (set(p, q) + set(q, p));
      }
    }
  }
}

// z += B ∘ t + diag(A diag t), so that one fitting function's potential is (Q|μq) z_qp.
template <class T>
void add_weights(const Coupling& coupling, const Factor& t, View<T> z) {
  for (Index p = 0; p < z.rows; ++p) {
    const double* a = coupling.coulomb.row(p);
    const double* b = coupling.exchange.row(p);
    const double* t_row = t.matrix.row(p);
    T* z_row = z.row(p);
    double diagonal = 0;
#pragma omp simd reduction(+ : diagonal)
    for (Index q = 0; q < z.rows; ++q) {
      diagonal += a[q] * t.diagonal[q];
      z_row[q] += static_cast<T>(b[q] * t_row[q]);
    }
    z_row[p] += static_cast<T>(diagonal);
  }
}

// sum = square + squareᵀ
template <class T>
void add_transpose(Matrix sum, View<T> square) {
  for (Index p = 0; p < sum.rows; ++p) {
    for (Index q = 0; q < sum.rows; ++q) sum(p, q) = square(p, q) + square(q, p);
  }
}

// One thread's work on the change of the terms, a fitting function at a time.
template <class T, class S>
class Response : public PartialTerms<T> {
 public:
  Response(const Tiling& tiling, View<const T> orbitals, View<const T> change, Coupling coupling,
           Coupling coupling_change)
      : PartialTerms<T>(orbitals.rows, orbitals.cols),
        tiling_(&tiling),
        orbitals_(orbitals),
        change_(change),
        coupling_(coupling),
        coupling_change_(coupling_change),
        k_(orbitals.rows),
        n_(orbitals.cols),
        mixed_change_(k_, n_),
        square_(n_, n_),
        symmetrized_(n_, n_),
        t_(n_),
        t_change_(n_),
        expand_(tiling),
        convert_mixed_(k_, n_),
        convert_t_(n_, n_) {}

  DNO_VECTORIZED void add_first_order(View<const S> integrals, View<const S> half) {
    transform_change(integrals);
    t_.set(convert_t_(half.row_range(k_, n_)));
    this->add_products(t_change_, t_);
    add_with_old_orbitals(half);
    add_with_their_change();
  }

  // For each product, Δ(ab) = a Δb + Δa (b + Δb).
  DNO_VECTORIZED void advance(View<const S> integrals, View<S> half) {
    transform_change(integrals);
    const View<S> t = half.row_range(k_, n_);
    t_.set(convert_t_(t));
    this->add_products(t_change_, t_);
    add_with_old_orbitals(half);
    add(half.row_range(0, k_), mixed_change_.view());
    add(t, symmetrized_.view());
    t_.set(convert_t_(t));
    this->add_products(t_change_, t_);
    add_with_their_change();
  }

 private:
  void transform_change(View<const S> integrals) {
    tiling_->multiply(expand_(integrals.data), change_, mixed_change_.view());
    blas::multiply_tn(orbitals_, mixed_change_.view(), square_.view());
    add_transpose(symmetrized_.view(), square_.view());
    t_change_.set(symmetrized_.view());
  }

  void add_with_old_orbitals(View<const S> half) {
    set_zero(square_.view());
    add_weights(coupling_, t_change_, square_.view());
    add_weights(coupling_change_, t_, square_.view());
    blas::multiply(convert_mixed_(half.row_range(0, k_)), square_.view(), this->potential.view(),
                   1);
  }

  void add_with_their_change() {
    set_zero(square_.view());
    add_weights(coupling_, t_, square_.view());
    blas::multiply(mixed_change_.view(), square_.view(), this->potential.view(), 1);
  }

  const Tiling* tiling_;
  View<const T> orbitals_;
  View<const T> change_;
  Coupling coupling_;
  Coupling coupling_change_;
  Index k_;
  Index n_;
  Buffer<T> mixed_change_;  // (K, n): (Q|μ X_p)
  Buffer<T> square_;        // (n, n)
  Buffer<> symmetrized_;    // (n, n)
  Factor t_;
  Factor t_change_;
  Expander<T, S> expand_;
  Converter<T, S> convert_mixed_;
  Converter<double, S> convert_t_;
};

// One thread's work on the terms themselves.
struct Terms : PartialTerms<double> {
  Buffer<> weights;
  Factor t;

  Terms(Index k, Index n) : PartialTerms(k, n), weights(n, n), t(n) {}

  DNO_VECTORIZED void add_row(ConstMatrix half, const Coupling& coupling) {
    const Index k = half.rows - half.cols;
    t.set(half.row_range(k, half.cols));
    add_products(t, t);
    set_zero(weights.view());
    add_weights(coupling, t, weights.view());
    blas::multiply(half.row_range(0, k), weights.view(), potential.view(), 1);
  }
};

// One thread's work on the terms, their changes and Coulomb matrices, straight from the integrals.
template <class T>
class Pass : public PartialTerms<double> {
 public:
  // So many rows are summed in the precision T, before that sum is added to one of doubles.
  static constexpr Index rows_at_once = 4;

  // The n orbitals and then their changes lie side by side.
  Pass(const Tiling& tiling, View<const T> orbitals, Stack<const double> couplings,
       ConstMatrix densities)
      : PartialTerms(orbitals.rows, couplings.cols, couplings.count / 2),
        field(densities.rows, densities.cols),
        tiling_(&tiling),
        orbitals_(orbitals),
        couplings_(couplings),
        densities_(densities),
        n_(couplings.cols),
        mixed_(orbitals.rows, orbitals.cols),
        partial_(couplings.count / 2 * orbitals.rows, n_),
        square_(n_, n_),
        symmetrized_(n_, n_),
        t_(n_),
        t_change_(n_),
        expand_(tiling),
        convert_t_(n_, n_) {}

  DNO_VECTORIZED void add_rows(ConstMatrix integrals) {
    set_zero(partial_.view());
    for (Index row = 0; row < integrals.rows && n_ > 0; ++row) add_terms(integrals.row(row));
    add(potential.view(), partial_.view());
    for (Index i = 0; i < densities_.rows; ++i)
      add_field(integrals, densities_.row(i), &field(i, 0));
  }

  Buffer<> field;

 private:
  static double dot(const double* a, const double* b, Index size) {
    constexpr Index lanes = 16;  // One sum would wait for each addition in turn.
    std::array<double, lanes> sums{};
    Index i = 0;
    for (; i + lanes <= size; i += lanes) {
#pragma omp simd
      for (Index j = 0; j < lanes; ++j) sums[j] += a[i + j] * b[i + j];
    }
    for (; i < size; ++i) sums[0] += a[i] * b[i];
    return std::accumulate(sums.begin(), sums.end(), 0.0);
  }

  DNO_VECTORIZED static void add_field(ConstMatrix integrals, const double* density, double* sum) {
    std::array<const double*, rows_at_once> rows{};
    std::array<double, rows_at_once> charges{};
    for (Index j = 0; j < rows_at_once; ++j) {
      rows[j] = integrals.row(j % integrals.rows);
      if (j < integrals.rows) charges[j] = dot(rows[j], density, integrals.cols);
    }
#pragma omp simd
    for (Index i = 0; i < integrals.cols; ++i) {
      for (Index j = 0; j < rows_at_once; ++j) sum[i] += charges[j] * rows[j][i];
    }
  }

  [[nodiscard]] Coupling coupling(Index set) const {
    return {couplings_[2 * set], couplings_[2 * set + 1]};
  }
  View<T> mixed(Index set) { return mixed_.view().col_range(set * n_, n_); }
  View<T> partial(Index set) {
    return partial_.view().row_range(set * orbitals_.rows, orbitals_.rows);
  }

  DNO_VECTORIZED void add_terms(const double* row) {
    tiling_->multiply(expand_(row), orbitals_, mixed_.view());
    blas::multiply_tn_lower(orbitals_.col_range(0, n_), mixed(0), square_.view());
    mirror(square_.view());
    t_.set(convert_t_(square_.view()));
    add_products(t_, t_);
    set_zero(weights_.view());
    add_weights(coupling(0), t_, weights_.view());
    blas::multiply(mixed(0), weights_.view(), partial(0), 1);
    for (Index set = 1; 2 * set < couplings_.count; ++set) {
      blas::multiply_tn(orbitals_.col_range(0, n_), mixed(set), work_.view());
      add_transpose(symmetrized_.view(), work_.view());
      t_change_.set(symmetrized_.view());
      add_products(t_change_, t_, set);
      set_zero(work_.view());
      add_weights(coupling(0), t_change_, work_.view());
      add_weights(coupling(set), t_, work_.view());
      blas::multiply(mixed(0), work_.view(), partial(set), 1);
      blas::multiply(mixed(set), weights_.view(), partial(set), 1);
    }
  }

  const Tiling* tiling_;
  View<const T> orbitals_;
  Stack<const double> couplings_;
  ConstMatrix densities_;
  Index n_;
  Buffer<T> mixed_;    // (K, sets × n): (Q|μp)
  Buffer<T> partial_;  // (sets × K, n): these rows' potential
  Buffer<T> square_;   // (n, n): (Q|pq)
  Buffer<T> weights_ = square_;
  Buffer<T> work_ = square_;
  Buffer<> symmetrized_;  // (n, n): the change of (Q|pq)
  Factor t_;
  Factor t_change_;
  Expander<T, double> expand_;
  Converter<double, T> convert_t_;
};

// Consecutive orbitals, and the functions outside which they and their (Q|μp) are zero.
struct OrbitalGroup {
  Index first;
  Index count;
  Range support;
  Range reach;
};

// Orbitals that are not confined make one group.
std::vector<OrbitalGroup> confined_groups(const Tiling& tiling, ConstMatrix orbitals) {
  constexpr Index least_size = 24;  // Fewer would not fill the product's registers.
  std::vector<OrbitalGroup> groups;
  const Index count = std::max<Index>(orbitals.cols / least_size, 1);
  for (Index group = 0; group < count; ++group) {
    const Index first = group * least_size;
    const Index size = group + 1 < count ? least_size : orbitals.cols - first;
    Range support{orbitals.rows, 0};
    for (Index mu = 0; mu < orbitals.rows; ++mu) {
      const double* row = orbitals.row(mu) + first;
      if (std::any_of(row, row + size, [](double c) { return c != 0; })) {
        support = support.spanning({mu, mu + 1});
      }
    }
    if (support.count() == orbitals.rows && !groups.empty() &&
        groups.back().support.count() == orbitals.rows &&
        groups.back().first + groups.back().count == first) {
      groups.back().count += size;
    } else if (support.count() > 0) {
      groups.push_back({first, size, support, tiling.reach(support)});
    }
  }
  return groups;
}

// One thread's work on a determinant's field.
template <class T>
class Field {
 public:
  // So many rows are gathered for one update of the exchange matrix, which memory would bound.
  static constexpr Index rows_at_once = 4;

  Field(const Tiling& tiling, View<const T> orbitals, std::vector<OrbitalGroup> groups)
      : coulomb(1, tiling.size()),
        exchange(orbitals.rows, orbitals.rows),
        tiling_(&tiling),
        orbitals_(orbitals),
        groups_(std::move(groups)),
        mixed_(orbitals.rows, orbitals.cols),
        expand_(tiling) {
    for (const OrbitalGroup& group : groups_) {
      gathered_.emplace_back(rows_at_once * group.count, group.reach.count());
    }
  }

  DNO_VECTORIZED void add_rows(ConstMatrix integrals) {
    for (Index row = 0; row < integrals.rows; ++row) {
      const T* matrix = expand_(integrals.row(row));
      double charge = 0;
      for (std::size_t i = 0; i < groups_.size(); ++i) {
        const Index count = groups_[i].count;
        charge += gather(matrix, groups_[i], gathered_[i].view().row_range(row * count, count));
      }
      for_each(coulomb.view(), integrals.row_range(row, 1),
               [charge](double& sum, double x) { sum += charge * x; });
    }
    for (std::size_t i = 0; i < groups_.size(); ++i) {
      const Range r = groups_[i].reach;
      const View<T> rows = gathered_[i].view().row_range(0, integrals.rows * groups_[i].count);
      blas::multiply_tn_lower(
          rows, rows, exchange.view().row_range(r.first, r.count()).col_range(r.first, r.count()),
          1);
    }
  }

  Buffer<> coulomb;
  Buffer<T> exchange;

 private:
  // Writes the group's (Q|pμ) within its reach, and returns its Σ (Q|pp).
  DNO_VECTORIZED double gather(const T* matrix, const OrbitalGroup& group, View<T> transposed) {
    const View<const T> orbitals = orbitals_.col_range(group.first, group.count);
    const View<T> mixed = mixed_.view(orbitals.rows, orbitals.cols);
    tiling_->multiply(matrix, orbitals, group.support, mixed);
    transpose(transposed, mixed.row_range(group.reach.first, group.reach.count()));
    double charge = 0;
    for (Index mu = group.support.first; mu < group.support.end; ++mu) {
#pragma omp simd reduction(+ : charge)
      for (Index p = 0; p < orbitals.cols; ++p) charge += mixed(mu, p) * orbitals(mu, p);
    }
    return charge;
  }

  const Tiling* tiling_;
  View<const T> orbitals_;
  std::vector<OrbitalGroup> groups_;
  Buffer<T> mixed_;                  // (K, orbitals of a group): (Q|μp)
  std::vector<Buffer<T>> gathered_;  // [group] (rows × orbitals, reach): (Q|pμ)
  Expander<T, double> expand_;
};

// Calls own.add_rows for each few rows of the integrals, as parallel_for.
template <class Work>
std::vector<Work> in_groups_of_rows(ConstMatrix integrals, const Work& work) {
  constexpr Index size = Work::rows_at_once;
  return parallel_for((integrals.rows + size - 1) / size, work, [&](Index i, Work& own) {
    own.add_rows(integrals.row_range(i * size, std::min(size, integrals.rows - i * size)));
  });
}

}  // namespace

void add_fitted_terms(Stack<const double> half, Coupling coupling, TwoElectronTerms terms) {
  auto parts = parallel_for(half.count, Terms(half.rows - half.cols, half.cols),
                            [&](Index row, Terms& own) { own.add_row(half[row], coupling); });
  sum<double>(parts, terms, 1);
}

template <class T>
void add_fitted_pass(const Tiling& tiling, ConstMatrix integrals, Stack<const double> orbitals,
                     Stack<const double> couplings, TwoElectronTerms terms, ConstMatrix densities,
                     Matrix coulomb) {
  Buffer<T> all(orbitals.rows, orbitals.count * orbitals.cols);
  for (Index set = 0; set < orbitals.count; ++set) {
    assign(all.view().col_range(set * orbitals.cols, orbitals.cols), orbitals[set]);
  }
  auto parts = in_groups_of_rows(integrals, Pass<T>(tiling, all.view(), couplings, densities));
  sum<double>(parts, terms, 1);
  add_parts(coulomb, parts, &Pass<T>::field);
}

template void add_fitted_pass<double>(const Tiling&, ConstMatrix, Stack<const double>,
                                      Stack<const double>, TwoElectronTerms, ConstMatrix, Matrix);
template void add_fitted_pass<float>(const Tiling&, ConstMatrix, Stack<const double>,
                                     Stack<const double>, TwoElectronTerms, ConstMatrix, Matrix);

template <class T, class S>
void add_fitted_response(const Tiling& tiling, View<const S> integrals, Stack<const S> half,
                         ConstMatrix orbitals, ConstMatrix change, Coupling coupling,
                         Coupling coupling_change, TwoElectronTerms terms) {
  Converter<T, double> c(orbitals.rows, orbitals.cols);
  Converter<T, double> x = c;
  const Response<T, S> response(tiling, c(orbitals), x(change), coupling, coupling_change);
  auto parts = parallel_for(half.count, response, [&](Index row, Response<T, S>& own) {
    own.add_first_order(integrals.row_range(row, 1), half[row]);
  });
  sum<T>(parts, terms, 2);
}

template void add_fitted_response<double, double>(const Tiling&, View<const double>,
                                                  Stack<const double>, ConstMatrix, ConstMatrix,
                                                  Coupling, Coupling, TwoElectronTerms);
template void add_fitted_response<float, double>(const Tiling&, View<const double>,
                                                 Stack<const double>, ConstMatrix, ConstMatrix,
                                                 Coupling, Coupling, TwoElectronTerms);
template void add_fitted_response<float, float>(const Tiling&, View<const float>,
                                                Stack<const float>, ConstMatrix, ConstMatrix,
                                                Coupling, Coupling, TwoElectronTerms);

void add_fitted_advance(const Tiling& tiling, View<const float> integrals, Stack<float> half,
                        ConstMatrix midway, ConstMatrix change, Coupling coupling,
                        Coupling coupling_change, TwoElectronTerms terms) {
  using Work = Response<float, float>;
  Converter<float, double> c(midway.rows, midway.cols);
  Converter<float, double> x = c;
  const Work work(tiling, c(midway), x(change), coupling, coupling_change);
  auto parts = parallel_for(half.count, work, [&](Index row, Work& own) {
    own.advance(integrals.row_range(row, 1), half[row]);
  });
  sum<float>(parts, terms, 1);
}

void complete_nuclear_changes(Stack<const double> half, Stack<const double> moved,
                              ConstMatrix orbitals, const std::int64_t* offsets, Coupling coupling,
                              const NuclearChanges& changes) {
  const Index k = orbitals.rows;
  const Index n = orbitals.cols;
  struct Scratch {
    PartialTerms<double> sums;
    Buffer<> square;
    Factor t;
    Factor u;
  };
  const Scratch scratch{{0, n}, {n, n}, Factor(n), Factor(n)};
  parallel_for(changes.potential.count, scratch, [&](Index x, Scratch& work) {
    auto& [sums, square, t, u] = work;
    const Index first = offsets[x / 3];
    const Index count = offsets[x / 3 + 1] - first;
    set_zero(sums.coulomb.view());
    set_zero(sums.exchange.view());
    for (Index row = 0; row < half.count; ++row) {
      const Matrix factor = changes.factors[x * half.count + row];
      const Matrix weighted = changes.weighted[x * half.count + row];
      const ConstMatrix own(moved[row].row(3 * first + x % 3), count, n, 3 * n);
      assign(square.view(), factor);
      blas::multiply_tn(orbitals.row_range(first, count), own, square.view(), 1);
      add_transpose(factor, square.view());
      u.set(factor);
      t.set(half[row].row_range(k, n));
      sums.add_products(u, t);
      set_zero(weighted);
      add_weights(coupling, u, weighted);
      blas::multiply(half[row].row_range(0, k), weighted, changes.potential[x], 1);
    }
    add(changes.integrals[2 * x], sums.coulomb.view());
    add(changes.integrals[2 * x + 1], sums.exchange.view());
  });
}

template <class S>
void add_fitted_exchange(Stack<const S> half, Stack<S> exchange) {
  const Index n = half.cols;
  const Index k = half.rows - n;
  // Gathering several orbitals at once reads `half` less often, but every thread must have some.
  const Index group = std::clamp<Index>(n / (2 * Index{thread_count}), 1, 64 / sizeof(S));
  constexpr Index chunk = 128;
  parallel_for((n + group - 1) / group, Buffer<S>(group * chunk, k), [&](Index g, Buffer<S>& own) {
    const Index first = g * group;
    const Index orbitals = std::min(group, n - first);
    for (Index start = 0; start < half.count; start += chunk) {
      const Index count = std::min(chunk, half.count - start);
      for (Index row = 0; row < count; ++row) {
        const View<const S> mixed = half[start + row];
        for (Index q = 0; q < orbitals; ++q) {
          for (Index mu = 0; mu < k; ++mu) own(q * chunk + row, mu) = mixed(mu, first + q);
        }
      }
      for (Index q = 0; q < orbitals; ++q) {
        const View<S> rows = own.view().row_range(q * chunk, count);
        blas::multiply_tn_lower(rows, rows, exchange[first + q], 1);
      }
    }
    for (Index q = first; q < first + orbitals; ++q) mirror(exchange[q]);
  });
}

template void add_fitted_exchange(Stack<const double>, Stack<double>);
template void add_fitted_exchange(Stack<const float>, Stack<float>);

template <class T>
void add_fitted_field(const Tiling& tiling, ConstMatrix integrals, ConstMatrix orbitals,
                      Matrix coulomb, Matrix exchange) {
  Converter<T, double> convert(orbitals.rows, orbitals.cols);
  const Field<T> field(tiling, convert(orbitals), confined_groups(tiling, orbitals));
  auto parts = in_groups_of_rows(integrals, field);
  add_parts(coulomb, parts, &Field<T>::coulomb);
  add_parts(exchange, parts, &Field<T>::exchange);
}

template void add_fitted_field<double>(const Tiling&, ConstMatrix, ConstMatrix, Matrix, Matrix);
template void add_fitted_field<float>(const Tiling&, ConstMatrix, ConstMatrix, Matrix, Matrix);

}  // namespace dno
