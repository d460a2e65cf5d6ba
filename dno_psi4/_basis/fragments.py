"""The parts of a molecule that are too far apart to be bonded."""

import numpy as np
import qcelemental
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from .._arrays import Array, Indices, Mask

_USUAL_RADIUS = 3.2  # bohr, beyond curium
# Bohr beyond the sum of the covalent radii. It covers one- and three-electron bonds, as in He2⁺,
# and the partial bonds of most transition states.
_LONGEST_STRETCH = 1.5


def covalent_radii(atomic_numbers: Indices) -> Array:
    """(atoms,): the covalent radii in bohr. A ghost has the radius of its element."""
    return np.array([_covalent_radius(number) for number in abs(atomic_numbers).tolist()])


def _covalent_radius(number: int) -> float:
    try:
        datum = qcelemental.covalentradii.get(number, return_tuple=True)
    except qcelemental.DataUnavailableError:
        return _USUAL_RADIUS
    # QCElemental's own conversion takes half a second to load its units.
    return float(datum.data) / qcelemental.constants.bohr2angstroms


def bonds(atomic_numbers: Indices, geometry: Array) -> Mask:
    """(atoms, atoms): which real atoms are close enough to be bonded."""
    radii, is_real = covalent_radii(atomic_numbers), atomic_numbers > 0
    is_close = cdist(geometry, geometry) < np.add.outer(radii, radii) + _LONGEST_STRETCH
    return is_close & np.outer(is_real, is_real) & ~np.eye(len(radii), dtype=bool)


def fragments(atomic_numbers: Indices, geometry: Array) -> Mask:
    """(fragments, atoms): the atoms that bonds connect. A ghost goes with the nearest real atom."""
    is_real = atomic_numbers > 0
    count, labels = connected_components(bonds(atomic_numbers[is_real], geometry[is_real]))
    return np.equal.outer(range(count), labels[cdist(geometry, geometry[is_real]).argmin(axis=1)])
