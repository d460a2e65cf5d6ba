"""A likeness of the Hessian that is cheap to invert.

Curvatures span orders of magnitude, from core orbitals to barely occupied vacants, and each
orbital feels an operator of its own. So each gets its exact Hessian block over the empty orbitals;
the remaining variables get the exact diagonal.
"""

from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._arrays import Array, Mask

if TYPE_CHECKING:
    from .surface import SurfacePoint

_REUSE = 0.15  # radians that any orbital may turn before the preconditioner is rebuilt
_COARSE_REUSE = 0.7  # where a step costs much less than that


class Preconditioner:
    def __init__(self, point: "SurfacePoint") -> None:
        surface, density = point.surface, point.density
        n = density.occupations.size
        a, b = density.coupling
        # Far from a minimum, soft directions must not take over the step.
        floor = float(np.clip(0.3 * abs(point.gradient).max(initial=0), 1e-4, 1e-2))
        operators = point.integrals.operators()

        # 2 F^p, plus the response of orbital p to its own change.
        weights = 4 * np.hstack([a + np.diag(np.diag(b)), b + np.diag(np.diag(2 * a + b))])
        k = len(point.orbitals)
        own = np.tensordot(weights.astype(operators.dtype), operators.reshape(2 * n, k, k), 1)
        del operators
        empty = point.orbitals[:, n:]
        shared = empty.T @ surface.hamiltonian @ empty
        self._factors = _core.factor_blocks(
            own, empty, shared, 2 * density.occupations, np.diag(point.forces), floor
        )

        coulomb, exchange = point.two_electron
        fock = np.outer(density.occupations, point.one_electron) + 2 * (a @ coulomb + b @ exchange)
        curvatures = -2 * _spread(fock) + 8 * _spread(a) * exchange
        curvatures += 4 * _spread(b) * (coulomb + exchange)
        inner = surface.rotations[n * (surface.orbital_count - n) :]
        self._rotation_curvatures = abs(curvatures[inner[:, 0], inner[:, 1]]) + floor
        self._root_curvatures = np.maximum(abs(np.diag(point.root_hessian)), 0.05)
        self._allowance = _COARSE_REUSE if surface.integrals.has_two_levels else _REUSE

    def survives(self, generator: Array) -> bool:
        """Notes a rotation (M, M) of the orbitals, and says whether to keep this after it."""
        self._allowance -= float(np.linalg.norm(generator[:, : len(self._factors)], axis=0).max())
        return self._allowance > 0

    def solve(self, vector: Array, free: Mask) -> Array:
        n, empty, _ = self._factors.shape
        outer = _core.solve_blocks(self._factors, vector[: n * empty].reshape(n, empty))
        diagonal = np.concatenate([self._rotation_curvatures, self._root_curvatures[free]])
        return np.concatenate([outer.ravel(), vector[n * empty :] / diagonal])


def _spread(matrix: Array) -> Array:
    """M_pp + M_qq − M_pq − M_qp"""
    diagonal = np.diag(matrix)
    return np.add.outer(diagonal, diagonal) - matrix - matrix.T
