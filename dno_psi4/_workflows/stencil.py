"""Where to displace the atoms, and the second derivatives that follow from the results.

An isolated molecule is never translated or rotated, since what that does to its gradient and its
dipole is known. That spares twelve gradients.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from .._arrays import Array, symmetric_part
from .._psi4.differences import STENCILS

_SHORTEST_ARM = 0.3  # bohr. A rotation that moves the atoms less would magnify the noise.


class Sample(NamedTuple):
    """The results at one geometry."""

    energy: float
    gradient: Array  # (3 atoms,)
    dipole: Array  # (3,)
    polarizability: Array | None = None  # (3, 3), for Raman activities


def _axes(geometry: Array) -> Array:
    """(·, 3): the principal axes about which a rotation moves the atoms."""
    arms = geometry - geometry.mean(axis=0)
    moments, axes = np.linalg.eigh(np.sum(arms**2) * np.eye(3) - arms.T @ arms)
    return axes.T[moments > _SHORTEST_ARM**2]


def _rigid_motions(geometry: Array) -> Array:
    """(·, 3 atoms): three translations, and then the rotations."""
    arms = geometry - geometry.mean(axis=0)
    rotations = [np.cross(axis, arms).ravel() for axis in _axes(geometry)]
    return np.array([*np.tile(np.eye(3), len(geometry)), *rotations])


@dataclass(frozen=True, eq=False)
class Stencil:
    geometry: Array  # (atoms, 3)
    directions: Array  # (·, 3 atoms), orthonormal
    size: float  # of a step, in bohr
    points: int  # along each direction, with the centre

    @classmethod
    def about(cls, geometry: Array, is_isolated: bool, size: float, points: int) -> "Stencil":
        if not is_isolated:
            return cls(geometry, np.eye(geometry.size), size, points)
        return cls(geometry, scipy.linalg.null_space(_rigid_motions(geometry)).T, size, points)

    @property
    def steps(self) -> Array:
        """(displacements, 3 atoms): the steps, direction by direction."""
        lengths = [sign * k * self.size for k in STENCILS[self.points] for sign in (1, -1)]
        steps = self.directions[:, None] * np.array(lengths)[:, None]
        return steps.reshape(-1, self.geometry.size)

    def derivatives(
        self, centre: Sample, samples: list[Sample], charge: float
    ) -> tuple[Array, Array]:
        """The Hessian (3 atoms, 3 atoms) and the dipole's derivatives (3 atoms, 3)."""
        size = self.geometry.size
        own_dipole = centre.dipole - charge * self.geometry.mean(axis=0)
        vectors = np.vstack([centre.gradient.reshape(-1, 3), own_dipole])
        slopes = self._slopes(
            [np.r_[sample.gradient, sample.dipole] for sample in samples],
            np.hstack([np.zeros((3, size)), charge * np.eye(3)]),
            [np.cross(axis, vectors).ravel() for axis in _axes(self.geometry)],
        )
        hessian, by_dipole = np.hsplit(slopes, [size])
        return symmetric_part(hessian), by_dipole

    def polarizability_derivatives(self, centre: Sample, samples: list[Sample]) -> Array:
        """(3 atoms, 3, 3): the polarizability's derivatives by the nuclear positions."""
        tensors = np.array([sample.polarizability for sample in (centre, *samples)])
        turned = [2 * symmetric_part(np.cross(axis, tensors[0])) for axis in _axes(self.geometry)]
        slopes = self._slopes(tensors[1:], np.zeros((3, 9)), [each.ravel() for each in turned])
        return slopes.reshape(-1, 3, 3)

    def _slopes(self, values: ArrayLike, by_translation: Array, by_rotation: list[Array]) -> Array:
        """(3 atoms, ·): a quantity's derivatives, from its steps' values and its rigid motions."""
        weights = [sign * w / self.size for w in STENCILS[self.points].values() for sign in (1, -1)]
        motions = self.directions
        slopes = weights @ np.reshape(values, (-1, len(weights), by_translation.shape[1]))
        if len(motions) < self.geometry.size:
            motions = np.vstack([motions, _rigid_motions(self.geometry)])
            slopes = np.vstack([slopes, by_translation, *by_rotation])
        return np.linalg.solve(motions, slopes)

    def largest_jump(self, centre: Sample, samples: list[Sample]) -> float:
        """Eh: how far an energy lies from where the gradients on the way to it lead."""
        jumps = (
            sample.energy - centre.energy - (sample.gradient + centre.gradient) @ step / 2
            for sample, step in zip(samples, self.steps, strict=True)
        )
        return float(max(map(abs, jumps), default=0))
