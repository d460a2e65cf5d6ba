"""The dispersion energy, which depends on the nuclei alone."""

from dataclasses import dataclass

import numpy as np

from .parent import DispersionForm
from .term import Derivatives, Evaluation, NuclearGradient, Term
from .trial import Change, Trial


@dataclass(frozen=True)
class DispersionTerm(Term):
    variable: str
    form: DispersionForm

    def evaluate(self, trial: Trial, electronic: bool = False, nuclear: bool = False) -> Evaluation:
        energy = self.form.energy(trial.shells)
        return Evaluation(
            energy,
            _zero(trial) if electronic else None,
            NuclearGradient(explicit=self.form.gradient(trial.shells)) if nuclear else None,
            {self.variable: energy},
        )

    def _respond(self, trial: Trial, change: Change, rough: bool) -> Derivatives:
        return _zero(trial)

    def nuclear_response(self, trial: Trial, change: Change) -> NuclearGradient:
        return NuclearGradient()


def _zero(trial: Trial) -> Derivatives:
    return Derivatives(np.zeros_like(trial.orbitals), np.zeros(trial.amplitudes.size))
