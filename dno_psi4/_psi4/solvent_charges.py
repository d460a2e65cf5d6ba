"""A continuum's response, roughly and at almost no cost, from Löwdin's charges on the atoms.

It steers steps and ranks starts, and enters no energy or force.
"""

import numpy as np
import scipy.linalg
from scipy.spatial.distance import cdist

from .._arrays import Array
from .._basis.populations import Populations
from .._basis.shells import Shells

_POINTS = 32  # on each sphere
_SELF_REPULSION = 1.07  # of a patch of a sphere, over that of a sphere with the same area


class ChargeResponse:
    def __init__(
        self, shells: Shells, populations: Populations, radii: Array, nuclear: Array, energy: float
    ) -> None:
        """Scales a conductor of these radii (atoms,) to the nuclear charges' true energy."""
        conductor = _in_conductor(shells.geometry, radii)
        self._coupling = conductor * energy / (nuclear @ conductor @ nuclear / 2)  # (atoms, atoms)
        self._populations, self._atoms = populations, shells.function_atoms

    def potential(self, change: Array) -> Array:
        root = self._populations.root
        electrons = np.bincount(self._atoms, np.sum(root @ change * root, axis=1))
        return root * (self._coupling @ electrons)[self._atoms] @ root

    def transfer_energies(self, sources: Array, targets: Array) -> Array:
        before, after = map(self._populations.by_atom, (sources, targets))
        own = (np.sum(shares * (self._coupling @ shares), axis=0) for shares in (before, after))
        return np.add.outer(*own) / 2 - before.T @ self._coupling @ after


def _in_conductor(geometry: Array, radii: Array) -> Array:
    """(atoms, atoms): the potential that a charge on one atom induces on another."""
    heights = np.linspace(-1, 1, 2 * _POINTS + 1)[1::2]
    angles = np.arange(_POINTS) * np.pi * (3 - np.sqrt(5))  # The golden angle spreads them evenly.
    rings = np.sqrt(1 - heights**2)
    directions = np.column_stack([rings * np.cos(angles), rings * np.sin(angles), heights])
    points = (geometry[:, None] + radii[:, None, None] * directions).reshape(-1, 3)
    points = points[(cdist(points, geometry) > radii - 1e-9).all(axis=1)]
    width = radii.mean() / (_SELF_REPULSION * np.sqrt(_POINTS))
    repulsions, potentials = 1 / np.hypot(cdist(points, points), width), 1 / cdist(points, geometry)
    return -potentials.T @ scipy.linalg.solve(repulsions, potentials, assume_a="pos")
