"""The forces that lead the nuclei to the seam where two states cross, and down along it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array
from .parameters import SEAM


@dataclass(frozen=True)
class TwoSurfaces:
    """Two states at one geometry, in Eh and bohr."""

    energies: Array  # (2,)
    gradients: Array  # (2, 3N)
    coupling: Array | None  # (3N,): the gradient of their coupling, if they can have one

    @property
    def gap(self) -> float:
        return float(np.ptp(self.energies))

    @cached_property
    def _branching(self) -> Array:
        """(1 or 2, 3N): the gradients of half the energies' difference, and of the coupling."""
        difference = (self.gradients[1] - self.gradients[0]) / 2
        return np.array([difference] if self.coupling is None else [difference, self.coupling])

    @property
    def branching_vectors(self) -> Array:
        """The same for those mixtures of two degenerate states that make them orthogonal."""
        if self.coupling is None:
            return self._branching
        return np.linalg.svd(self._branching, full_matrices=False)[0].T @ self._branching

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.pinv(self._branching, rcond=SEAM.least_slope)

    @property
    def offset(self) -> Array:
        """(3N,): the displacement from the nearest point of the seam, to first order."""
        return self._inverse[:, 0] * (self.energies[1] - self.energies[0]) / 2

    def penalized(self, strength: float) -> tuple[float, Array]:
        """The mean energy with a penalty on the gap, and its gradient (Levine et al., 2008)."""
        gap, width = self.gap, SEAM.width
        by_gap = 2 * np.sign(self.energies[1] - self.energies[0]) * self._branching[0]
        value = self.energies.mean() + strength * gap**2 / (gap + width)
        slope = strength * (1 - (width / (gap + width)) ** 2)
        return float(value), self.gradients.mean(axis=0) + slope * by_gap

    def projected(self) -> tuple[None, Array]:
        """The mean's gradient along the seam, with a spring towards it (Bearpark et al., 1994).

        It vanishes only at a stationary point of the seam. Off the seam it is no function's.
        """
        mean = self.gradients.mean(axis=0)
        return None, mean - self._inverse @ (self._branching @ mean) + SEAM.stiffness * self.offset
