"""The superposition of atomic densities, from which our own SCF starts."""

from collections.abc import Hashable

import numpy as np
import scipy.linalg

from .._arrays import Array
from .._basis.shells import Shells
from .._integrals.three_center import on_one_atom
from .parameters import ATOMIC_GUESS


def atomic_guess(shells: Shells, fitting: Shells, overlap: Array, kinetic: Array) -> Array:
    """(K, ·): the orbitals of spherical, neutral atoms, scaled so that each holds two electrons."""
    known: dict[Hashable, Array] = {}
    blocks = []
    for atom, number in enumerate(shells.atomic_numbers.tolist()):
        own = shells.functions_of(shells.shells_of(atom))
        if number <= 0 or own.start == own.stop:
            blocks.append(np.zeros((own.stop - own.start, 0)))
            continue
        key = number, shells.kind_of(atom), fitting.kind_of(atom)
        if key not in known:
            factors, potential = on_one_atom(shells, fitting, atom)
            hamiltonian = kinetic[own, own] - number * potential
            known[key] = _atom(overlap[own, own], hamiltonian, factors, number / 2)
        blocks.append(known[key])
    return scipy.linalg.block_diag(*blocks)


def _atom(overlap: Array, hamiltonian: Array, factors: Array, pairs: float) -> Array:
    """Runs a damped SCF on the fitted integrals (Q, k, k), in which equal levels fill equally."""
    values, vectors = np.linalg.eigh(overlap)
    orthonormal = (vectors / np.sqrt(abs(values)))[:, values > ATOMIC_GUESS.least_overlap]
    fock = hamiltonian
    for _ in range(ATOMIC_GUESS.iterations):
        levels, vectors = np.linalg.eigh(orthonormal.T @ fock @ orthonormal)
        gaps = levels[:, None] - levels
        below = np.sum(gaps > ATOMIC_GUESS.degenerate, axis=1)
        equal = np.sum(abs(gaps) <= ATOMIC_GUESS.degenerate, axis=1)
        filling = np.clip((pairs - below) / equal, 0, 1)
        orbitals = (orthonormal @ vectors * np.sqrt(filling))[:, filling > 0]
        mixed = factors @ orbitals
        coulomb = np.tensordot(np.tensordot(mixed, orbitals), factors, 1)
        exchange = np.tensordot(mixed, mixed, ((0, 2), (0, 2)))
        fock = 0.5 * (fock + hamiltonian + 2 * coulomb - exchange)
    return orbitals
