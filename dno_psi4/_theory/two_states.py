"""The two lowest singlets of one pair, on the orbitals that minimise their mean energy.

The pair's orbitals i and a are the last two occupied ones. Its own configuration is the
perfect-pairing one, cos(θ/2) ii − |sin(θ/2)| aa. The other is its open singlet, (ia + ai)/√2, which
is a pair with θ = π/2 in the halves (i ± a)/√2. docs/excited.md has the equations.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import is_
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .cumulant import Cumulant, SelfConsistentModel
from .state import State
from .term import Derivatives, Evaluation, Level, Term, total
from .trial import Change, Trial

_ROOT = np.sqrt(0.5)
_HALVES = np.array([[_ROOT, _ROOT], [_ROOT, -_ROOT]])
_ROTATION = np.array([[0.0, -1.0], [1.0, 0.0]])  # generates i + κa and a − κi


class AveragedModel(SelfConsistentModel):
    """Its cumulant is that of a pair with the two states' mean occupations, and only steers."""

    averaged = True

    def at(self, amplitudes: Array, correlations: Array | None = None) -> Cumulant:
        return Cumulant(self.layout, np.sqrt(1 / 4 + amplitudes**2 / 2), None)


def in_halves(columns: Array) -> Array:
    """The columns (·, n) with the pair's sum and difference as the last two. It undoes itself."""
    return np.hstack([columns[:, :-2], columns[:, -2:] @ _HALVES])


def rotation_of(columns: Array) -> Array:
    """(·, n): the derivative of the columns (·, n) by κ."""
    return np.hstack([np.zeros_like(columns[:, :-2]), columns[:, -2:] @ _ROTATION])


def of_open_singlet(change: Change) -> Change:
    """What a change of the shared orbitals and of θ is to the open singlet."""
    return Change(in_halves(change.orbitals), np.zeros(1))


class Configuration(NamedTuple):
    """One of the two, as a state of the ground-state method."""

    terms: tuple[Term, ...]
    trial: Trial

    def evaluate(self, nuclear: bool = False) -> Evaluation:
        parts = [term.evaluate(self.trial, True, nuclear) for term in self.terms]
        return Evaluation(
            sum(part.energy for part in parts),
            total(part.derivatives for part in parts),
            total(part.nuclear_gradient for part in parts) if nuclear else None,
            {name: value for part in parts for name, value in part.variables.items()},
        )

    def response(self, changes: Sequence[Change], rough: bool = False) -> list[Derivatives]:
        by_term = [term.response(self.trial, changes, rough) for term in self.terms]
        return [total(parts) for parts in zip(*by_term, strict=True)]


class MeanEnergy(Term):
    """The mean of the two configurations' energies. `StateResponse` gives the nuclear gradients."""

    def __init__(self, terms: tuple[Term, ...]) -> None:
        """The `terms` are those of the ground-state method."""
        self.terms, self._twins = terms, tuple(term.twin() for term in terms)
        self._last: tuple[Trial, Configuration, Configuration] | None = None

    @classmethod
    def among(cls, terms: Sequence[Term]) -> "MeanEnergy":
        """The one term of a surface of two states."""
        (term,) = terms
        assert isinstance(term, cls)
        return term

    def interaction(self, trial: Trial) -> "Interaction":
        return Interaction.between(*self.configurations(trial))

    def configurations(self, trial: Trial) -> tuple[Configuration, Configuration]:
        """The pair's own and its open singlet. They are cached, since their terms' caches are."""
        if self._last is None or self._last[0] is not trial:
            own = replace(trial, model=SelfConsistentModel(trial.model.layout))
            opened = replace(own, orbitals=in_halves(own.orbitals), amplitudes=_HALVES[:1, :1])
            self._last = trial, Configuration(self.terms, own), Configuration(self._twins, opened)
        return self._last[1:]

    def evaluate(self, trial: Trial, electronic: bool = False, nuclear: bool = False) -> Evaluation:
        own, opened = (each.evaluate() for each in self.configurations(trial))
        variables = {name: (v + opened.variables[name]) / 2 for name, v in own.variables.items()}
        derivatives = _mean(own.derivatives, opened.derivatives)
        return Evaluation((own.energy + opened.energy) / 2, derivatives, None, variables)

    def response(
        self, trial: Trial, changes: Sequence[Change], rough: bool = False
    ) -> list[Derivatives]:
        own, opened = self.configurations(trial)
        of_open = opened.response(list(map(of_open_singlet, changes)), rough)
        return list(map(_mean, own.response(changes, rough), of_open))

    def at(self, level: Level) -> "MeanEnergy":
        return self._of(tuple(term.at(level) for term in self.terms))

    def surrogate(self, trial: Trial) -> "MeanEnergy":
        return self._of(tuple(term.surrogate(trial) for term in self.terms))

    def _of(self, terms: tuple[Term, ...]) -> "MeanEnergy":
        return self if all(map(is_, terms, self.terms)) else MeanEnergy(terms)


