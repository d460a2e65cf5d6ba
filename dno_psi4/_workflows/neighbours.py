"""Which geometries of a scan lie next to each other, and how far their pairs differ."""

import numpy as np
from scipy.optimize import linear_sum_assignment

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


def migration(before: Array, after: Array) -> float:
    """The largest fraction of a pair that has moved to other atoms, from shares (pairs, atoms).

    Pairs have no names, so each is compared with its likest. A bond that only stretches gives zero.
    """
    moved = 0.5 * abs(before[:, None] - after).sum(axis=2)
    return float(moved[linear_sum_assignment(moved)].max(initial=0))
