"""Which geometries lie next to each other, whatever their order in the list."""

import numpy as np

from .._arrays import Array
from .._basis.geometry import distance

_TIE = 1e-6  # bohr: distances that differ by less are equal


def neighbours(geometries: Array) -> list[list[int]]:
    """For each geometry of (points, atoms, 3), those with no third one nearer to both.

    This relative neighbourhood graph contains every minimum spanning tree, so it is connected and
    has no ties to break. It is a chain for a curve, a ring for a full turn, a mesh for a surface.
    """
    apart = np.array([distance(one, geometries) for one in geometries])
    found = []
    for point, row in enumerate(apart):
        detour = np.maximum(row, apart).min(axis=1)
        found.append([int(i) for i in np.flatnonzero(row <= detour + _TIE) if i != point])
    return found
