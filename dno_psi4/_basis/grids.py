"""Grids, piece by piece: fixed in space, or made of cells that move with their atoms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import _core
from .._arrays import Array

_POINTS_PER_PIECE = 520 * _core.BATCH_SIZE  # Python sees Ctrl-C only between pieces.
_NO_SHARE = 1e-14


class Grid(NamedTuple):
    points: Array  # (points, 3), with neighbours in space close in order
    weights: Array  # (points,)


@dataclass(frozen=True)
class Piece:
    grid: Grid

    def by_atom(self, on_fixed_grid: Array, integrand: Array) -> Array:
        """(atoms, 3): an integral's derivative, from its fixed-grid derivative and integrand."""
        return on_fixed_grid


@dataclass(frozen=True)
class Cell(Piece):
    """Part of one atom's grid, weighted by that atom's share of space."""

    geometry: Array  # (atoms, 3)
    radii: Array  # (atoms,)
    atom: int
    volumes: Array  # (points,): the weights before they were shared

    @classmethod
    def of_weights(cls, grid: Grid, geometry: Array, radii: Array, atom: int) -> "Cell":
        """The cell of a grid whose weights already include the atom's share of space."""
        shares = _core.cell_shares(geometry, radii, atom, grid.points)
        volumes = grid.weights / np.where(shares > _NO_SHARE, shares, np.inf)
        return cls(grid, geometry, radii, atom, volumes)

    def turned(self, rotation: Array) -> "Cell":
        """The cell with its points rotated (3, 3) about the atom."""
        centre = self.geometry[self.atom]
        points = centre + (self.grid.points - centre) @ rotation.T
        shares = _core.cell_shares(self.geometry, self.radii, self.atom, points)
        return replace(self, grid=Grid(points, shares * self.volumes))

    def at(self, geometry: Array) -> "Cell":
        """The cell after the atoms have moved a little, to `geometry` (atoms, 3)."""
        points = self.grid.points + (geometry - self.geometry)[self.atom]
        shares = _core.cell_shares(geometry, self.radii, self.atom, points)
        return replace(self, grid=Grid(points, shares * self.volumes), geometry=geometry)

    def share_hessian(self, integrand: Array) -> tuple[Array, Array]:
        """At fixed points, the Hessian of the integral by its weights, and their rates of growth.

        Those rates (3 atoms, points) are the derivatives of the weights' logarithms.
        """
        given = self.geometry, self.radii, self.atom, self.grid.points
        return _core.cell_share_hessian(*given, self.volumes * integrand)

    def with_own_atom(self, derivatives: Array) -> Array:
        """Overwrites this atom's derivatives in (3 atoms, ...), since the points move with it."""
        own = slice(3 * self.atom, 3 * self.atom + 3)
        derivatives[own] = 0
        by_atom = derivatives.reshape(len(self.geometry), *derivatives[own].shape)
        derivatives[own] = -by_atom.sum(axis=0)
        return derivatives

    def by_atom(self, on_fixed_grid: Array, integrand: Array) -> Array:
        total = on_fixed_grid + _core.pull_back_cell_shares(
            self.geometry, self.radii, self.atom, self.grid.points, self.volumes * integrand
        )
        # The points move with the atom, and shifting all atoms changes nothing.
        total[self.atom] -= total.sum(axis=0)
        return total


def _split(grid: Grid) -> Iterator[Grid]:
    for start in range(0, len(grid.weights), _POINTS_PER_PIECE):
        yield Grid(*(array[start : start + _POINTS_PER_PIECE] for array in grid))


def joined(pieces: Sequence[Piece]) -> Grid:
    return Grid(*(np.concatenate(arrays) for arrays in zip(*(p.grid for p in pieces), strict=True)))


def compact(grid: Grid) -> Grid:
    """The grid reordered, so that few basis functions reach each batch of its points."""
    order = _core.compact_order(grid.points)
    return Grid(grid.points.take(order, axis=0), grid.weights.take(order))


def fixed(grid: Grid) -> Iterator[Piece]:
    return map(Piece, _split(grid))


def moving(geometry: Array, radii: Array, atomic_grids: Sequence[Grid]) -> Iterator[Cell]:
    """The cells of atoms at `geometry` (atoms, 3), from their radii and origin-centred grids."""
    for atom, atomic in enumerate(atomic_grids):
        for offsets, volumes in _split(atomic):
            points = geometry[atom] + offsets
            shares = _core.cell_shares(geometry, radii, atom, points)
            kept = np.flatnonzero(shares > _NO_SHARE)
            grid = Grid(points[kept], (shares * volumes)[kept])
            yield Cell(grid, geometry, radii, atom, volumes[kept])
