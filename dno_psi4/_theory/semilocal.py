"""The integral of a parent's semilocal energy, extended to open pairs."""

from collections.abc import Iterable, Mapping, Sequence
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
from .differenced import DifferencedTerm
from .term import Derivatives, Evaluation, Level, NuclearGradient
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


class SemilocalIntegral(DifferencedTerm):
    def __init__(
        self,
        parent: _core.Semilocal,
        shells: Shells,
        cells: Sequence[Piece],
        overlap: Array,
        lower: Mapping[Level, "SemilocalIntegral"] | None = None,
    ) -> None:
        """`cells` move with the atoms. `lower` has the same integral at lower levels."""
        super().__init__(overlap, single_precision=False)
        self._parent, self._shells, self._cells = parent, shells, cells
        self._lower = lower or {}
        self._parts = self._on(grids.fixed(grids.compact(grids.joined(cells))), False)

    def at(self, level: Level) -> "SemilocalIntegral":
        return self._lower.get(level, self)

    def tabulated(self) -> "SemilocalIntegral":
        """The same integral in single precision, from a table of the basis functions."""
        other = copy(self)
        other.single_precision, other._last = True, None
        other._parts = self._on((part.piece for part in self._parts), True)
        return other

    def of_parent(self, parent: _core.Semilocal) -> "SemilocalIntegral":
        """Another functional's integral, which shares this one's grid and table."""
        other = copy(self)
        other._parent, other._last = parent, None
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
        """With the derivative by Π even where no pair is open."""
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
        for (_, basis, _, near), factors in zip(
            self._parts, np.split(by_pi, ends[:-1]), strict=True
        ):
            by_coefficient[near] += _core.pull_back_on_top(basis, factors, coefficients[near], pi)
        return self._shells.to_cartesian.T @ by_coefficient

    def _state(self, trial: Trial) -> tuple[Array, Array, Array]:
        occupations, spins, cumulant = Cumulant.of(trial.density).weights
        by_spin = np.array([occupations + spins, occupations - spins]).clip(0) / 2
        return self._shells.to_cartesian @ trial.orbitals, by_spin, -4 * cumulant.sum(axis=0)

    def _evaluate(self, trial: Trial, nuclear: bool = False) -> Evaluation:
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
        energy, (alpha, beta), by_pi, by_atom = map(_finite, sums)
        if self.single_precision:  # Rounding the coefficients is the largest of its errors.
            rounding = coefficients - coefficients.astype(np.float32)
            energy = energy + np.vdot(by_coefficient, rounding)
        by = Weights((alpha + beta) / 2, (alpha - beta) / 2, -4 * np.array([by_pi, by_pi]))
        derivatives = Derivatives(
            shells.to_cartesian.T @ by_coefficient,
            Cumulant.of(trial.density).pull_back(by),
        )
        gradient = NuclearGradient(explicit=by_atom) if nuclear else None
        return Evaluation(float(energy), derivatives, gradient)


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
