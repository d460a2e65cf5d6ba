"""The Coulomb energy and the exact exchange of a self-consistent functional."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from .._integrals.hybrid import HybridIntegrals, Variables
from .cumulant import Cumulant, Weights
from .differenced import DifferencedTerm
from .term import Derivatives, Evaluation, Level, NuclearGradient
from .trial import Trial


class HybridRepulsion(DifferencedTerm):
    """The two are one term, since they share each pass over the integrals."""

    def __init__(
        self,
        integrals: HybridIntegrals,
        overlap: Array,
        single_precision: bool = False,
        approximation: Callable[[Trial], HybridIntegrals] | None = None,
        for_search: "HybridRepulsion | None" = None,
    ) -> None:
        """An `approximation` gives cheaper integrals that are good near one trial state."""
        super().__init__(overlap, single_precision)
        self.integrals, self._approximation, self._for_search = integrals, approximation, for_search

    def at(self, level: Level) -> "HybridRepulsion":
        return (self._for_search or self) if level is Level.SEARCH else self

    def surrogate(self, trial: Trial) -> "HybridRepulsion":
        if self._approximation is None:
            return self
        return HybridRepulsion(self._approximation(trial), self.overlap)

    def _evaluate(self, trial: Trial, nuclear: bool = False) -> Evaluation:
        density = Cumulant.of(trial.density)
        at = Variables(trial.orbitals, density.weights.occupations, density.weights.cumulant)
        by = self.integrals.derivatives(at, density.partners, self.single_precision)
        by_weight = Weights(by.occupations, np.zeros_like(by.occupations), by.cumulant)
        by_amplitude = density.pull_back(by_weight)
        gradient = None
        if nuclear:
            w = at.all_occupations()
            full, long_range = self.integrals.kernel.couplings(np.outer(w, w), at.cumulant)
            gradient = NuclearGradient(repulsions=full, long_range_repulsions=long_range)
        energy = self.integrals.energy(at, by)
        return Evaluation(energy, Derivatives(by.orbitals, by_amplitude), gradient)
