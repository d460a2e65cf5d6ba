"""The lowest mode and a rough inverse of a symmetric operator that is known by its products."""

import numpy as np

from .._arrays import Array
from .subspace import Operator, Subspace

_EXHAUSTED = 1e-10  # A Krylov space whose next vector is shorter holds the exact mode.


def lowest_vector(apply: Operator, size: int, most_products: int) -> Array:
    """(size,): the lowest eigenvector as far as Lanczos's method gets, from a random start."""
    space = Subspace(lambda vectors: np.array(list(map(apply, vectors))), size)
    for _, rest in space.lanczos(np.random.default_rng(0).standard_normal(size)):
        if space.used == most_products or rest <= _EXHAUSTED:
            break
    return space.eigenpairs()[1][:, 0] @ space.basis


def rough_inverse(apply: Operator, vector: Array, low: float, high: float, products: int) -> Array:
    """The inverse times a vector, by Chebyshev's iteration for eigenvalues from `low` to `high`.

    Unlike conjugate gradients it is linear in the vector, as a preconditioner must be. It is
    positive definite as long as no eigenvalue lies above `high`.
    """
    middle, radius = (high + low) / 2, (high - low) / 2
    ratio, residual = radius / middle, vector
    result = step = vector / middle
    for _ in range(products):
        residual, scale = residual - apply(step), 1 / (2 * middle - radius * ratio)
        step, ratio = scale * (radius * ratio * step + 2 * residual), radius * scale
        result = result + step
    return result
