"""The nonlocal correlation of O. A. Vydrov and T. Van Voorhis (J. Chem. Phys. 133, 244103, 2010).

It depends on the total density alone, so open pairs need nothing new.
"""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .. import _core
from .._arrays import Array, symmetric_part
from .._basis import grids
from .._basis.geometry import central_differences
from .._basis.grids import Piece
from .._basis.shells import Shells
from .._numerics import dual
from .._numerics.dual import Dual
from .one_electron import density_matrix, expectation_derivatives, expectation_response
from .term import (
    Derivatives,
    Evaluation,
    Level,
    NuclearGradient,
    NuclearHessian,
    Term,
    difference,
    total,
)
from .trial import Change, Trial, squared_distance

_VARIABLE = "DFT VV10 ENERGY"
_THINNEST = 1e-12  # The cutoff is never lower, since σ/ρ² is noise there.
_FEWEST_ELECTRONS = 1e-9  # of a point in the double sum. The rest give octane less than 1e-8 Eh.
_NEAR = 1e-3  # the squared distance of density matrices over which a difference is extrapolated


class Sums(NamedTuple):
    """The energy on a grid, in Eh, and its derivatives."""

    energy: float
    by_field: Array  # (4, points): by ρ and its gradient
    by_weight: Array  # (points,)
    by_position: Array  # (3, points), or (0, points) unless it was asked for


@dataclass(frozen=True)
class VV10:
    """The functional, with the authors' letters for its parameters."""

    b: float
    c: float
    cutoff: float  # the density below which a point has only the local term

    def sums(self, grid: grids.Grid, fields: Array, moves: bool, single: bool) -> Sums:
        """From ρ and its gradient (4, points). The double sum may be in `single` precision."""
        beta = (3 / self.b**2) ** 0.75 / 32
        by_field, by_weight = np.zeros_like(fields), beta * fields[0]
        by_field[0], by_position = beta * grid.weights, np.zeros((3 * moves, len(by_weight)))
        energy = float(grid.weights @ by_weight)

        cutoff = max(self.cutoff, _THINNEST)
        kept = (fields[0] > cutoff / 2) & (abs(grid.weights * fields[0]) > _FEWEST_ELECTRONS)
        weights, gradient = grid.weights[kept], fields[1:, kept]
        rho = Dual(fields[0, kept], {"rho": 1.0})
        sigma = Dual(np.sum(gradient**2, axis=0), {"sigma": 1.0})
        # A sharp cutoff would make the energy jump.
        share = dual.clip(rho / cutoff - 0.5, 0, 1)
        density = rho * share**2 * (3 - 2 * share)
        kappa = 1.5 * np.pi * self.b * (rho / (9 * np.pi)) ** (1 / 6)
        omega = (self.c * (sigma / rho**2) ** 2 + 4 * np.pi / 3 * rho) ** 0.5

        variables = np.vstack([weights * density.value, kappa.value, omega.value])
        by = _core.vv10_derivatives(np.vstack([variables, grid.points[kept].T]), moves, single)
        energy += variables[0] @ by[0] / 2
        parts = (weights * by[0], density), (by[1], kappa), (by[2], omega)
        pulled = dual.chain(density.value, *parts).derivatives
        by_field[:, kept] += np.vstack([pulled["rho"], 2 * pulled["sigma"] * gradient])
        by_weight[kept] += by[0] * density.value
        by_position[:, kept] = by[3:]
        return Sums(float(energy), by_field, by_weight, by_position)


class _Pieces:
    """A grid in pieces, with the basis set on each."""

    def __init__(self, shells: Shells, pieces: Iterable[Piece]) -> None:
        self.pieces, self._to_cartesian = list(pieces), shells.to_cartesian
        self.grid = grids.joined(self.pieces)
        self._bases = [_core.basis_on_grid(shells.for_core(), *p.grid, False) for p in self.pieces]

    def split(self, values: Array) -> list[Array]:
        """Each piece's part of values (..., points)."""
        ends = np.cumsum([len(piece.grid.weights) for piece in self.pieces])
        return np.split(values, ends[:-1], axis=-1)

    def fields(self, orbitals: Array) -> Array:
        """(4, points): Σ φ² over orbitals (K, n), and its gradient."""
        coefficients = self._to_cartesian @ orbitals
        return np.hstack([_core.density_with_gradient(b, coefficients) for b in self._bases])

    def pull_back(self, orbitals: Array, by_field: Array, moves: bool) -> tuple[Array, list[Array]]:
        """The potential times the orbitals (K, n), and each piece's derivatives by the centres."""
        coefficients = self._to_cartesian @ orbitals
        found = [
            _core.pull_back_density_with_gradient(basis, coefficients, part, moves)
            for basis, part in zip(self._bases, self.split(by_field), strict=True)
        ]
        return self._to_cartesian.T @ sum(each[0] for each in found) / 2, [f[1] for f in found]

    def matrix(self, by_field: Array) -> Array:
        """(K, K): the potential over the basis functions."""
        parts = map(_core.potential_matrix_with_gradient, self._bases, self.split(by_field))
        return symmetric_part(self._to_cartesian.T @ sum(parts) @ self._to_cartesian)


