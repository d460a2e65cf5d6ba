"""The Coulomb energy and the exact exchange of a self-consistent functional."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from .._integrals.hybrid import HybridIntegrals, Variables
from .cumulant import Cumulant, Weights
from .cumulant_term import CumulantTerm, Partials
from .term import Level, NuclearGradient
from .trial import Trial


class HybridRepulsion(CumulantTerm):
    """One term for both Coulomb and exchange, since they share each pass over the integrals."""

    def __init__(
        self,
        integrals: HybridIntegrals,
        single_precision: bool = False,
        approximation: Callable[[Trial], HybridIntegrals] | None = None,
        for_search: "HybridRepulsion | None" = None,
    ) -> None:
        """An `approximation` gives cheaper integrals that are good near one trial state."""
        super().__init__(single_precision)
        self.integrals, self._approximation, self._for_search = integrals, approximation, for_search

    def at(self, level: Level) -> "HybridRepulsion":
        return (self._for_search or self) if level is Level.SEARCH else self

    def surrogate(self, trial: Trial) -> "HybridRepulsion":
        if self._approximation is None:
            return self
        return HybridRepulsion(self._approximation(trial))

    def _compute(self, trial: Trial, nuclear: bool) -> Partials:
        density = Cumulant.of(trial.density)
        at = Variables(
            density.with_halves(trial.orbitals),
            density.weights.occupations,
            density.weights.cumulant,
        )
        by = self.integrals.derivatives(at, density.partners, self.single_precision)
        gradient = None
        if nuclear:
            w = at.all_occupations()
            full, long_range = self.integrals.operator.couplings(np.outer(w, w), at.cumulant)
            gradient = NuclearGradient(repulsions=full, long_range_repulsions=long_range)
        return Partials(self.integrals.energy(at, by), by.orbitals, _as_weights(by), gradient)

    def _partial_changes(
        self, trial: Trial, orbitals: Array, weights: Weights, rough: bool
    ) -> tuple[Array, Weights]:
        at = Variables(orbitals, weights.occupations, weights.cumulant)
        partners = Cumulant.of(trial.density).partners
        by = self.integrals.response(at, partners, rough or self.single_precision)
        return by.orbitals, _as_weights(by)


def _as_weights(by: Variables) -> Weights:
    return Weights(by.occupations, np.zeros_like(by.occupations), by.cumulant)
