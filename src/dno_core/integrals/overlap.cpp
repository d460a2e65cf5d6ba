#include "integrals/overlap.hpp"

#include <vector>

#include "linalg/parallel.hpp"

namespace dno {

void add_overlap_derivatives(const Basis& basis, int order, Stack<double> overlaps) {
  constexpr double negligible_charge = 1e-18;
  const std::vector<Powers> all_orders = triples_of(order);
  const auto add_row = [&](Index index, PrimitiveProduct& product) {
    const BasisShell& a = basis.shells[index];
    for (const BasisShell& b : basis.shells) {
      product.for_each(a, b, negligible_charge, [&] {
        for (Index c = 0; c < overlaps.count; ++c) {
          const Matrix rows = overlaps[c].row_range(a.first_function, a.size());
          product.add_overlaps(all_orders[c], rows.col_range(b.first_function, b.size()));
        }
      });
    }
  };
  parallel_for(static_cast<Index>(basis.shells.size()), PrimitiveProduct(basis, basis, order),
               add_row);
}

}  // namespace dno
