"""From a determinant's orbitals to a start: which ones are paired, and with which vacants."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._arrays import Array, Indices, complement, lowest_modes, nearest_orthonormal
from .._optimize.surface import Surface, SurfacePoint
from .._theory.delta_no import DensityMatrices
from .parameters import PAIRING, STARTS


@dataclass(frozen=True)
class Estimates:
    """What pairing would gain for each of the candidates, which are doubly occupied orbitals."""

    vacants: Array  # (candidates, V, vacants): the best vacants, over the virtual orbitals
    pair_energies: Array  # (candidates,): an estimate of the energy that correlating it gains
    triplets: Array  # (candidates,): the least that it costs to unpair its electrons


def estimate(surface: Surface, candidates: Array, virtuals: Array, fock: Array) -> Estimates:
    """The estimates for candidates (K, ·), given the virtuals (K, ·) and Fock matrix (K, K)."""
    surface.integrals.transform(np.ascontiguousarray(candidates))
    energies, canonical = np.linalg.eigh(virtuals.T @ fock @ virtuals)
    virtuals = virtuals @ canonical
    wanted = surface.model.layout.vacants
    vacants = np.zeros((candidates.shape[1], virtuals.shape[1], wanted))
    gains, triplets = np.zeros((2, candidates.shape[1]))
    if virtuals.shape[1] == 0:
        return Estimates(vacants, gains, triplets)
    for i, (coulomb, exchange) in enumerate(zip(*surface.integrals.operators(), strict=True)):
        orbital = candidates[:, i]
        gaps = energies - orbital @ fock @ orbital
        costs, targets = lowest_modes(np.diag(gaps) - virtuals.T @ coulomb @ virtuals, 1)
        target = virtuals @ targets[:, 0]
        is_distant = target @ exchange @ target < PAIRING.distant_exchange
        triplets[i] = costs[0] - PAIRING.ionic_relaxation * is_distant
        gaps = np.maximum(gaps, PAIRING.least_gap)
        # The leading natural orbitals of the pair's first-order wavefunction.
        amplitudes = virtuals.T @ exchange @ virtuals / np.add.outer(gaps, gaps)
        leading = lowest_modes(-amplitudes, wanted)[1]
        vacants[i, :, : leading.shape[1]] = canonical @ leading
        # Two-state CI with the first of them, whose (aa|aa) is taken to be (ii|aa).
        vacant = virtuals @ leading[:, 0]
        coupling = vacant @ exchange @ vacant
        half_gap = gaps @ leading[:, 0] ** 2 + coupling
        half_gap += 0.5 * (orbital @ coulomb @ orbital - 3 * vacant @ coulomb @ vacant)
        gains[i] = np.hypot(half_gap, coupling) - half_gap
    # A bond gains more than a lone pair of the same estimate, since it relaxes further.
    atoms_spanned = 1 / np.sum(surface.populations.by_atom(candidates) ** 2, axis=0)
    return Estimates(vacants, gains * np.minimum(atoms_spanned, PAIRING.most_atoms), triplets)


def arrange(surface: Surface, orbitals: Array, strong: Indices, vacants: Array) -> Array:
    """Orbitals (K, M) in the layout's order, from a determinant's.

    `strong` indexes the paired orbitals.
    The `vacants` (pairs, virtual orbitals, vacants) need not be orthogonal.
    """
    layout = surface.model.layout
    closed = np.setdiff1d(np.arange(layout.doubly_occupied), strong)
    chosen = nearest_orthonormal(np.hstack(list(vacants)))
    return np.hstack(
        [
            orbitals[:, np.r_[closed, strong, layout.doubly_occupied : layout.reference]],
            orbitals[:, layout.reference :] @ np.hstack([chosen, complement(chosen)]),
        ]
    )


def match_vacants(surface: Surface, orbitals: Array) -> Array:
    """Assigns the first virtual orbitals of a determinant (K, M) to its last doubly occupied ones.

    Each goes where its exchange integral is largest, so their order does not matter.
    """
    layout = surface.model.layout
    if layout.pairs < 2:
        return orbitals
    exchange = surface.integrals.among(orbitals[:, : layout.occupied])[1]
    strong = np.repeat(layout.members[:, 0], layout.vacants)
    vacants = layout.members[:, 1:].ravel()
    order = linear_sum_assignment(exchange[np.ix_(strong, vacants)] ** 2, maximize=True)[1]
    matched = orbitals.copy()
    matched[:, vacants] = orbitals[:, vacants[order]]
    return matched


def first_point(surface: Surface, orbitals: Array) -> SurfacePoint:
    """The point with these orbitals (K, M) and the best amplitudes for them."""
    layout = surface.model.layout
    amplitudes = np.full(
        (layout.pairs, layout.vacants), STARTS.first_amplitude / np.sqrt(layout.vacants)
    )
    return SurfacePoint(surface, orbitals, amplitudes, best_amplitudes=True)


def revive_vacant(point: SurfacePoint) -> SurfacePoint | None:
    """A lower point with another orbital for a vacant whose Δ is all but zero, if there is one.

    Such a vacant feels almost no force, so no derivative shows that another would serve better.
    """
    layout = point.surface.model.layout
    vacants = layout.members[:, 1:].ravel()
    idle = np.flatnonzero(point.amplitudes.ravel() < PAIRING.idle_amplitude)
    if idle.size == 0:
        return None
    # (idle, K, K): the energy's slope in √Δ, as an operator on the vacant.
    units, density = np.eye(point.amplitudes.size), DensityMatrices.of(point.density)
    couplings = [density.change(units[i])[1][:, vacants[i]] for i in idle]
    operators = 2 * np.tensordot(np.array(couplings), point.trial.integrals.operators())
    for vacant, operator in zip(vacants[idle], operators, strict=True):
        columns = np.r_[vacant, layout.occupied : point.orbitals.shape[1]]
        spare = point.orbitals[:, columns]
        slopes, candidates = np.linalg.eigh(spare.T @ operator @ spare)
        is_new = abs(candidates[0, 0]) < PAIRING.most_revival_overlap
        if is_new and slopes[0] < -PAIRING.least_revival_slope:
            orbitals = point.orbitals.copy()
            orbitals[:, columns] = spare @ candidates
            trial = SurfacePoint(point.surface, orbitals, point.amplitudes, best_amplitudes=True)
            if trial.value < point.value - PAIRING.least_revival_gain:
                return trial
    return None
