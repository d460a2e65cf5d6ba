#include "xc/response.hpp"

#include "linalg/parallel.hpp"

namespace dno {

void functional_response(const Semilocal& parent, const BasisOnGrid& grid,
                         const KohnShamState& state, const KohnShamChanges<const double>& changes,
                         Stack<double> kernel, bool is_known,
                         const KohnShamChanges<double>& response) {
  in_precision_of(grid, [&](auto zero) {
    using T = decltype(zero);
    using Work = Response<T>;
    auto parts = grid.for_each_batch<T>(
        Work(parent, state, changes),
        [&](const GridBatch<T>& batch, Work& own) { own.add_batch(batch, kernel, is_known); });
    add_parts(response.coefficients.joined(), parts, &Work::by_coefficient);
    add_parts(response.spins.joined(), parts, &Work::by_spin);
    add_parts(response.pi.joined(), parts, &Work::by_pi);
  });
}

}  // namespace dno
