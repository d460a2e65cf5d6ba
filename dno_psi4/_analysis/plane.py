"""Planes through a molecule, on which the pictures are drawn. Lengths are in bohr."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import ValidationError
from .arguments import site

_CARTESIAN = {"xy": [0, 1], "xz": [0, 2], "yz": [1, 2]}
_POINTS_PER_SIDE = 161
_SHORTEST_EDGE = 1e-6  # of the triangle of three sites that fix a plane


@dataclass(frozen=True, eq=False)
class Plane:
    """A point in the plane, and the horizontal and vertical directions of the picture."""

    origin: Array  # (3,)
    axes: Array  # (2, 3), orthonormal

    @classmethod
    def of_widest_spread(cls, center: Array, spread: Array) -> "Plane":
        """Through `center` (3,), along the two main axes of the second moments `spread` (3, 3)."""
        # Where symmetry leaves a choice, the nudge settles it for x before y before z.
        vectors = np.linalg.eigh(spread + 1e-6 * np.diag([2, 1, 0]))[1]
        axes = vectors.T[:0:-1]
        largest = axes[[0, 1], np.abs(axes).argmax(axis=1)]
        return cls(center, axes * np.sign(largest)[:, None])

    @classmethod
    def chosen(cls, plane: Any, geometry: Array) -> "Plane":
        """The plane that a user named; None is the one closest to the atoms (atoms, 3)."""
        center = geometry.mean(axis=0)
        if plane is None:
            return cls.of_widest_spread(center, spread_of(geometry))
        if isinstance(plane, str) and plane.lower() in _CARTESIAN:
            return cls(center, np.eye(3)[_CARTESIAN[plane.lower()]])
        sites = plane.tolist() if isinstance(plane, np.ndarray) else plane
        if not isinstance(sites, list | tuple) or len(sites) != 3:
            raise ValidationError(
                f"plane must be 'xy', 'xz', 'yz', or three atoms or points, not {plane!r}."
            )
        first, second, third = (site(one, geometry, "Each site of plane") for one in sites)
        axes, lengths = np.linalg.qr(np.column_stack([second - first, third - first]))
        if np.abs(np.diag(lengths)).min() < _SHORTEST_EDGE:
            raise ValidationError("The three sites of plane lie on one line.")
        return cls(first, (axes * np.sign(np.diag(lengths))).T)

    def rotated(self, angle: float) -> "Plane":
        """The plane rotated about its horizontal axis, by `angle` in radians."""
        horizontal, vertical = self.axes
        vertical = np.cos(angle) * vertical + np.sin(angle) * np.cross(horizontal, vertical)
        return Plane(self.origin, np.array([horizontal, vertical]))

    def project(self, points: Array) -> Array:
        """(..., 2): where the points (..., 3) fall in the picture."""
        return (points - self.origin) @ self.axes.T

    def distance(self, points: Array) -> Array:
        """(...): the distances of the points (..., 3) from the plane."""
        return np.abs((points - self.origin) @ np.cross(*self.axes))

    def mesh(self, around: Array, margin: float) -> Array:
        """(rows, columns, 3): points in the plane, to `margin` beyond those `around` (count, 3)."""
        flat = self.project(around)
        sides = np.linspace(flat.min(axis=0) - margin, flat.max(axis=0) + margin, _POINTS_PER_SIDE)
        return self.origin + np.stack(np.meshgrid(*sides.T), axis=-1) @ self.axes


def spread_of(points: Array, weights: Array | None = None) -> Array:
    """(3, 3): the second moments of points (count, 3) about their mean."""
    return np.cov(points.T, aweights=weights, bias=True)
