"""Nuclear gradients from energies alone.

Psi4's own finite differences take the point group of the nuclei for that of the energy, and return
a wavefunction without orbitals.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from .._arrays import Array
from .._basis.geometry import rigid_motions
from .._errors import ValidationError
from .compat import core
from .molecules import symmetric_part_of
from .system import System

STENCILS = {3: {1: 1 / 2}, 5: {1: 2 / 3, 2: -1 / 12}}  # the weights of E(kh) − E(−kh)
_SHORTEST_STEP = 1e-4  # bohr
_NO_SLOPE = 2e-6  # Eh/bohr: the noise of a difference


def settings() -> tuple[float, int]:
    """The step in bohr, and the number of points, from Psi4's options."""
    size, points = (core.get_option("FINDIF", name) for name in ("DISP_SIZE", "POINTS"))
    if points not in STENCILS:
        raise ValidationError(f"Finite differences take 3 or 5 points, not {points}.")
    if not size >= _SHORTEST_STEP:
        raise ValidationError(
            f"disp_size must be a positive length of at least {_SHORTEST_STEP} bohr, not {size}. "
            "Over a shorter step, the differences are those of rounding and of convergence."
        )
    return size, points


@dataclass(frozen=True)
class Differences:
    system: System
    energy: Callable[[Array], float]  # at a geometry (atoms, 3)

    def gradient(self) -> Array:
        """(atoms, 3): the gradient. Motions that break the point group are skipped if E is flat."""
        keeping, breaking = self._motions
        motions = np.vstack([keeping, breaking]) if self.asymmetry() > _NO_SLOPE else keeping
        slopes = np.array([self._slope(motion) for motion in motions])
        return (slopes @ motions).reshape(-1, 3)

    def asymmetry(self) -> float:
        """Estimates the gradient's norm outside the point group, from two random slopes."""
        breaking = self._motions[1]
        if len(breaking) == 0:
            return 0.0
        probes = scipy.linalg.orth(np.random.default_rng(0).standard_normal((len(breaking), 2)))
        slopes = [self._slope(probe @ breaking) for probe in probes.T]
        return float(np.linalg.norm(slopes) * np.sqrt(len(breaking) / len(slopes)))

    @cached_property
    def _motions(self) -> tuple[Array, Array]:
        """Orthonormal rows (·, 3 atoms) that keep the point group, and those that break it."""
        geometry = self.system.shells.geometry
        motions = np.eye(geometry.size)
        if self.system.is_isolated:
            motions = scipy.linalg.null_space(rigid_motions(geometry).T, rcond=1e-8).T
        if len(motions) == 0:
            return motions, motions
        kept = [symmetric_part_of(self.system.original, m.reshape(-1, 3)).ravel() for m in motions]
        shares, mixtures = np.linalg.eigh(motions @ np.transpose(kept))
        return mixtures[:, shares > 0.5].T @ motions, mixtures[:, shares <= 0.5].T @ motions

    def _slope(self, motion: Array) -> float:
        size, points = settings()
        centre, step = self.system.shells.geometry, size * motion.reshape(-1, 3)
        return sum(
            weight * (self.energy(centre + k * step) - self.energy(centre - k * step)) / size
            for k, weight in STENCILS[points].items()
        )
