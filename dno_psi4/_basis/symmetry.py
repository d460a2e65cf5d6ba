"""Whether a density has the symmetry of its nuclei, in whatever point group they have.

Only what is attached to atoms is compared, and the dipole. The direction of an open p shell in an
atom or in OH is therefore no finding, as it should not be: all directions are the same state.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from .._arrays import Array, Indices, symmetric_part
from .shells import Shells

_SAME_PLACE = 2e-3  # bohr
_UNEQUAL = 0.01  # electrons, or bond order
_BONDED = 0.1  # bond order
_NO_DIPOLE = 1e-3  # e bohr
# The points of a solvent's cavity lack the symmetry of the nuclei, and leave this much noise.
_UNEQUAL_IN_CAVITY, _NO_DIPOLE_IN_CAVITY = 0.05, 0.04


@dataclass(frozen=True)
class Asymmetry:
    """The largest difference of each kind, or None where there is none to speak of."""

    charges: tuple[float, int, int] | None  # between these two equivalent atoms
    bonds: tuple[float, tuple[int, int], tuple[int, int]] | None  # in the order of these two
    dipole: float | None  # e bohr: the part that symmetry forbids

    def __bool__(self) -> bool:
        return any(finding is not None for finding in (self.charges, self.bonds, self.dipole))


def asymmetry(
    shells: Shells, overlap: Array, density: Array, dipole: Array, in_cavity: bool = False
) -> Asymmetry:
    """The asymmetry of a total density matrix (K, K) with a dipole (3,) about the atoms' mean."""
    unequal = _UNEQUAL_IN_CAVITY if in_cavity else _UNEQUAL
    no_dipole = _NO_DIPOLE_IN_CAVITY if in_cavity else _NO_DIPOLE
    distances = cdist(shells.geometry, shells.geometry)
    classes = _equivalent_atoms(shells, distances)
    # Mulliken's and Mayer's measures, which do not change when Cartesian d functions rotate.
    product = density @ overlap
    on_atom = np.equal.outer(range(len(distances)), shells.function_atoms).astype(float)
    charges, orders = on_atom @ np.diag(product), on_atom @ (product * product.T) @ on_atom.T

    gaps = abs(np.subtract.outer(charges, charges)) * np.equal.outer(classes, classes)
    first, second = (int(atom) for atom in np.unravel_index(gaps.round(6).argmax(), gaps.shape))
    forbidden = _forbidden_dipole(shells.geometry, classes, dipole)
    # Atoms that are only nearly in place have a true dipole of about their misfit.
    ranked = np.sort(distances)
    noise = no_dipole + 10 * float(abs(ranked - ranked[classes]).max())
    return Asymmetry(
        (float(gaps.max()), first, second) if gaps.max() > unequal else None,
        _unequal_bonds(orders, distances, classes, unequal),
        forbidden if forbidden > noise else None,
    )


def forbidden_anisotropy(shells: Shells, tensor: Array) -> float:
    """The share by which a tensor (3, 3) differs between directions that the nuclei make equal.

    An axis of order three or more makes each class of atoms a symmetric top about it.
    """
    classes = _equivalent_atoms(shells, cdist(shells.geometry, shells.geometry))
    arms = shells.geometry - shells.geometry.mean(axis=0)
    moments = np.array([arms[classes == c].T @ arms[classes == c] for c in np.unique(classes)])
    generators = np.cross(np.eye(3)[:, None], np.eye(3))  # of the rotations about x, y and z
    changes = symmetric_part(generators[:, None] @ moments).reshape(3, -1)
    axes, sizes, _ = np.linalg.svd(changes, full_matrices=False)
    free = np.tensordot(axes.T[sizes < _SAME_PLACE], generators, 1)
    turned = np.linalg.norm(2 * symmetric_part(free @ tensor), axis=(1, 2))
    return float(turned.max(initial=0) / np.linalg.norm(tensor))


def _equivalent_atoms(shells: Shells, distances: Array) -> Indices:
    """(atoms,): for each, the first atom that has the same neighbours at the same distances."""
    sizes = np.bincount(shells.function_atoms, minlength=len(distances))
    kinds = np.unique([shells.atomic_numbers, sizes], axis=1, return_inverse=True)[1].ravel()
    views = np.hstack([np.sort(distances[:, kinds == kind]) for kind in np.unique(kinds)])
    return (cdist(views, views, "chebyshev") < _SAME_PLACE).argmax(axis=1)


def _unequal_bonds(
    orders: Array, distances: Array, classes: Indices, least: float
) -> tuple[float, tuple[int, int], tuple[int, int]] | None:
    bonds = [(int(a), int(b)) for a, b in np.argwhere(np.triu(orders > _BONDED, 1))]
    if not bonds:
        return None
    a, b = np.array(bonds).T
    # Two bonds are equivalent if every class of atoms lies alike about their two ends.
    views = np.hstack(
        [
            np.sort(combine(distances[a], distances[b])[:, classes == first])
            for first in np.unique(classes)
            for combine in (np.minimum, np.maximum)
        ]
    )
    gaps = abs(np.subtract.outer(orders[a, b], orders[a, b]))
    gaps *= cdist(views, views, "chebyshev") < _SAME_PLACE
    one, other = np.unravel_index(gaps.round(6).argmax(), gaps.shape)
    return (float(gaps.max()), bonds[one], bonds[other]) if gaps.max() > least else None


def _forbidden_dipole(geometry: Array, classes: Indices, dipole: Array) -> float:
    """The centres of the classes of atoms span the directions that every operation keeps."""
    centres = [geometry[classes == first].mean(axis=0) for first in np.unique(classes)]
    _, spreads, directions = np.linalg.svd(centres - geometry.mean(axis=0), full_matrices=False)
    allowed = directions[spreads > 0.1 * _SAME_PLACE]
    return float(np.linalg.norm(dipole - dipole @ allowed.T @ allowed))
