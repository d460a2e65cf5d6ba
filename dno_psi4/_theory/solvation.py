"""The energy of the molecule's charge in a polarizable continuum."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from .._arrays import Array
from .one_electron import (
    density_change,
    density_matrix,
    expectation_derivatives,
    expectation_response,
)
from .term import Derivatives, Evaluation, NuclearGradient, Term, total
from .trial import Change, Trial


class Reaction(NamedTuple):
    """The continuum's reaction, in equilibrium with the nuclei and one density."""

    energy: float  # Eh
    potential: Array  # (K, K): its derivative by the density matrix


class Continuum(ABC):
    """A continuum whose energy is quadratic in the density matrix (K, K) of both spins."""

    noise = 0.0  # Eh: what an iterative solution leaves uncertain of the energy

    @abstractmethod
    def reaction(self, density: Array) -> Reaction: ...

    @abstractmethod
    def response(self, change: Array, optical: bool = False) -> Array:
        """(K, K): the potential's change. If `optical`, only the solvent's electrons follow."""

    def gradient(self, density: Array) -> Array | float:
        """(atoms, 3): the gradient at a fixed density matrix, or NaN if the continuum has none."""
        return np.nan


class RoughResponse(Protocol):
    """The approximate response of the continuum to a change of the density."""

    def potential(self, change: Array) -> Array:
        """(K, K): the potential that a change (K, K) of the density matrix induces."""
        ...

    def transfer_energies(self, sources: Array, targets: Array) -> Array:
        """(s, t): the solvation energy of moving an electron from orbitals (K, s) to (K, t)."""
        ...


@dataclass(eq=False)
class Solvation(Term):
    variable: str
    continuum: Continuum
    approximation: RoughResponse
    is_optical: bool = False  # Whether only the solvent's electrons respond.
    _last: tuple[Array, Reaction] | None = field(default=None, repr=False)

    def reaction(self, density: Array) -> Reaction:
        """The continuum's reaction to a density matrix. The last result is cached."""
        if self._last is None or not np.array_equal(self._last[0], density):
            self._last = density, self.continuum.reaction(density)
        return self._last[1]

    def evaluate(self, trial: Trial, electronic: bool = False, nuclear: bool = False) -> Evaluation:
        density = density_matrix(trial)
        energy, potential = self.reaction(density)
        return Evaluation(
            energy,
            expectation_derivatives(trial, potential @ trial.orbitals) if electronic else None,
            NuclearGradient(explicit=self.continuum.gradient(density)) if nuclear else None,
            {self.variable: energy},
        )

    def _respond(self, trial: Trial, change: Change, rough: bool) -> Derivatives:
        potential = self.reaction(density_matrix(trial)).potential
        induced = self.continuum.response(density_change(trial, change), self.is_optical)
        fixed = expectation_response(trial, change, potential, potential @ trial.orbitals)
        return total([fixed, expectation_derivatives(trial, induced @ trial.orbitals)])

    def nuclear_response(self, trial: Trial, change: Change) -> NuclearGradient:
        """The gradient is quadratic in the density, so a central difference is exact."""
        density, step = density_matrix(trial), density_change(trial, change)
        ahead, behind = (self.continuum.gradient(density + sign * step) for sign in (1, -1))
        return NuclearGradient(explicit=(ahead - behind) / 2)

    def surrogate(self, trial: Trial) -> "Solvation":
        if isinstance(self.continuum, _Expansion):
            return self
        density = density_matrix(trial)
        expansion = _Expansion(density, self.reaction(density), self.approximation)
        return Solvation(self.variable, expansion, self.approximation)

    def optical(self) -> "Solvation":
        return replace(self, is_optical=True)


def solvation_in(terms: Iterable[Term]) -> Solvation | None:
    return next((term for term in terms if isinstance(term, Solvation)), None)


@dataclass(frozen=True)
class _Expansion(Continuum):
    """The true reaction to one density, and the approximate response to any change of it."""

    density: Array
    known: Reaction
    approximation: RoughResponse

    def reaction(self, density: Array) -> Reaction:
        change = density - self.density
        induced = self.response(change)
        energy = self.known.energy + np.vdot(self.known.potential + induced / 2, change)
        return Reaction(float(energy), self.known.potential + induced)

    def response(self, change: Array, optical: bool = False) -> Array:
        return self.approximation.potential(change)
