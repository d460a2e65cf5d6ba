"""An approximate Hessian that is cheap to invert.

Curvatures span orders of magnitude, from core orbitals to barely occupied vacants, and each
orbital has a Fock operator of its own. So each gets its exact Hessian block over the virtual
orbitals, and the remaining variables get the exact diagonal. Both are those of ΔNO's own energy,
which also serve when further terms are minimised.
"""

import numpy as np

from .. import _core
from .._arrays import Array, Mask
from .._theory.delta_no import DensityMatrices
from .amplitudes import amplitude_hessian
from .parameters import PRECONDITIONER
from .surface import SurfacePoint


class Preconditioner:
    def __init__(self, point: SurfacePoint) -> None:
        trial, orbitals, rotations = point.trial, point.orbitals, point.surface.rotations
        occupations, (a, b) = trial.density.occupations, DensityMatrices.of(trial.density).coupling
        k, n = trial.orbitals.shape
        coulomb, exchange = trial.repulsions
        steepness = PRECONDITIONER.shift_per_gradient * abs(point.gradient).max(initial=0)
        shift = float(np.clip(steepness, *PRECONDITIONER.shift_range))
        # (n, n): element pq is ⟨q|F^p|q⟩, for the Fock operator F^p of orbital p.
        fock = np.outer(occupations, trial.core_energies) + 2 * (a @ coulomb + b @ exchange)

        # 2 F^p, plus the response of orbital p to its own change.
        operators = trial.integrals.operators()
        weights = 4 * np.hstack([a + np.diag(np.diag(b)), b + np.diag(np.diag(2 * a + b))])
        own = np.tensordot(weights.astype(operators.dtype), operators.reshape(2 * n, k, k), 1)
        del operators
        virtuals = orbitals[:, n:]
        shared = virtuals.T @ trial.core_hamiltonian @ virtuals
        self._factors = _core.factor_blocks(
            own, virtuals, shared, 2 * occupations, 2 * np.diag(fock), shift
        )

        curvatures = -2 * _spread(fock) + 8 * _spread(a) * exchange
        curvatures += 4 * _spread(b) * (coulomb + exchange)
        inner = rotations[n * virtuals.shape[1] :]
        self._rotation_curvatures = abs(curvatures[inner[:, 0], inner[:, 1]]) + shift
        self._amplitude_curvatures = np.maximum(
            abs(np.diag(amplitude_hessian(trial))), PRECONDITIONER.least_amplitude_curvature
        )
        is_large = trial.source.has_two_levels
        self._angle_left = PRECONDITIONER.coarse_reuse if is_large else PRECONDITIONER.reuse

    def survives(self, generator: Array) -> bool:
        self._angle_left -= float(np.linalg.norm(generator[:, : len(self._factors)], axis=0).max())
        return self._angle_left > 0

    def solve(self, vector: Array, free: Mask) -> Array:
        n, virtuals, _ = self._factors.shape
        outer = _core.solve_blocks(self._factors, vector[: n * virtuals].reshape(n, virtuals))
        diagonal = np.concatenate([self._rotation_curvatures, self._amplitude_curvatures[free]])
        return np.concatenate([outer.ravel(), vector[n * virtuals :] / diagonal])


def _spread(matrix: Array) -> Array:
    """M_pp + M_qq − M_pq − M_qp"""
    diagonal = np.diag(matrix)
    return np.add.outer(diagonal, diagonal) - matrix - matrix.T
