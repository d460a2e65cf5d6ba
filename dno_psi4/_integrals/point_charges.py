"""The electrostatic energy of a molecule among point charges, and its derivatives."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from .. import _core
from .._arrays import Array
from .._basis.shells import Shells
from .three_center import corners_of, pull_back_tiles, unit_charge
from .tiles import Tiles

CHARGES_AT_ONCE = 256


class PointCharges:
    """The positions of point charges, whose values (count,) may vary. No integral is stored."""

    def __init__(self, shells: Shells, tiles: Tiles, nuclear: Array, positions: Array) -> None:
        """Takes the nuclear charges (atoms,), less any ECP's core, and the positions (count, 3)."""
        self._shells, self._tiles, self._nuclear = shells, tiles, nuclear
        self._positions = positions
        self._points = [unit_charge(position) for position in positions]

    def nuclear_potentials(self) -> Array:
        """(count,): the nuclei's electrostatic potential at each position."""
        real = self._nuclear != 0
        return 1 / cdist(self._positions, self._shells.geometry[real]) @ self._nuclear[real]

    def electronic_potentials(self, density: Array) -> Array:
        """(count,): the potential at each position of the electrons' density matrix (K, K)."""
        potentials = np.zeros(len(self._points))
        for batch, (rows, columns), integrals in self._integrals():
            copies = 1 if rows == columns else 2
            potentials[batch] -= copies * np.tensordot(integrals, density[rows, columns])
        return potentials

    def matrix(self, charges: Array) -> Array:
        """(K, K): the potential energy of an electron."""
        matrix = np.zeros((self._shells.functions,) * 2)
        for batch, corner, integrals in self._integrals():
            matrix[corner] -= np.tensordot(charges[batch], integrals, 1)
        return np.tril(matrix) + np.tril(matrix, -1).T

    def gradients(self, charges: Array, density: Array) -> tuple[Array, Array]:
        """The interaction energy's gradient by atom and by charge, (·, 3), for a density (K, K)."""
        geometry = self._shells.geometry
        by_atom, by_charge = np.zeros_like(geometry), np.zeros_like(self._positions)
        for batch in self._batches():
            weights = partial(times_block, -charges[batch], density)
            part, by_charge[batch] = pull_back_tiles(
                self._shells, self._tiles, self._points[batch], weights
            )
            by_atom += part
        for atom in np.flatnonzero(self._nuclear):
            arms = self._positions - geometry[atom]
            strengths = self._nuclear[atom] * charges / np.linalg.norm(arms, axis=1) ** 3
            by_atom[atom] += strengths @ arms
            by_charge -= strengths[:, None] * arms
        return by_atom, by_charge

    def _batches(self) -> list[slice]:
        firsts = range(0, len(self._points), CHARGES_AT_ONCE)
        return [slice(first, first + CHARGES_AT_ONCE) for first in firsts]

    def _integrals(self) -> Iterator[tuple[slice, tuple[slice, slice], Array]]:
        """A batch of the points, a tile, and their integrals of 1/r (points, rows, columns)."""
        shells, tiles = self._shells, self._tiles
        for corner, sides in zip(tiles.corners, corners_of(shells, tiles), strict=True):
            for batch in self._batches():
                given = shells.combinations, self._points[batch], *sides
                yield batch, corner, _core.three_center_integrals(*given)


def times_block(factors: Array, matrix: Array, rows: slice, columns: slice) -> Array:
    return np.multiply.outer(factors, matrix[rows, columns])
