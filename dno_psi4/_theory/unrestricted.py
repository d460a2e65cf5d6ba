"""An unrestricted determinant, in the form that the self-consistent terms take."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .cumulant import Cumulant, SelfConsistentModel, Weights
from .layout import Layout


@dataclass(frozen=True)
class Unrestricted(SelfConsistentModel):
    """Its orbitals' squared norms are their occupations. The first `alpha` have that spin."""

    alpha: int = 0

    @classmethod
    def of(cls, alpha: int, beta: int) -> "Unrestricted":
        return cls(Layout(0, 0, alpha + beta, 1), alpha=alpha)

    def at(self, amplitudes: Array, correlations: Array | None = None) -> Cumulant:
        density, count = super().at(amplitudes), self.layout.occupied
        spins = np.where(np.arange(count) < self.alpha, 1.0, -1.0)
        exchange = -np.outer(spins, spins) / 4
        density.weights = Weights(np.ones(count), spins, np.array([0 * exchange, exchange]))
        return density