class NonlocalCorrelation(Term):
    """VV10 on one grid."""

    def __init__(
        self, functional: VV10, shells: Shells, cells: Sequence[Piece], single: bool = False
    ) -> None:
        """`cells` move with the atoms. In `single` precision, it cannot give a response."""
        self._functional, self._single = functional, single
        self._shells, self._cells = shells, cells
        self._fixed = _Pieces(shells, grids.fixed(grids.compact(grids.joined(cells))))
        self._last: tuple[Trial, Sums] | None = None
        self._center: tuple[Trial, Derivatives | None] | None = None

    def evaluate(self, trial: Trial, electronic: bool = False, nuclear: bool = False) -> Evaluation:
        derivatives = gradient = None
        if nuclear:
            sums, explicit = self._with_gradient(_Pieces(self._shells, self._cells), trial)
            energy, gradient = sums.energy, NuclearGradient(explicit)
        else:
            energy = self._sums(trial).energy
        if electronic:
            applied = self._fixed.pull_back(trial.orbitals, self._sums(trial).by_field, False)[0]
            derivatives = expectation_derivatives(trial, applied)
        return Evaluation(energy, derivatives, gradient, {_VARIABLE: energy})

    def _respond(self, trial: Trial, change: Change, rough: bool) -> Derivatives:
        if not rough:
            return super()._respond(trial, change, rough)

        def derivatives(at: Trial) -> Derivatives | None:
            return self.evaluate(at, electronic=True).derivatives

        if self._center is None or self._center[0] is not trial:
            self._center = trial, derivatives(trial)
        return Derivatives(*difference(derivatives, trial, change, self._center[1]))

    def potential(self, trial: Trial) -> Array:
        """(K, K): the derivative by the density matrix."""
        return self._fixed.matrix(self._sums(trial).by_field)

    def _sums(self, trial: Trial) -> Sums:
        """The sums on the fixed grid. The last result is cached."""
        if self._last is None or self._last[0] is not trial:
            fields = self._fixed.fields(_scaled(trial))
            self._last = trial, self._functional.sums(self._fixed.grid, fields, False, self._single)
        return self._last[1]

    def nuclear_hessian(self, trial: Trial) -> NuclearHessian:
        """Differences of this term's own derivatives, at fixed coefficients."""

        def derivatives(geometry: Array) -> tuple[Array, ...]:
            moved = (cell.at(geometry) for cell in self._cells if isinstance(cell, grids.Cell))
            cells = _Pieces(self._shells.at(geometry), moved)
            sums, gradient = self._with_gradient(cells, trial)
            applied = cells.pull_back(trial.orbitals, sums.by_field, False)[0]
            return gradient.ravel(), *expectation_derivatives(trial, applied)

        return NuclearHessian(*central_differences(derivatives, self._shells.geometry))

    def _with_gradient(self, cells: _Pieces, trial: Trial) -> tuple[Sums, Array]:
        """The sums on these cells, and the nuclear gradient (atoms, 3)."""
        shells, scaled = self._shells, _scaled(trial)
        sums = self._functional.sums(cells.grid, cells.fields(scaled), True, self._single)
        on_atom = np.equal.outer(range(len(shells.geometry)), shells.atoms)
        by_centers, gradient = cells.pull_back(scaled, sums.by_field, True)[1], 0 * shells.geometry
        by_points = map(cells.split, (sums.by_weight, sums.by_position))
        for cell, by_center, by_weight, by_position in zip(
            cells.pieces, by_centers, *by_points, strict=True
        ):
            assert isinstance(cell, grids.Cell)
            gradient += cell.by_atom(on_atom @ by_center, by_weight)
            gradient[cell.atom] += by_position.sum(axis=1)
        return sums, gradient


class _Difference(NamedTuple):
    """The fine term less the coarse one, at one state."""

    trial: Trial
    energy: float
    potential: Array  # (K, K)


@dataclass(eq=False)
class TwoGridCorrelation(Term):
    """VV10 on a fine grid, whose double sum costs as much as some ten steps.

    Its difference from that on a coarse grid is small and nearly linear in the density. So it is
    computed at one state, and extrapolated to those nearby. Forces come from the fine grid alone.
    """

    fine: NonlocalCorrelation
    coarse: NonlocalCorrelation
    overlap: Array  # (K, K)
    _known: _Difference | None = field(default=None, init=False)

    def at(self, level: Level) -> Term:
        return self if level is Level.FINE else self.coarse

    def twin(self) -> "TwoGridCorrelation":
        return TwoGridCorrelation(copy(self.fine), copy(self.coarse), self.overlap)

    def evaluate(self, trial: Trial, electronic: bool = False, nuclear: bool = False) -> Evaluation:
        if nuclear:
            return self.fine.evaluate(trial, electronic, nuclear)
        known, coarse = self._near(trial), self.coarse.evaluate(trial, electronic)
        change = density_matrix(trial) - density_matrix(known.trial)
        energy = coarse.energy + known.energy + float(np.vdot(known.potential, change))
        linear = expectation_derivatives(trial, known.potential @ trial.orbitals)
        derivatives = total([coarse.derivatives, linear]) if electronic else None
        return Evaluation(energy, derivatives, None, {_VARIABLE: energy})

    def _respond(self, trial: Trial, change: Change, rough: bool) -> Derivatives:
        potential = self._near(trial).potential
        linear = expectation_response(trial, change, potential, potential @ trial.orbitals)
        return total([*self.coarse.response(trial, [change], rough), linear])

    def nuclear_hessian(self, trial: Trial) -> NuclearHessian:
        return self.fine.nuclear_hessian(trial)

    def potential(self, trial: Trial) -> Array:
        """(K, K): the derivative by the density matrix."""
        return self.coarse.potential(trial) + self._near(trial).potential

    def _near(self, trial: Trial) -> _Difference:
        if self._known is None or squared_distance(self._known.trial, trial, self.overlap) > _NEAR:
            energy = self.fine.evaluate(trial).energy - self.coarse.evaluate(trial).energy
            potential = self.fine.potential(trial) - self.coarse.potential(trial)
            self._known = _Difference(trial, energy, potential)
        return self._known


def _scaled(trial: Trial) -> Array:
    """(K, n): the orbitals, each times the root of its occupation."""
    return trial.orbitals * np.sqrt(trial.density.occupations.clip(0))
