"""The dispersion energy, which depends on the nuclei alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from dftd3 import interface as d3

from .._arrays import Array, Indices
from .._basis.geometry import central_differences
from .._basis.shells import Shells
from .term import Derivatives, Evaluation, NuclearGradient, NuclearHessian, Term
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
        yield self._dispersion(*atoms, grad)
        if self.counterpoise is not None:
            yield d3.GeometricCounterpoise(*atoms, method=self.counterpoise).get_counterpoise(grad)

    @property
    def _damping(self) -> dict[str, float]:
        return {"s6": self.s6, "s8": self.s8, "s9": self.s9, "a1": self.a1, "a2": self.a2}

    def _dispersion(self, numbers: Indices, geometry: Array, grad: bool) -> dict[str, Array]:
        damping = d3.RationalDampingParam(**self._damping)
        return d3.DispersionModel(numbers, geometry).get_dispersion(damping, grad=grad)


@dataclass(frozen=True)
class D4(Dispersion):
    """The same with D4, from the dftd4 library and with its names."""

    charge: int = 0  # of the molecule
    alp: float = 16.0
    ga: float = 3.0
    gc: float = 2.0
    wf: float = 6.0

    def _dispersion(self, numbers: Indices, geometry: Array, grad: bool) -> dict[str, Array]:
        from dftd4 import (
            interface as d4,  # Its wheel loads a second BLAS, which most runs can spare.
        )

        model = d4.DispersionModel(
            numbers, geometry, float(self.charge), ga=self.ga, gc=self.gc, wf=self.wf
        )
        return model.get_dispersion(d4.DampingParam(**self._damping, alp=self.alp), grad=grad)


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

    def nuclear_hessian(self, trial: Trial) -> NuclearHessian:
        shells = trial.shells
        return NuclearHessian(
            *central_differences(
                lambda at: (self.form.gradient(shells.at(at)).ravel(), *_zero(trial)),
                shells.geometry,
            )
        )


def _zero(trial: Trial) -> Derivatives:
    by_variable = trial.density.pull_back_occupations(np.zeros(trial.orbitals.shape[1]))
    return Derivatives(np.zeros_like(trial.orbitals), by_variable)
