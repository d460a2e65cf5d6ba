"""The extended Koopmans theorem: the ions that removing one electron from a state can reach."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, symmetric_part
from .._optimize.surface import SurfacePoint
from .._theory.delta_no import DensityMatrices

_EMPTY = 1e-8  # electrons. With fewer, an orbital's Fock element is the noise of convergence.


class Ionizations(NamedTuple):
    """The ions, lowest first. Energies are in Eh."""

    energies: Array  # (ions,)
    pole_strengths: Array  # (ions,)
    multiplicities: Array  # (ions,)
    dyson_orbitals: Array  # (K, ions), whose squared norms are the pole strengths


def ionizations(point: SurfacePoint) -> Ionizations:
    """Solves the eigenproblem at a minimum.

    Each ion has a pure spin: an open shell loses its α electron, and the others a β electron.
    """
    layout, density = point.surface.model.layout, DensityMatrices.of(point.density)
    fock = symmetric_part(point.generalized_fock[: layout.occupied]) / 2
    if layout.open:
        fock += np.diag(_partners_high_spin_energy(point))
    blocks = []
    for members, per_orbital, multiplicity in (
        (layout.is_open, 1, layout.open),
        (density.beta > _EMPTY, 2, layout.open + 2),
    ):
        block, norms = np.ix_(members, members), np.sqrt(density.alpha[members])
        costs = -fock[block] / (per_orbital * np.outer(norms, norms))
        if per_orbital == 2 and layout.open:
            # Both spins share the Fock matrix, but only α has exchange with the open shells.
            costs -= _exchange_with_open_shells(point)[block] / 2
        energies, vectors = np.linalg.eigh(costs)
        dyson = norms[:, None] * vectors
        strengths, spins = np.sum(dyson**2, axis=0), np.full(len(energies), multiplicity)
        blocks.append((energies, strengths, spins, point.occupied[:, members] @ dyson))
    columns = [np.hstack(parts) for parts in zip(*blocks, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    return Ionizations(*(column[..., order] for column in columns))


def _partners_high_spin_energy(point: SurfacePoint) -> Array:
    """(n,): the high-spin correction that each orbital's partner in its pair has.

    An ion that loses an electron of a pair loses that pair's whole correction, but the generalised
    Fock matrix holds only the orbital's own part. Beside an open shell, the rest is enough to drop
    a vacant's satellite onto a main line and split it.
    """
    layout = point.surface.model.layout
    weights = DensityMatrices.of(point.density).high_spin_weights
    own = 2 * np.sum(weights * point.trial.repulsions[1], axis=1)
    strong, vacants = layout.members[:, 0], layout.members[:, 1:]
    shares = point.amplitudes / np.maximum(point.amplitudes.sum(axis=1, keepdims=True), _EMPTY)
    partners = np.zeros_like(own)
    partners[strong], partners[vacants] = own[vacants].sum(axis=1), own[strong, None] * shares
    return partners


def _exchange_with_open_shells(point: SurfacePoint) -> Array:
    """(n, n): Σ_o (po|oq), for p and q that are not open."""
    is_open = point.surface.model.layout.is_open
    coupling = np.zeros((2, len(is_open), len(is_open)))
    coupling[1] = np.not_equal.outer(is_open, is_open)
    return symmetric_part(point.occupied.T @ point.trial.potential(coupling))
