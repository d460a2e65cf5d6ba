"""The whole Hessian of ΔNO's energy, Eqs. (59)–(61) of the paper, from (pq|ab) and (pa|qb)."""

from collections.abc import Callable

import numpy as np

from .. import _core
from .._arrays import Array, Indices, Mask
from .._theory.delta_no import DensityMatrices
from .._theory.trial import Trial
from .amplitudes import amplitude_hessian


def build(
    trial: Trial,
    orbitals: Array,
    rotations: Indices,
    free: Mask,
    to_coordinates: Callable[[Array, Array], Array],
) -> Array:
    """The Hessian by the `rotations` (R, 2) of the orbitals (K, M), then the `free` amplitudes."""
    density, n = DensityMatrices.of(trial.density), trial.orbitals.shape[1]
    pairs = orbitals.T @ trial.integrals.pairs() @ orbitals
    operators = pairs[:, range(n), range(n)]
    hamiltonian = orbitals.T @ trial.core_hamiltonian @ orbitals
    fock = 2.0 * np.tensordot(density.coupling, operators, ((0, 1), (0, 1)))
    fock += density.occupations[:, None, None] * hamiltonian
    hessian = np.empty((len(rotations) + np.count_nonzero(free),) * 2)
    hessian[: len(rotations), : len(rotations)] = _core.rotation_hessian(
        fock, pairs, density.coupling, rotations
    )
    by_amplitudes = amplitude_hessian(trial)
    for row, unit in enumerate(np.eye(free.size)[free], start=len(rotations)):
        occupation_change, coupling_change = density.change(unit)
        by_orbital = 2 * hamiltonian[:, :n] * occupation_change
        by_orbital += 4 * np.einsum("tqp,tqap->ap", coupling_change, operators[..., :n])
        hessian[row] = hessian[:, row] = to_coordinates(by_orbital, by_amplitudes @ unit)
    return hessian
