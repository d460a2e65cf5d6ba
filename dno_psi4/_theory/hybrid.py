"""The Coulomb energy and the exact exchange of a self-consistent functional."""

import numpy as np

from .._arrays import Array
from .._integrals.hybrid import HybridIntegrals, Variables
from .cumulant import Weights
from .differenced import DifferencedTerm
from .term import Derivatives, Evaluation, NuclearGradient
from .trial import Trial


class HybridRepulsion(DifferencedTerm):
    """The two are one term, since they share each pass over the integrals."""

    def __init__(
        self, integrals: HybridIntegrals, overlap: Array, single_precision: bool = False
    ) -> None:
        super().__init__(overlap, single_precision)
        self._integrals = integrals

    def _evaluate(self, trial: Trial, nuclear: bool = False) -> Evaluation:
        at = Variables(trial.orbitals, trial.weights.occupations, trial.weights.cumulant)
        by = self._integrals.derivatives(at, trial.cumulant.partners, self.single_precision)
        by_weight = Weights(by.occupations, np.zeros_like(by.occupations), by.cumulant)
        by_amplitude = trial.cumulant.pull_back(trial.amplitudes.ravel(), by_weight)
        gradient = None
        if nuclear:
            w = at.all_occupations()
            full, long_range = self._integrals.kernel.couplings(np.outer(w, w), at.cumulant)
            gradient = NuclearGradient(repulsions=full, long_range_repulsions=long_range)
        energy = self._integrals.energy(at, by)
        return Evaluation(energy, Derivatives(by.orbitals, by_amplitude), gradient)
