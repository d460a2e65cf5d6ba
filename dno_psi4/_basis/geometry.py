"""Rigid motions and small displacements of the nuclei, and how far apart two geometries are."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.linalg

from .._arrays import Array

_LINEAR = 1e-3  # A rotation with shorter arms than this share of the others' is a bend.
_STEP = 2e-3  # bohr, for cheap terms that are smooth on the scale of a bond


def _centred(geometry: Array) -> Array:
    return geometry - geometry.mean(axis=-2, keepdims=True)


def best_rotation(before: Array, after: Array) -> Array:
    """(..., 3, 3): rotates a geometry (..., atoms, 3) most nearly into another (Kabsch, 1976)."""
    covariance = _centred(after).swapaxes(-1, -2) @ _centred(before)
    # The small term settles the free angle of a linear molecule in favour of no rotation.
    left, _, right = np.linalg.svd(covariance + 1e-6 * np.eye(3))
    left[..., -1] *= np.linalg.det(left @ right)[..., None]
    return left @ right


def laid_on(before: Array, after: Array) -> Array:
    """(..., atoms, 3): the first geometry, shifted and rotated to lie best on the second."""
    rotated = _centred(before) @ best_rotation(before, after).swapaxes(-1, -2)
    return rotated + after.mean(axis=-2, keepdims=True)


def distance(before: Array, after: Array) -> Array:
    """(...), in bohr: the norm of all atoms' displacements, after the best shift and rotation.

    Unlike the interatomic distances, it tells a torsion from its mirror image.
    """
    return np.linalg.norm(after - laid_on(before, after), axis=(-2, -1))


def _rotations(vectors: Array) -> Array:
    """(3 atoms, 3): the changes of the vectors (atoms, 3) in a rotation about each axis."""
    return np.array([np.cross(axis, vectors).ravel() for axis in np.eye(3)]).T


def rigid_motions(geometry: Array) -> Array:
    """(3 atoms, 6): the shifts along each axis, and the rotations about it."""
    return np.hstack([np.tile(np.eye(3), len(geometry)).T, _rotations(_centred(geometry))])


def without_torque(geometry: Array, gradient: Array) -> Array:
    """The gradient less its part along the geometry's rigid rotations. All are (atoms, 3)."""
    rotations = _rotations(_centred(geometry))
    angles = np.linalg.lstsq(rotations, gradient.ravel(), rcond=1e-8)[0]
    return gradient - (rotations @ angles).reshape(gradient.shape)


def torque_derivatives(geometry: Array, gradient: Array, hessian: Array) -> Array:
    """(3 atoms, 3 atoms): the derivatives of the part that `without_torque` removes.

    They vanish if no rotation changes the energy. A row is a gradient, and a column a coordinate.
    """
    rotations = _rotations(_centred(geometry))
    torques = rotations.T @ hessian - _rotations(gradient).T
    return np.linalg.pinv(rotations.T, rcond=_LINEAR) @ torques


def normal_modes(geometry: Array, masses: Array, hessian: Array) -> tuple[Array, Array]:
    """The squared frequencies of the vibrations, and their displacements (3 atoms, ·)."""
    roots = np.sqrt(masses).repeat(3)[:, None]
    internal = scipy.linalg.null_space((roots * rigid_motions(geometry)).T, rcond=_LINEAR) / roots
    squares, mixing = np.linalg.eigh(internal.T @ hessian @ internal)
    return squares, internal @ mixing


def central_differences(
    function: Callable[[Array], Sequence[Array]], geometry: Array
) -> list[Array]:
    """The derivatives (3 atoms, ...) of each of a function's results by the geometry (atoms, 3)."""
    slopes = []
    for step in _STEP * np.eye(geometry.size).reshape(-1, *geometry.shape):
        both = zip(function(geometry + step), function(geometry - step), strict=True)
        slopes.append([(ahead - behind) / (2 * _STEP) for ahead, behind in both])
    return [np.array(column) for column in zip(*slopes, strict=True)]
