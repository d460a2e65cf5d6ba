"""The terms by which a hybrid functional rescales ΔNO's own exchange and correlation."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .delta_no import DensityMatrices
from .natural_exchange import NaturalExchange
from .two_electron import RepulsionTerm


@dataclass(frozen=True)
class ScaledExchangeCorrelation(RepulsionTerm):
    """A multiple of X, which is ΔNO's two-electron energy less the classical Coulomb energy."""

    scale: float  # not zero

    def weights(self, density: DensityMatrices) -> Array:
        weights = density.coupling.copy()
        weights[0] -= 0.5 * np.outer(density.occupations, density.occupations)
        return self.scale * weights

    def by_amplitude(self, density: DensityMatrices, repulsions: Array) -> Array:
        classical = repulsions[0] @ density.occupations @ density.occupation_jacobian
        return self.scale * (density.coupling_gradient(repulsions) - classical)

    def variables(self, energy: float) -> dict[str, float]:
        return {"DNO EXCHANGE-CORRELATION ENERGY": energy / self.scale}


@dataclass(frozen=True)
class NaturalOrbitalExchange(RepulsionTerm):
    """Exchange integrals, weighted by functions of the two orbitals' occupations."""

    variable: str
    form: NaturalExchange

    def weights(self, density: DensityMatrices) -> Array:
        exchange = self.form.weights(density.occupations)
        return np.array([np.zeros_like(exchange), exchange])

    def by_amplitude(self, density: DensityMatrices, repulsions: Array) -> Array:
        by_occupation = self.form.by_occupation(density.occupations, repulsions[1])
        return by_occupation @ density.occupation_jacobian

    def variables(self, energy: float) -> dict[str, float]:
        return {self.variable: energy}
