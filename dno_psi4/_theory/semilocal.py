"""The integral of a parent's semilocal energy, extended to open pairs."""

import math
from collections.abc import Iterable, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._arrays import Array, Indices, Mask, symmetric_part
from .._basis import grids
from .._basis.grids import Piece
from .._basis.shells import Shells
from .._errors import ValidationError
from .cumulant import Cumulant, Weights
from .cumulant_term import CumulantTerm, Partials, nuclear_hessian_of
from .term import Level, NuclearGradient, NuclearHessian
from .trial import Trial


class Potentials(NamedTuple):
    """The integral's derivatives at fixed values of the other quantities."""

    by_occupation: Array  # (K, K): by the density matrix
    by_spin: Array  # (K, K): by that of the spin density
    density: Array  # (points,): ρ itself
    by_pi: Array  # (points,): that of the energy per volume


class _Part(NamedTuple):
    """A piece of the grid, with those of the basis functions that reach it."""

    piece: Piece
    basis: _core.BasisOnGrid
    shells: Indices
    functions: Indices  # Cartesian


class SemilocalIntegral(CumulantTerm):
    def __init__(
        self, parent: _core.Semilocal, shells: Shells, cells: Sequence[Piece], room: int = 0
    ) -> None:
        """`cells` move with the atoms. The kernel f_xc is kept if it fits in `room` doubles."""
        super().__init__(single_precision=False)
        self._parent, self._shells, self._cells, self._room = parent, shells, cells, room
        self._parts = self._on(grids.fixed(grids.compact(grids.joined(cells))), False)
        self._kernels: tuple[Trial, list[Array]] | None = None
        self.lower: dict[Level, SemilocalIntegral] = {}  # the same integral at lower levels
        self._for_rough: SemilocalIntegral | None = None

    def at(self, level: Level) -> "SemilocalIntegral":
        return self.lower.get(level, self)

    def twin(self) -> "SemilocalIntegral":
        other = self.of_parent(self._parent)
        other._for_rough = self._for_rough and self._for_rough.twin()
        return other

    def tabulated(self) -> "SemilocalIntegral":
        """This integral in single precision, from a table. It also serves rough responses."""
        other = self.of_parent(self._parent)
        other.single_precision = True
        other._parts = self._on((part.piece for part in self._parts), True)
        self._for_rough = other
        return other

    def of_parent(self, parent: _core.Semilocal) -> "SemilocalIntegral":
        """Another functional's integral, which shares this one's grid and table."""
        other = copy(self)
        other._parent, other._last, other._kernels, other._for_rough = parent, None, None, None
        return other

    def _on(self, pieces: Iterable[Piece], tabulate: bool) -> list[_Part]:
        shells, parts = self._shells, []
        every, sizes = shells.for_core(), shells.cartesian_sizes
        for piece in pieces:
            reaches = _reaching(shells, piece.grid.points)
            if (near := np.flatnonzero(reaches)).size:
                basis = _core.basis_on_grid([every[i] for i in near], *piece.grid, tabulate)
                parts.append(_Part(piece, basis, near, np.flatnonzero(reaches.repeat(sizes))))
        return parts

    def potentials(self, trial: Trial) -> Potentials:
        """The potentials, with the derivative by Π even where no pair is open."""
        (coefficients, spins, pi), to_cartesian = self._state(trial), self._shells.to_cartesian
        matrices, on_points = np.zeros((2, len(coefficients), len(coefficients))), []
        for _, basis, _, near in self._parts:
            block, values = _core.functional_potentials(
                self._parent, basis, coefficients[near], spins, pi, True
            )
            matrices[:, near[:, None], near] += block
            on_points.append(values)
        alpha, beta = to_cartesian.T @ _finite(symmetric_part(matrices)) @ to_cartesian
        return Potentials((alpha + beta) / 2, (alpha - beta) / 2, *_finite(np.hstack(on_points)))

    def pull_back_pi(self, orbitals: Array, pi: Array, by_pi: Array) -> Array:
        """(K, m): the derivative of ∫ by_pi Σ pi_pq φ_p² φ_q² by any orbitals (K, m)."""
        coefficients = self._shells.to_cartesian @ orbitals
        ends = np.cumsum([len(part.piece.grid.weights) for part in self._parts])
        by_coefficient = np.zeros_like(coefficients)
        by_part = np.split(by_pi, ends[:-1])
        for (_, basis, _, near), factors in zip(self._parts, by_part, strict=True):
            by_coefficient[near] += _core.pull_back_on_top(basis, factors, coefficients[near], pi)
        return self._shells.to_cartesian.T @ by_coefficient

    def nuclear_hessian(self, trial: Trial) -> NuclearHessian:
        shells, (coefficients, spins, pi) = self._shells, self._state(trial)
        count, has_pairs = shells.geometry.size, trial.model.layout.pairs > 0
        explicit, by_coefficient = np.zeros((count, count)), np.zeros((count, *coefficients.shape))
        sums: list[Any] = [0.0] * 2
        for cell, basis, own, near in self._on(self._cells, False):
            assert isinstance(cell, grids.Cell)
            given = self._parent, basis, coefficients[near], spins, pi, has_pairs
            energies = _finite(_core.integrate_functional(*given, False)[0])
            by_weights, growth = cell.share_hessian(energies)
            found = _core.functional_hessian(*given, cell.atom, shells.atoms[None, own], growth)
            hessian, by_near, *parts = map(cell.with_own_atom, (found[0] + by_weights, *found[1:]))
            explicit += cell.with_own_atom(hessian.T)
            by_coefficient[:, near] += by_near
            sums = list(map(np.add, sums, parts))
        changes = self._outputs(by_coefficient, *sums)
        return nuclear_hessian_of(Cumulant.of(trial.density), _finite(explicit), *changes)

    def _state(self, trial: Trial) -> tuple[Array, Array, Array]:
        density = Cumulant.of(trial.density)
        coefficients, spins, pi = self._inputs(density.with_halves(trial.orbitals), density.weights)
        return coefficients, spins.clip(0), pi

    def _inputs(self, orbitals: Array, weights: Weights) -> tuple[Array, Array, Array]:
        """The Cartesian coefficients, occupations by spin and weights of Π, or stacks of them."""
        occupations, spins, cumulant = weights
        by_spin = np.stack([occupations + spins, occupations - spins], axis=-2) / 2
        return self._shells.to_cartesian @ orbitals, by_spin, -4 * cumulant.sum(axis=-3)

    def _outputs(
        self, by_coefficient: Array, by_spin: Array, by_pi: Array
    ) -> tuple[Array, Weights]:
        """The derivatives by the orbitals and the weights, from those by the inputs."""
        (alpha, beta), by_pi = np.moveaxis(_finite(by_spin), -2, 0), _finite(by_pi)
        by = Weights((alpha + beta) / 2, (alpha - beta) / 2, -4 * np.stack([by_pi] * 2, axis=-3))
        return self._shells.to_cartesian.T @ _finite(by_coefficient), by

    def _partial_changes(
        self, trial: Trial, orbitals: Array, weights: Weights, rough: bool
    ) -> tuple[Array, Weights]:
        if rough and self._for_rough is not None:
            return self._for_rough._partial_changes(trial, orbitals, weights, rough)
        coefficients, spins, pi = self._state(trial)
        moved, moved_spins, moved_pi = (part[1:] for part in self._inputs(orbitals, weights))
        kernels, is_known = self._kernels_at(trial)
        has_pairs = trial.model.layout.pairs > 0
        by_coefficient, *sums = map(np.zeros_like, (moved, moved_spins, moved_pi))
        for (_, basis, _, near), kernel in zip(self._parts, kernels, strict=True):
            given = coefficients[near], spins, pi, has_pairs, moved[:, near], moved_spins, moved_pi
            by_near, *parts = _core.functional_response(
                self._parent, basis, *given, kernel, is_known
            )
            by_coefficient[:, near] += by_near
            sums = list(map(np.add, sums, parts))
        if all(map(len, kernels)):
            self._kernels = trial, kernels
        return self._outputs(by_coefficient, *sums)

    def _kernels_at(self, trial: Trial) -> tuple[list[Array], bool]:
        """Storage for each part's kernel, which is empty without room, and whether it is filled."""
        if self._kernels is not None and self._kernels[0] is trial:
            return self._kernels[1], True
        self._kernels, layout = None, trial.model.layout
        is_open = layout.occupied > layout.closed
        shapes = [_core.kernel_shape(self._parent, part.basis, is_open) for part in self._parts]
        fits = sum(map(math.prod, shapes)) <= self._room
        return [np.empty((batches * fits, *rest)) for batches, *rest in shapes], False

    def _compute(self, trial: Trial, nuclear: bool) -> Partials:
        shells, (coefficients, spins, pi) = self._shells, self._state(trial)
        on_atom = np.equal.outer(range(len(shells.geometry)), shells.atoms)
        has_pairs = trial.model.layout.pairs > 0
        by_coefficient = np.zeros_like(coefficients)
        sums: list[Any] = [0.0] * 4
        for piece, basis, own, near in self._on(self._cells, False) if nuclear else self._parts:
            energies, by_near, *parts, by_center = _core.integrate_functional(
                self._parent, basis, coefficients[near], spins, pi, has_pairs, nuclear
            )
            by_coefficient[near] += _finite(by_near)
            by_atom: Array | float = 0.0
            if nuclear:
                by_atom = piece.by_atom(on_atom[:, own] @ by_center, _finite(energies))
            sums = list(map(np.add, sums, (piece.grid.weights @ energies, *parts, by_atom)))
        energy, by_spin, by_pi, by_atom = map(_finite, sums)
        if self.single_precision:  # Rounding the coefficients is the largest of its errors.
            rounding = coefficients - coefficients.astype(np.float32)
            energy = energy + np.vdot(by_coefficient, rounding)
        gradient = NuclearGradient(explicit=by_atom) if nuclear else None
        return Partials(float(energy), *self._outputs(by_coefficient, by_spin, by_pi), gradient)


def _reaching(shells: Shells, points: Array) -> Mask:
    """(shells,): those that reach the box around any batch of the points (·, 3)."""
    starts = np.arange(0, len(points), _core.BATCH_SIZE)
    low, high = (edge.reduceat(points, starts)[:, None] for edge in (np.minimum, np.maximum))
    distance2 = np.sum((shells.geometry.clip(low, high) - shells.geometry) ** 2, axis=2).min(axis=0)
    return shells.least_exponents * distance2[shells.atoms] <= _core.GRID_REACH


def _finite(values: Any) -> Array:
    if not np.isfinite(values).all():
        raise ValidationError(
            "The functional is not finite at this density. Choose another functional, or raise "
            "dft_density_tolerance."
        )
    return np.asarray(values)
