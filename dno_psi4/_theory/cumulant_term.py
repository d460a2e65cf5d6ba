"""The terms of a self-consistent functional, which see the pairs and spins through the cumulant."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._numerics.jets import jet
from .cumulant import Cumulant, Weights
from .term import Derivatives, Evaluation, NuclearGradient, NuclearHessian, Term
from .trial import Change, Trial

# The weights are polynomials in the variables, so an imaginary step gives their exact derivatives.
_STEP = 1e-30


class Partials(NamedTuple):
    """A term's energy, with its derivatives by the orbitals and by the weights."""

    energy: float
    by_orbital: Array  # (K, ·): by the orbitals, and by any halves of pairs
    by_weight: Weights
    nuclear_gradient: NuclearGradient | None


class CumulantTerm(Term):
    def __init__(self, single_precision: bool) -> None:
        self.single_precision = single_precision
        self._last: tuple[Trial, Partials] | None = None

    def evaluate(self, trial: Trial, electronic: bool = False, nuclear: bool = False) -> Evaluation:
        """The electronic derivatives always come with the energy."""
        energy, by_orbital, by_weight, gradient = self._partials(trial, nuclear)
        density = Cumulant.of(trial.density)
        derivatives = Derivatives(
            density.pull_back_halves(by_orbital), density.pull_back(by_weight)
        )
        return Evaluation(energy, derivatives, gradient)

    def response(
        self, trial: Trial, changes: Sequence[Change], rough: bool = False
    ) -> list[Derivatives]:
        own = Cumulant.of(trial.density)
        after = (trial.variables_after(1j * _STEP * change.variables) for change in changes)
        moved = [Cumulant.of(trial.model.at(*variables)) for variables in after]
        by_field = zip(own.weights, *(density.weights for density in moved), strict=True)
        weights = Weights(*(jet(value, np.imag(rest) / _STEP) for value, *rest in by_field))
        orbitals = np.array([trial.orbitals, *(change.orbitals for change in changes)])
        by_orbital, changed = self._partial_changes(
            trial, own.with_halves(orbitals), weights, rough
        )
        fixed, responses = self._partials(trial).by_weight, []
        for j, density in enumerate(moved):
            by_weight = (a + 1j * _STEP * b[j] for a, b in zip(fixed, changed, strict=True))
            by_amplitude = density.pull_back(Weights(*by_weight)).imag / _STEP
            responses.append(Derivatives(own.pull_back_halves(by_orbital[j]), by_amplitude))
        return responses

    def _partials(self, trial: Trial, nuclear: bool = False) -> Partials:
        """The term's energy and partial derivatives. The last result is cached."""
        if nuclear or self._last is None or self._last[0] is not trial:
            self._last = trial, self._compute(trial, nuclear)
        return self._last[1]

    @abstractmethod
    def _compute(self, trial: Trial, nuclear: bool) -> Partials: ...

    @abstractmethod
    def _partial_changes(
        self, trial: Trial, orbitals: Array, weights: Weights, rough: bool
    ) -> tuple[Array, Weights]:
        """The b changes of the derivatives by the orbitals and the weights, from their jets."""


def nuclear_hessian_of(
    density: Cumulant, explicit: Array, by_orbital: Array, by_weight: Weights
) -> NuclearHessian:
    """A term's second derivatives, from the 3N changes of its partial derivatives."""
    by_variable = [density.pull_back(Weights(*each)) for each in zip(*by_weight, strict=True)]
    return NuclearHessian(explicit, density.pull_back_halves(by_orbital), np.array(by_variable))