def _mean(own: Derivatives | None, opened: Derivatives | None) -> Derivatives:
    assert own is not None
    assert opened is not None
    return Derivatives((own.orbitals + in_halves(opened.orbitals)) / 2, own.variables / 2)


@dataclass(frozen=True)
class Interaction:
    """The Hamiltonian between the two configurations, and its eigenstates S0 and S1."""

    amplitude: float  # sin(θ/2), of either sign
    coupling: float  # V, in Eh
    energies: Array  # (2,): in Eh, without the nuclei's repulsion
    vectors: Array  # (2, 2): a row for each state, over the two configurations

    @classmethod
    def between(cls, own: Configuration, opened: Configuration) -> "Interaction":
        first, amplitude = own.evaluate(), own.trial.amplitudes.item()
        assert first.derivatives is not None
        slope = np.vdot(first.derivatives.orbitals, rotation_of(own.trial.orbitals))
        coupling = float(slope) * coupling_factor(amplitude)[0]
        hamiltonian = [[first.energy, coupling], [coupling, opened.evaluate().energy]]
        energies, vectors = np.linalg.eigh(hamiltonian)
        return cls(amplitude, coupling, energies, vectors.T)

    @property
    def geminals(self) -> Array:
        """(2, 2, 2): each state's two-electron function, as the coefficients of ii, ia, ai, aa."""
        own = np.diag([np.sqrt(1 - self.amplitude**2), -abs(self.amplitude)])
        return np.tensordot(self.vectors, [own, _ROOT * (1 - np.eye(2))], 1)

    def transition_density(self, pair: Array) -> Array:
        """(K, K): the transition density matrix from S0 to S1, for the pair's orbitals (K, 2)."""
        return 2 * pair @ np.matmul(*self.geminals) @ pair.T

    def natural(self, root: int, shared: State, pair: Array) -> State:
        """One state in its natural orbitals, where it is a plain pair. `pair` (K, 2) is i and a."""
        coefficients, vectors = np.linalg.eigh(self.geminals[root])  # They differ in sign.
        order = np.argsort(-abs(coefficients))
        orbitals = np.hstack([shared.orbitals[:, :-2], pair @ vectors[:, order]])
        amplitudes = np.full((1, 1), abs(coefficients).min())
        return replace(shared, orbitals=orbitals, amplitudes=amplitudes, averaged=False)


def coupling_factor(amplitude: float) -> tuple[float, float]:
    """V over the pair's own slope along κ, and the derivative of its logarithm by sin(θ/2)."""
    cosine = np.sqrt(1 - amplitude**2)
    both = cosine + abs(amplitude)  # √(1 + |sin θ|)
    return float(1 / (np.sqrt(8) * both)), float((amplitude / cosine - np.sign(amplitude)) / both)
