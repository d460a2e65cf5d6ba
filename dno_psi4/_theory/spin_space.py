"""The spin functions of N electrons with total spin S, in the genealogical basis.

A basis function is a path of the total spins of the first 1, 2, ..., N electrons. The exchange of
two neighbouring spins then mixes at most two paths (Young's orthogonal form), and any other
exchange is a chain of those. So no matrix is ever formed, and every vector is a pure spin state.
"""

from functools import lru_cache
from itertools import accumulate, pairwise
from math import comb

import numpy as np
import scipy.sparse

from .._arrays import Array, Indices


def dimension(count: int, twice_spin: int) -> int:
    """d, the number of spin functions, by Weyl's formula."""
    down = (count - twice_spin) // 2
    return comb(count, down) * (twice_spin + 1) // (count - down + 1)


class SpinSpace:
    """The paths are in lexical order, so those that begin with a singlet pair come first."""

    def __init__(self, count: int, twice_spin: int) -> None:
        paths = np.zeros((1, 1), np.int16)
        for left in reversed(range(count)):
            ends = (paths[:, -1:] + np.array([-1, 1], np.int16)).ravel()
            is_allowed = (ends >= 0) & (abs(ends - twice_spin) <= left)
            paths = np.column_stack([paths.repeat(2, axis=0), ends])[is_allowed]
        self.paths: Indices = paths  # (d, N + 1): twice the intermediate spins
        self._swaps = [_swap(*paths[:, k : k + 3].T) for k in range(count - 1)]

    def exchanges(self, vector: Array) -> Array:
        """(N, N): ⟨P_st⟩, of the exchange of each two spins, for a vector (d,) of any norm."""
        found = np.zeros((self.paths.shape[1] - 1,) * 2)
        for s in range(len(self._swaps)):
            for t, (before, after) in enumerate(pairwise(self._carried(s, vector)), start=s + 1):
                found[s, t] = found[t, s] = before @ after
        return found

    def apply(self, weights: Array, vector: Array) -> Array:
        """(d,): Σ weights_st P_st over s < t, times a vector (d,)."""
        result = np.zeros_like(vector)
        for s in range(len(self._swaps)):
            carried, last = self._carried(s, vector), len(self._swaps)
            back = weights[s, last] * carried.pop()
            for t in range(last - 1, s, -1):  # Horner's scheme carries the spin back.
                back = self._swaps[t - 1] @ back + weights[s, t] * carried.pop()
            result += back
        return result

    def to_front(self, position: int, vector: Array) -> Array:
        """The vector (d,) of the same state, once the spin at this position is made the first."""
        for swap in reversed(self._swaps[:position]):
            vector = swap @ vector
        return vector

    def _carried(self, position: int, vector: Array) -> list[Array]:
        """The vector, and then the same state with this spin moved past each later one in turn."""
        return list(accumulate(self._swaps[position:], lambda v, swap: swap @ v, initial=vector))


spin_space = lru_cache(maxsize=16)(SpinSpace)


def _swap(before: Indices, between: Indices, after: Indices) -> scipy.sparse.csr_matrix:
    """(d, d): the exchange of two neighbours, from each path's spins around them."""
    inverse = 1 / (before + 1.0)
    diagonal = np.where(before == after, (before - between) * inverse, 1.0)
    mixes = (before == after) & (before > 0)
    # The two paths that mix differ only here, so both lists are in the same order.
    low, high = (np.flatnonzero(mixes & (between == before + step)) for step in (-1, 1))
    mixing, every = np.sqrt(1 - inverse[low] ** 2), np.arange(len(before))
    places = np.r_[every, low, high], np.r_[every, high, low]
    return scipy.sparse.csr_matrix((np.r_[diagonal, mixing, mixing], places))
