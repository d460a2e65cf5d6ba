"""The SCF of a plain closed shell, on the integrals that ΔNO needs anyway.

It gives up on anything else: where the first orbitals decide which solution is reached, Psi4's
guess must decide, since the energy is published as Psi4's.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._arrays import Array, suits_single_precision
from .._numerics.extrapolation import diis_weights
from .parameters import SCF

# Maps doubly occupied orbitals (K, ·), and whether five digits are enough, to 2J − K.
Field = Callable[[Array, bool], Array]


class ClosedShell(NamedTuple):
    energy: float  # of the electrons
    orbitals: Array  # (K, M)
    levels: Array  # (M,)
    fock: Array  # (K, K)
    iterations: int


def converge(
    hamiltonian: Array, orthonormal: Array, field: Field, guess: Array, count: int
) -> ClosedShell | None:
    """Runs Pulay's DIIS for `count` doubly occupied orbitals among the `orthonormal` (K, M)."""
    may_be_rough = suits_single_precision(orthonormal)
    fock = hamiltonian + field(guess, may_be_rough)
    levels, vectors = np.linalg.eigh(orthonormal.T @ fock @ orthonormal)
    if np.diff(levels)[count - 1 : count].min(initial=np.inf) < SCF.clear_gap:
        return None
    first, error = vectors[:, :count], np.inf
    history: deque[tuple[Array, Array]] = deque(maxlen=SCF.history)
    for iteration in range(1, SCF.most_iterations + 1):
        own, rough = vectors[:, :count], may_be_rough and error > SCF.single_precision_above
        if np.linalg.svd(first.T @ own, compute_uv=False).min() < SCF.same_space:
            return None
        occupied = orthonormal @ own
        fock = hamiltonian + field(occupied, rough)
        square = orthonormal.T @ fock @ orthonormal
        product = square @ own @ own.T
        history.append((square, (product - product.T)[np.tril_indices(len(square), -1)]))
        error = float(np.linalg.norm(history[-1][1]))
        if error < SCF.converged and not rough:
            levels, vectors = np.linalg.eigh(square)
            energy = float(np.vdot(occupied, (hamiltonian + fock) @ occupied))
            is_lowest = np.linalg.norm(own.T @ vectors[:, count:]) < SCF.most_outside_aufbau
            found = ClosedShell(energy, orthonormal @ vectors, levels, fock, iteration)
            return found if is_lowest else None
        focks, errors = map(np.array, zip(*history, strict=True))
        vectors = np.linalg.eigh(np.tensordot(diis_weights(errors), focks, 1))[1]
    return None
