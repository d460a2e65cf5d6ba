"""Each atom's share of the density as multipoles on its sphere, which ddX calls Ψ.

Ψ weighs the density with the reaction potential, which within a sphere is a sum of (r/R)ˡ Y_lm.
Psi4 continues that sum over the atom's whole cell. That is sound while the density stays within the
spheres, and there we use Psi4's own grid, to get Psi4's energy. Psi4 turns that grid with the
molecule's principal axes, and the gradient must follow.

Beyond a sphere the sum grows as r⁹, and electrons that can get there fall into it. So with diffuse
functions or a metal, the cells follow the spheres, and outside them the potential decays as
(R/r)ˡ⁺¹, as that of a surface charge does.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import scipy.linalg

from .. import _core
from .._arrays import Array
from .._basis import grids
from .._basis.grids import Cell, Grid
from .._basis.shells import Shells
from .basis import grid_blocks, grid_of, lone_atom

_TURN = 1e-4  # radians, of a central difference
# Two principal axes swap within this many bohr of a symmetric top. The grid then turns too fast for
# its slope to mean anything.
_NEARLY_SYMMETRIC = 0.1
# A primitive whose r.m.s. radius is above this multiple of its sphere's lets electrons escape. The
# non-metals stay below it in valence basis sets. An anion makes more use of such a primitive.
_WIDEST_PRIMITIVE, _WIDEST_IN_ANION = 1.05, 0.95
# A metal's sphere is small, so its d shell reaches into the ligands' cells, which must resolve it.
_LEAST_GRID = {"DFT_RADIAL_POINTS": 50, "DFT_SPHERICAL_POINTS": 194}

Harmonics = Callable[[Array], Array]  # from unit vectors (·, 3) to 4π Y_lm/(2l + 1) as (·, lm)


def stays_inside(shells: Shells, radii: Array, charge: int) -> bool:
    """Whether the basis functions are compact beside the cavity's spheres (atoms,)."""
    widths = np.sqrt((2 * shells.momenta + 3) / (4 * shells.least_exponents))
    widest = _WIDEST_IN_ANION if charge < 0 else _WIDEST_PRIMITIVE
    return bool((widths < widest * radii[shells.atoms]).all())


def cavity_cells(shells: Shells, radii: Array, options: Mapping[str, Any]) -> list[Cell]:
    """Each atom's grid, with a partition in which a cell's size is that of its sphere."""
    finer = {**options, **{name: max(options[name], least) for name, least in _LEAST_GRID.items()}}
    return list(grids.moving(shells.geometry, radii**2, _atomic_grids(shells, finer)))


def psi4_cells(basis: Any, shells: Shells, options: Mapping[str, Any]) -> list[Cell]:
    """Each atom's part of the grid that Psi4 builds from these options, with Becke's partition."""
    numbers = abs(shells.atomic_numbers).tolist()
    sizes = {number: _size(number, options) for number in set(numbers)}
    radii = np.array([sizes[number] for number in numbers]) ** 2  # The core takes their roots.
    if len(numbers) == 2:  # Psi4 would turn the grid about the bond at random, unless that is z.
        bond, start = _bond(shells)
        halfway = (bond + start) / np.linalg.norm(bond + start)
        rotation = (np.eye(3) - 2 * np.outer(halfway, halfway)) * [1, 1, -1]  # from start to bond
        turned = [Grid(at @ rotation.T, weights) for at, weights in _atomic_grids(shells, options)]
        return list(grids.moving(shells.geometry, radii, turned))
    blocks = list(grid_blocks(basis, **options))
    by_atom = (grid_of(b for b in blocks if b[0].parent_atom() == a) for a in range(len(numbers)))
    return [
        Cell.of_weights(grids.compact(grid), shells.geometry, radii, atom)
        for atom, grid in enumerate(by_atom)
    ]


def _atomic_grids(shells: Shells, options: Mapping[str, Any]) -> list[Grid]:
    numbers = abs(shells.atomic_numbers).tolist()
    by_number = {z: grid_of(grid_blocks(lone_atom(z), **options)) for z in set(numbers)}
    return [by_number[number] for number in numbers]


def _bond(shells: Shells) -> tuple[Array, Array]:
    """A diatomic's unit vector (3,), and the pole of z from which its grid is turned to that."""
    bond = np.diff(shells.geometry, axis=0)[0]
    bond /= np.linalg.norm(bond)
    return bond, np.array([0.0, 0.0, 1.0 if bond[2] > -0.9 else -1.0])


def _size(number: int, options: Mapping[str, Any]) -> float:
    """An element's Bragg–Slater radius, up to a factor. Psi4 tells it only through a grid."""
    few = {"DFT_RADIAL_POINTS": 3, "DFT_PRUNING_SCHEME": "NONE", "DFT_GRID_NAME": ""}
    points = grid_of(grid_blocks(lone_atom(number), **{**options, **few})).points
    return float(np.linalg.norm(points, axis=1).max())


