"""The spin density of a pure spin state, with the closed shells' polarisation by it.

The closed orbitals turn into the virtual ones by +κ for α spin and by −κ for β spin. κ is one
Newton step of the parent's unrestricted energy, in which the active orbitals keep their own spin
density. The total density does not change to that order.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Array, symmetric_part
from .._numerics.linear import solve
from .._theory.state import State
from .._theory.term import Level, Term, total
from .._theory.trial import Change, Trial
from .._theory.unrestricted import Unrestricted

_TOLERANCE = 2e-6  # of the residual. The density at a nucleus needs far more than the populations.
_LEAST_OCCUPATION = 1e-8
_LEAST_GAP = 0.05  # Eh, in the preconditioner


class SpinDensity(NamedTuple):
    matrix: Array  # (K, K)
    largest_angle: float  # of κ, which is infinite if the step leads uphill


def orbitals_by_spin(state: State) -> list[Array]:
    """Each spin's natural orbitals (K, ·), the closed ones first, each times √occupation."""
    first, found = state.layout.closed, []
    for sign in (1, -1):
        matrix = (np.diag(state.density.occupations) + sign * state.spin_matrix)[first:, first:] / 2
        occupations, vectors = np.linalg.eigh(matrix)
        is_held = occupations > _LEAST_OCCUPATION
        active = state.orbitals[:, first:] @ vectors[:, is_held] * np.sqrt(occupations[is_held])
        found.append(np.hstack([state.orbitals[:, :first], active]))
    return found


def polarized(
    state: State, trial: Trial, terms: Sequence[Term], virtuals: Array, fock: Array
) -> SpinDensity:
    """The spin density, from a state whose closed and virtual orbitals diagonalise `fock` (K, K).

    `trial` is the unrestricted determinant of its `orbitals_by_spin`.
    """
    closed = state.orbitals[:, : state.layout.closed]
    own = state.orbitals @ state.spin_matrix @ state.orbitals.T
    if not (closed.size and virtuals.size):
        return SpinDensity(own, 0.0)
    levels = (np.sum(orbitals * (fock @ orbitals), axis=0) for orbitals in (virtuals, closed))
    gaps = np.subtract.outer(*levels).clip(_LEAST_GAP)
    assert isinstance(trial.model, Unrestricted)
    energy = _Energy(trial, terms, virtuals, gaps, trial.model.alpha)
    (step,), (image,) = solve(energy, -energy.gradient[None], _TOLERANCE)
    rotation = step.reshape(gaps.shape)
    angle = np.linalg.norm(rotation, 2) if step @ image >= 0 else np.inf
    return SpinDensity(own + 4 * symmetric_part(virtuals @ rotation @ closed.T), float(angle))


@dataclass(frozen=True)
class _Energy:
    """The unrestricted energy's derivatives by κ (V, closed)."""

    trial: Trial
    terms: Sequence[Term]
    virtuals: Array  # (K, V)
    gaps: Array  # (V, closed), in Eh
    first_beta: int
    is_coarse: bool = False

    @cached_property
    def _closed(self) -> list[slice]:
        return [slice(first, first + self.gaps.shape[1]) for first in (0, self.first_beta)]

    @cached_property
    def _by_orbital(self) -> Array:
        evaluations = (term.evaluate(self.trial, electronic=True) for term in self.terms)
        return total(each.derivatives for each in evaluations).orbitals

    def _by_rotation(self, by_orbital: Array) -> Array:
        alpha, beta = self._closed
        return self.virtuals.T @ (by_orbital[:, alpha] - by_orbital[:, beta])

    @cached_property
    def gradient(self) -> Array:
        return self._by_rotation(self._by_orbital).ravel()

    def coarse(self) -> "_Energy | None":
        terms = [term.at(Level.COARSE) for term in self.terms]
        return None if self.is_coarse else replace(self, terms=terms, is_coarse=True)

    def precondition(self, vector: Array) -> Array:
        return vector / (4 * self.gaps.ravel())

    def hessian_products(self, vectors: Array, rough: bool = False) -> Array:
        rotations, orbitals = vectors.reshape(-1, *self.gaps.shape), self.trial.orbitals
        moved = np.zeros((len(vectors), *orbitals.shape))
        for sign, own in zip((1, -1), self._closed, strict=True):
            moved[..., own] = sign * self.virtuals @ rotations
        changes = [Change(each, np.zeros(0)) for each in moved]
        by_term = [term.response(self.trial, changes) for term in self.terms]
        responses = [self._by_rotation(total(each).orbitals) for each in zip(*by_term, strict=True)]
        levels = sum(orbitals[:, own].T @ self._by_orbital[:, own] for own in self._closed)
        return (np.array(responses) - rotations @ levels).reshape(vectors.shape)
