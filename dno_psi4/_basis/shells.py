"""A Gaussian basis set as plain data, which can be stored, rotated and put on a grid."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise, product
from math import comb, factorial, sqrt

import numpy as np
import scipy.linalg

from .. import _core
from .._arrays import Array, Indices
from .geometry import best_rotation


def monomials(momentum: int) -> list[tuple[int, int, int]]:
    """The powers of x, y and z, in Psi4's order."""
    return [
        (i, j, momentum - i - j)
        for i in range(momentum, -1, -1)
        for j in range(momentum - i, -1, -1)
    ]


@cache
def _to_cartesian(momentum: int, pure: bool) -> Array:
    """(monomials, functions): a shell's expansion. Pure ones are ordered m = 0, +1, −1, +2, ...

    The real solid harmonics are those of Helgaker, Jørgensen and Olsen, equation 6.4.47.
    """
    terms = monomials(momentum)
    if not pure:
        return np.eye(len(terms))
    matrix = np.zeros((len(terms), 2 * momentum + 1))
    for column in range(2 * momentum + 1):
        m, sine = (column + 1) // 2, int(column > 0 and column % 2 == 0)
        norm = sqrt(factorial(momentum + m) * factorial(momentum - m) * (2 if m else 1))
        norm /= 2**m * factorial(momentum)
        for t, v in product(range((momentum - m) // 2 + 1), range(sine, m + 1, 2)):
            for u in range(t + 1):
                weight = comb(momentum, t) * comb(momentum - t, m + t) * comb(t, u) * comb(m, v)
                powers = (2 * t + m - 2 * u - v, 2 * u + v, momentum - 2 * t - m)
                sign = (-1) ** (t + v // 2)
                matrix[terms.index(powers), column] += sign * norm * weight / 4**t
    return matrix


def _shell_rotation(momentum: int, pure: bool, rotation: Array) -> Array:
    """Maps a shell's coefficients to those of the same function rotated by `rotation` (3, 3)."""
    powers = np.array(monomials(momentum))
    points = np.random.default_rng(0).standard_normal((3 * len(powers), 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    before, after = (
        np.prod(xyz[:, None] ** powers, axis=2) @ _to_cartesian(momentum, pure)
        for xyz in (points, points @ rotation.T)
    )
    return np.linalg.lstsq(after, before, rcond=None)[0]


@dataclass(frozen=True, eq=False)
class Shells:
    atomic_numbers: Indices  # (atoms,), negative for a ghost
    geometry: Array  # (atoms, 3), bohr
    pure: bool  # solid harmonics, or else Cartesian functions
    atoms: Indices  # (shells,), ascending
    momenta: Indices  # (shells,)
    primitive_offsets: Indices  # (shells + 1,), into the next three
    exponents: Array
    coefficients: Array  # of the unnormalised primitives
    contractions: Array  # of the normalised primitives, as basis set files give them

    def check(self) -> None:
        """Raises ValueError unless the arrays make a basis set. Psi4 would crash on others."""
        atoms, shells, offsets = len(self.atomic_numbers), len(self.atoms), self.primitive_offsets
        primitives = (self.exponents, self.coefficients, self.contractions)
        if not (
            all(a.dtype.kind == "i" and a.ndim == 1 for a in (self.atoms, self.momenta, offsets))
            and self.geometry.shape == (atoms, 3)
            and len(self.momenta) == len(offsets) - 1 == shells > 0
            and all(array.shape == (offsets[-1],) for array in primitives)
            and all(np.isfinite(array).all() for array in (self.geometry, *primitives))
            and offsets[0] == 0
            and (np.diff(offsets) > 0).all()
            and (np.diff(np.r_[0, self.atoms, atoms - 1]) >= 0).all()
            and np.isin(self.momenta, range(9)).all()
            and (self.exponents > 0).all()
        ):
            raise ValueError("its basis set is inconsistent")

    def primitives(self, shell: int) -> slice:
        return slice(self.primitive_offsets[shell], self.primitive_offsets[shell + 1])

    @property
    def cartesian_sizes(self) -> Indices:
        """(shells,): each shell's count of Cartesian functions, which the core puts on a grid."""
        return (self.momenta + 1) * (self.momenta + 2) // 2

    @cached_property
    def offsets(self) -> Indices:
        """(shells + 1,): each shell's first function."""
        sizes = 2 * self.momenta + 1 if self.pure else self.cartesian_sizes
        return np.concatenate([[0], np.cumsum(sizes)])

    @property
    def functions(self) -> int:
        """K, the number of basis functions."""
        return int(self.offsets[-1])

    def functions_of(self, shells: slice) -> slice:
        return slice(int(self.offsets[shells.start]), int(self.offsets[shells.stop]))

    def shells_of(self, atom: int) -> slice:
        return slice(*(int(i) for i in np.searchsorted(self.atoms, [atom, atom + 1])))

    def kind_of(self, atom: int) -> tuple[bytes, ...]:
        """A key that is equal for atoms with the same functions."""
        own = self.shells_of(atom)
        offsets = self.primitive_offsets[own.start : own.stop + 1]
        primitives = (a[offsets[0] : offsets[-1]] for a in (self.exponents, self.coefficients))
        return tuple(a.tobytes() for a in (self.momenta[own], np.diff(offsets), *primitives))

    @cached_property
    def function_atoms(self) -> Indices:
        """(K,): the atom of each basis function."""
        return np.repeat(self.atoms, np.diff(self.offsets))

    @cached_property
    def to_cartesian(self) -> Array:
        """(Cartesian functions, K): maps orbital coefficients to those that the core takes."""
        return scipy.linalg.block_diag(*(_to_cartesian(int(m), self.pure) for m in self.momenta))

    @property
    def combinations(self) -> list[Array]:
        """For each angular momentum that the core takes, a shell's (monomials, functions)."""
        return [_to_cartesian(momentum, self.pure) for momentum in range(9)]

    def shells_with(self, functions: slice) -> slice:
        return slice(*np.searchsorted(self.offsets, [functions.start, functions.stop]).tolist())

    def for_core(self, shells: slice | None = None) -> list[_core.Shell]:
        return [
            _core.Shell(
                self.geometry[self.atoms[shell]].tolist(),
                int(self.momenta[shell]),
                self.exponents[self.primitives(shell)],
                self.coefficients[self.primitives(shell)],
            )
            for shell in range(len(self.atoms))[shells or slice(None)]
        ]

    def rotate(self, orbitals: Array, rotation: Array) -> Array:
        """The orbitals (K, ·) of a molecule that is rotated by `rotation` (3, 3)."""
        blocks = {m: _shell_rotation(m, self.pure, rotation) for m in set(self.momenta.tolist())}
        return scipy.linalg.block_diag(*(blocks[m] for m in self.momenta)) @ orbitals

    def rotate_to(self, orbitals: Array, geometry: Array) -> Array:
        """The orbitals (K, ·) of the molecule, rotated to lie best on a geometry (atoms, 3)."""
        return self.rotate(orbitals, best_rotation(self.geometry, geometry))

    def at(self, geometry: Array) -> "Shells":
        return replace(self, geometry=geometry)

    def same_atoms(self, other: "Shells") -> bool:
        return np.array_equal(self.atomic_numbers, other.atomic_numbers)

    def same_functions(self, other: "Shells") -> bool:
        """Whether the two are the same basis set, wherever its atoms are."""
        return self.pure == other.pure and all(
            np.array_equal(getattr(self, name), getattr(other, name))
            for name in ("atoms", "momenta", "primitive_offsets", "exponents", "contractions")
        )

    def blocks(self, size: float, shells: slice | None = None) -> list[slice]:
        """Consecutive ranges of shells with about `size` functions each."""
        first, last = (shells.start, shells.stop) if shells else (0, len(self.atoms))
        offsets = self.offsets[first : last + 1]
        count = max(1, round((offsets[-1] - offsets[0]) / size))
        targets = np.linspace(offsets[0], offsets[-1], count + 1)
        edges = (first + np.unique(abs(offsets[:, None] - targets).argmin(axis=0))).tolist()
        return [slice(a, b) for a, b in pairwise(edges)]

    @property
    def least_exponents(self) -> Array:
        """(shells,): the exponent of each shell's most diffuse primitive."""
        return np.minimum.reduceat(self.exponents, self.primitive_offsets[:-1])

    def overlap_exponents(self, blocks: list[slice] | None = None) -> Array:
        """(blocks, blocks): the products of their functions fall off as exp(−this), at most.

        With no blocks it is (K, K), for the functions themselves.
        """
        diffuse = self.least_exponents
        centers = self.geometry[self.atoms]
        distance2 = np.sum((centers[:, None] - centers) ** 2, axis=2)
        exponents = distance2 / np.add.outer(1 / diffuse, 1 / diffuse)
        if blocks is None:
            sizes = np.diff(self.offsets)
            return exponents.repeat(sizes, axis=0).repeat(sizes, axis=1)
        starts = [block.start for block in blocks]
        return np.minimum.reduceat(np.minimum.reduceat(exponents, starts), starts, axis=1)


def orbital_values(shells: Shells, orbitals: Array, points: Array) -> Array:
    """(points, count): the orbitals (K, count) at the points (points, 3), in bohr."""
    return _core.orbital_values(shells.for_core(), shells.to_cartesian @ orbitals, points)
