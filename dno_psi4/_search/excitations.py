"""Rough energies of single excitations, which propose the pair of S0 and S1 and find its rivals.

They are Tamm and Dancoff's, with a share of the exchange integral in place of the kernel f_xc.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, canonicalize, lowest_modes
from .._optimize.fields import FieldBuilder
from .._optimize.kohn_sham_parameters import EXCITATIONS
from .._optimize.surface import SurfacePoint
from .._theory.two_states import in_halves


class Excitation(NamedTuple):
    cost: float  # Eh
    pair: Array  # (K, 2): the orbital that loses the electron, and the one that gets it


def cheapest(point: SurfacePoint, fields: FieldBuilder, valence: int) -> list[Excitation]:
    """Excitations from a closed shell's highest orbitals, the cheapest first."""
    fock = fields.at(point.trial).fock
    holes = canonicalize(point.occupied, fock)[:, -min(EXCITATIONS.holes, max(valence, 1)) :]
    pairs = [
        np.column_stack([hole, particle])
        for hole in holes.T
        for particle in _particles(point, fields, hole, EXCITATIONS.particles).T
    ]
    found = [Excitation(float(_costs(point, fields, *np.hsplit(p, 2)).item()), p) for p in pairs]
    return sorted(found, key=lambda each: each.cost)


def strongest_mixing(
    point: SurfacePoint, fields: FieldBuilder, valence: int
) -> tuple[float, Array] | None:
    """The excitation (K, 2) between two other orbitals that mixes most with the pair's.

    Its share of the two is the first result. The point is the pair's own configuration.
    """
    closed, pair = np.hsplit(point.occupied, [-2])
    count, fock = min(EXCITATIONS.rivals, valence - 1), fields.at(point.trial).fock
    if count < 1 or point.orbitals.shape == point.occupied.shape:
        return None
    holes = canonicalize(closed, fock)[:, -count:]
    particles = _particles(point, fields, pair[:, 0], EXCITATIONS.rivals)
    costs = _costs(point, fields, np.c_[pair[:, 0], holes], np.c_[pair[:, 1], particles])
    of_sum, of_difference = (fields.hybrid.matrices(u[:, None])[0] for u in in_halves(pair).T)
    couplings = EXCITATIONS.exchange * holes.T @ (of_sum - of_difference) @ particles / 2
    shares = np.sin(np.arctan2(2 * couplings, abs(costs[1:, 1:] - costs[0, 0])) / 2) ** 2
    j, b = np.unravel_index(shares.argmax(), shares.shape)
    return float(shares[j, b]), np.column_stack([holes[:, j], particles[:, b]])


def _particles(point: SurfacePoint, fields: FieldBuilder, hole: Array, count: int) -> Array:
    """(K, ·): the lowest virtual orbitals in the field of a hole (K,), which binds valence ones."""
    virtuals, typical = point.orbitals[:, point.occupied.shape[1] :], EXCITATIONS.attraction
    share = fields.hybrid.operator.scaled(np.array(typical)) / typical + EXCITATIONS.valence_bias
    matrix = fields.at(point.trial).fock - share * fields.hybrid.matrices(hole[:, None])[0]
    return virtuals @ lowest_modes(virtuals.T @ matrix @ virtuals, count)[1]


def _costs(point: SurfacePoint, fields: FieldBuilder, holes: Array, particles: Array) -> Array:
    """(h, p): the energy of each excitation from the holes (K, h) to the particles (K, p)."""
    orbitals, count = np.hstack([holes, particles]), holes.shape[1]
    levels = np.sum(orbitals * (fields.at(point.trial).fock @ orbitals), axis=0)
    coulomb, exchange = point.surface.integrals.among(orbitals)[:, :count, count:]
    gaps = levels[count:] - levels[:count, None]
    return gaps - fields.hybrid.operator.scaled(coulomb) + EXCITATIONS.exchange * exchange
