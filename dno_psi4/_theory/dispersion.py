"""The dispersion energy, which depends on the nuclei alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from dftd3.interface import DispersionModel, GeometricCounterpoise, RationalDampingParam

from .._arrays import Array
from .._basis.shells import Shells
from .term import Derivatives, Evaluation, NuclearGradient, Term
from .trial import Change, Trial

HEAVIEST_ELEMENT = 94


class DispersionForm(Protocol):
    def energy(self, shells: Shells) -> float:
        """The dispersion energy in Eh."""
        ...

    def gradient(self, shells: Shells) -> Array:
        """(atoms, 3): the dispersion energy's gradient, in Eh/bohr."""
        ...


@dataclass(frozen=True)
class Dispersion:
    """Grimme's D3(BJ) and gCP from the dftd3 library, with its names. Ghosts take no part."""

    s6: float
    s8: float
    a1: float
    a2: float  # bohr
    s9: float = 0.0  # of the three-body term
    counterpoise: str | None = None  # the 3c method whose gCP and short-range terms are added

    def energy(self, shells: Shells) -> float:
        return sum(float(part["energy"]) for part in self._parts(shells, grad=False))

    def gradient(self, shells: Shells) -> Array:
        gradient = np.zeros_like(shells.geometry)
        for part in self._parts(shells, grad=True):
            gradient[shells.atomic_numbers > 0] += part["gradient"]
        return gradient

    def _parts(self, shells: Shells, grad: bool) -> Iterator[dict[str, Array]]:
        real = shells.atomic_numbers > 0
        atoms = shells.atomic_numbers[real], shells.geometry[real]
        damping = RationalDampingParam(s6=self.s6, s8=self.s8, s9=self.s9, a1=self.a1, a2=self.a2)
        yield DispersionModel(*atoms).get_dispersion(damping, grad=grad)
        if self.counterpoise is not None:
            yield GeometricCounterpoise(*atoms, method=self.counterpoise).get_counterpoise(grad)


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
    by_variable = trial.density.pull_back_occupations(np.zeros(trial.orbitals.shape[1]))
    return Derivatives(np.zeros_like(trial.orbitals), by_variable)
