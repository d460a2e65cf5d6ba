"""Exchange between natural orbitals, weighted by functions of their occupations w.

The functions are f₀ = w/2 and f_k = g^k, where g = √(w(2 − w)) is 0 for w = 0 or 2, and 1
for an open shell or either half of a broken pair. The energy depends on the density matrix alone.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._arrays import Array, symmetric_part

_POWERS = np.arange(1, 5)[:, None]
_CLOSED = 1e-7  # g, below which it is a rounding error and its derivative is taken as zero


@dataclass(frozen=True)
class NaturalExchange:
    """Σ c_ij f_i(w_p) f_j(w_q) (pq|pq)"""

    coefficients: Mapping[tuple[int, int], float]

    def weights(self, occupations: Array) -> Array:
        """(n, n): the weights of the integrals (pq|pq), from the occupations (n,)."""
        factors, _ = _factors(occupations)
        return factors.T @ self._matrix() @ factors

    def by_occupation(self, occupations: Array, exchange: Array) -> Array:
        """(n,): the energy's derivatives, given the integrals (n, n)."""
        factors, derivatives = _factors(occupations)
        return 2 * np.sum(derivatives * (self._matrix() @ factors @ exchange), axis=0)

    def _matrix(self) -> Array:
        matrix = np.zeros((1 + len(_POWERS),) * 2)
        for index, coefficient in self.coefficients.items():
            matrix[index] = coefficient
        return symmetric_part(matrix)


def _factors(w: Array) -> tuple[Array, Array]:
    """The factors f and their derivatives by w, each (5, n)."""
    g = np.sqrt(np.maximum(w * (2 - w), 0))
    derivative = np.divide(1 - w, g, out=np.zeros_like(g), where=g > _CLOSED)
    return (
        np.vstack([w / 2, g**_POWERS]),
        np.vstack([np.full_like(w, 0.5), _POWERS * g ** (_POWERS - 1) * derivative]),
    )