class Multipoles:
    def __init__(
        self,
        shells: Shells,
        cells: Sequence[Cell],
        radii: Array,
        harmonics: Harmonics,
        as_in_psi4: bool,
    ) -> None:
        """Takes the atoms' cells, and the radii (atoms,) of the cavity's spheres."""
        self._shells, self._cells, self._radii = shells, cells, radii
        self._harmonics_of, self._as_in_psi4 = harmonics, as_in_psi4
        self._functions, self._grid = shells.for_core(), grids.joined(cells)
        atoms = np.repeat([cell.atom for cell in cells], [len(cell.volumes) for cell in cells])
        offsets = self._grid.points - shells.geometry[atoms]
        lengths = np.linalg.norm(offsets, axis=1)
        directions = offsets / lengths[:, None]
        # The spheres of all atoms share a few hundred directions.
        labels = np.rint(1e6 * directions).astype(int) @ [1, 1 << 21, 1 << 42]
        _, firsts, direction = np.unique(labels, return_index=True, return_inverse=True)
        self._harmonics = harmonics(directions[firsts])  # (directions, lm)
        self._degrees = np.sqrt(np.arange(self._harmonics.shape[1])).astype(int)  # (lm,)
        ratios = lengths / radii[atoms]
        self._is_outside = ratios > 1
        self._powers = np.vander(ratios, self._degrees[-1] + 1, increasing=True)
        if not as_in_psi4:
            self._powers[self._is_outside] = 1 / (ratios[:, None] * self._powers)[self._is_outside]
        self._rays = atoms * len(firsts) + direction  # (points,)

    def charges(self, density: Array) -> Array:
        """(points,): the electrons at each point, for the density matrix (K, K)."""
        values = _core.density_at(self._functions, self._cartesian(density), self._grid.points)
        return self._grid.weights * values

    def of(self, charges: Array) -> Array:
        """(lm, atoms): the multipoles of these charges (points,)."""
        shape = len(self._radii), len(self._harmonics)
        by_ray = [np.bincount(self._rays, charges * p, shape[0] * shape[1]) for p in self._powers.T]
        moments = np.reshape(by_ray, (-1, *shape))[self._degrees]  # (lm, atoms, directions)
        return np.einsum("mad,dm->ma", moments, self._harmonics)

    def excess(self, factors: Array, charges: Array) -> float:
        """The part of Σ factors · multipoles that no potential of a surface charge could give.

        By the maximum principle, such a potential is nowhere stronger than on the surface.
        """
        potential = self._potential(factors)
        bound = abs(potential[~self._is_outside]).max()
        return float(charges @ (potential - potential.clip(-bound, bound)))

    def matrix(self, factors: Array) -> Array:
        """(K, K): the derivative of Σ factors · multipoles by the density matrix."""
        weighted = self._grid.weights * self._potential(factors)
        matrix = _core.potential_matrix(self._functions, self._grid.points, weighted)
        return self._shells.to_cartesian.T @ matrix @ self._shells.to_cartesian

    def gradient(self, factors: Array, density: Array) -> Array:
        """(atoms, 3): the derivative of Σ factors · multipoles by the nuclear positions."""
        shells, cartesian = self._shells, self._cartesian(density)
        on_atom = np.equal.outer(range(len(self._radii)), shells.atoms)
        ends = np.cumsum([len(cell.volumes) for cell in self._cells])
        potentials = np.split(self._potential(factors), ends[:-1])
        gradient = np.zeros_like(shells.geometry)
        for cell, values in zip(self._cells, potentials, strict=True):
            given = self._functions, cartesian, cell.grid.points
            by_center = _core.pull_back_density_at(*given, cell.grid.weights * values)
            gradient += cell.by_atom(on_atom @ by_center, values * _core.density_at(*given))
        turns = _turns_of_bond if len(self._radii) == 2 else _turns_of_axes
        for generator, rates in turns(shells) if self._as_in_psi4 else ():
            turned = (self._turned(sign * _TURN * generator) for sign in (1, -1))
            ahead, behind = (each.of(each.charges(density)) for each in turned)
            gradient += np.vdot(factors, ahead - behind) / (2 * _TURN) * rates
        return gradient

    def _potential(self, factors: Array) -> Array:
        """(points,): the function that `factors` (lm, atoms) expand about each point's own atom."""
        has_degree = np.equal.outer(self._degrees, range(self._powers.shape[1]))
        by_ray = (factors.T[:, None] * self._harmonics).reshape(-1, len(factors)) @ has_degree
        return np.sum(by_ray[self._rays] * self._powers, axis=1)

    def _turned(self, generator: Array) -> "Multipoles":
        cells = [cell.turned(scipy.linalg.expm(generator)) for cell in self._cells]
        return Multipoles(self._shells, cells, self._radii, self._harmonics_of, self._as_in_psi4)

    def _cartesian(self, density: Array) -> Array:
        return self._shells.to_cartesian @ density @ self._shells.to_cartesian.T


def _turns_of_axes(shells: Shells) -> list[tuple[Array, Array]]:
    """How the principal axes of the nuclear charges turn as the atoms move.

    For each plane of two axes: its generator (3, 3), and the angle's derivatives (atoms, 3).
    """
    charges = abs(shells.atomic_numbers)
    arms = shells.geometry - np.average(shells.geometry, axis=0, weights=charges)
    moments, axes = np.linalg.eigh(charges * arms.T @ arms)
    turns: list[tuple[Array, Array]] = []
    for i, j in combinations(range(3), 2):
        mixing = np.outer(axes[:, j], axes[:, i])
        slopes, gap = charges[:, None] * arms @ (mixing + mixing.T), moments[i] - moments[j]
        if abs(gap) > _NEARLY_SYMMETRIC * np.linalg.norm(slopes) + 1e-8:
            turns.append((mixing - mixing.T, slopes / gap))
    return turns


def _turns_of_bond(shells: Shells) -> list[tuple[Array, Array]]:
    """How a diatomic's grid turns about x, y and z, in the form of `_turns_of_axes`."""
    (bond, start), length = _bond(shells), np.linalg.norm(np.diff(shells.geometry, axis=0))
    tilts = (np.eye(3) - np.outer(bond, bond)) / length  # of the bond, as the second atom moves
    angles = np.cross(start + bond, tilts) / (1 + start @ bond)  # (motions, axes)
    return [
        (np.cross(axis, np.eye(3)).T, np.outer([-1, 1], rates))
        for axis, rates in zip(np.eye(3), angles.T, strict=True)
    ]
