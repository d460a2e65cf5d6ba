"""Grimme's D3 dispersion with Becke and Johnson's damping, and his gCP, from the dftd3 library."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from dftd3.interface import DispersionModel, GeometricCounterpoise, RationalDampingParam

from .._arrays import Array
from .._basis.shells import Shells

HEAVIEST_ELEMENT = 94


@dataclass(frozen=True)
class Dispersion:
    """The D3(BJ) correction, with the usual names for its parameters. Ghosts take no part."""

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
