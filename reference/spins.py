"""Spin functions over determinants, and the cumulant that they give the active orbitals.

Those orbitals lie in the order open, strongly occupied, vacant. The spins lie in the order open,
left halves, right halves.
"""

from itertools import combinations

import numpy as np


class SpinSpace:
    """All functions of one total spin, as an eigenspace of the sum of all exchanges."""

    def __init__(self, count: int, twice_spin: int) -> None:
        states = [s for s in range(2**count) if 2 * s.bit_count() - count == twice_spin]
        identity, swaps = np.eye(len(states)), np.zeros((count, count, len(states), len(states)))
        for a, b in combinations(range(count), 2):
            flipped = [s ^ (1 << a | 1 << b) if (s >> a ^ s >> b) & 1 else s for s in states]
            swaps[a, b] = swaps[b, a] = 2 * identity[list(map(states.index, flipped))] - identity
        values, vectors = np.linalg.eigh(swaps.sum(axis=(0, 1)))
        basis = vectors[:, values < values[0] + 0.5]
        self.operators = basis.T @ swaps @ basis  # (N, N, d, d): 4 S_s·S_t


def cumulant(angles: np.ndarray, correlations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The occupations (N,), and the weights (N², N²) of (pq|rs). The arguments may be complex."""
    k, n = len(angles), len(correlations)
    o, i, a = np.split(np.arange(n), [n - 2 * k, n - k])
    p, cos, sin2 = (3 + correlations[i, a]) / 4, np.cos(angles), np.sin(angles) ** 2
    w = np.r_[np.ones(len(o)), 1 + (1 - p) * cos, 1 - (1 - p) * cos]
    x = w * (2 - w)
    densities = np.zeros((n, n, n), w.dtype)
    densities[o, o, o] = 1
    for half, sign in ((i, 1), (a, -1)):
        densities[half, i, i] = densities[half, a, a] = 1 / 2
        densities[half, i, a] = sign * x[i] * (2 - x[i]) * (1 - cos**2 / 8) / 2
        densities[half, a, i] = densities[half, i, a]
    group = np.r_[o, i, i]
    between = correlations * (group[:, None] != group)
    weights = -np.einsum("st,spr,tqu->pqru", between, densities, densities, optimize=True) / 4
    weights[o, o, o, o] -= 1 / 4
    for one, other in ((i, a), (a, i)):
        weights[one, one, one, one] += (w[one] - p) / 2 - w[one] ** 2 / 4
        weights[one, one, other, other] += (p - x[one]) / 2
        weights[one, other, one, other] += x[one] / 4 - (p + (1 - p) * sin2 * (3 - sin2) / 2) / 2
    for order in ((1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1)):
        weights = (weights + weights.transpose(order)) / 2
    return w, weights.reshape(n * n, n * n)
