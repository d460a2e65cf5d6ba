"""Coarse density-fitted integrals: their leading combinations, in single precision.

The combinations are Kállay's natural auxiliary functions for the products of occupied orbitals.
They make a Hamiltonian of their own, so rotations that all but leave the energy alone still do.
"""

from collections.abc import Iterable

import numpy as np
import scipy.linalg.blas

from .. import _core
from .._arrays import Array
from .base import Integrals, Terms
from .tiles import Tiles

_COLUMNS_AT_ONCE = 4096  # converted to single precision


def leading_combinations(products: Array, count: int) -> Array:
    """(count, Q): orthonormal combinations that span most of the products (Q, ·)."""
    gram = scipy.linalg.blas.ssyrk(1.0, products.T, trans=1)
    _, vectors = scipy.linalg.eigh(gram, lower=False, overwrite_a=True, driver="evd")
    return np.ascontiguousarray(vectors[:, -count:].T)


def combine(combinations: Array, blocks: Iterable[tuple[slice, Array]], result: Array) -> Array:
    """Fills `result` (count, size) with combinations of a matrix (Q, size) that comes in blocks."""
    size = result.shape[1]
    for rows, block in blocks:
        for start in range(0, size, _COLUMNS_AT_ONCE):
            single = np.empty((len(block), min(_COLUMNS_AT_ONCE, size - start)), np.float32)
            _core.copy_columns(block, start, single, 0, single.shape[1])
            part = result[:, start : start + single.shape[1]]
            if rows.start == 0:
                np.matmul(combinations[:, rows], single, out=part)
            else:
                part += combinations[:, rows] @ single
    return result


class CoarseIntegrals(Integrals):
    """Each set of terms is the last plus its change, so that close ones differ by no noise."""

    def __init__(self, tiles: Tiles, three_index: Array) -> None:
        """`three_index` (count, tiles.size) holds the combined rows."""
        super().__init__()
        self._tiles, self._three_index = tiles, three_index
        self._begin(0)

    @property
    def has_two_levels(self) -> bool:
        return True

    def _begin(self, n: int) -> None:
        """Resets the stored terms to those of n orbitals that are zero."""
        k = self._tiles.functions
        self._half = np.zeros((len(self._three_index), k + n, n), np.float32)
        self._reached: Array = np.zeros((k, n))  # the orbitals of `_half` and `_terms`
        self._coupling: Array = np.zeros((2, n, n))
        self._terms = Terms(np.zeros((k, n)), np.zeros((2, n, n)))

    def _transform(self, orbitals: Array) -> None:
        """Defers the transformation until `terms` is given the coupling."""
        if orbitals.shape != self._reached.shape:
            self._begin(orbitals.shape[1])

    def terms(self, coupling: Array) -> Terms:
        change = self.orbitals - self._reached
        if not change.any() and np.array_equal(coupling, self._coupling):
            self._reached = self.orbitals
            return self._terms
        potential, integrals = _core.fitted_advance(
            self._tiles.core,
            self._three_index,
            self._half,
            self._reached + change / 2,
            change,
            coupling,
            coupling - self._coupling,
        )
        self._reached, self._coupling = self.orbitals, coupling
        self._terms = Terms(self._terms.potential + potential, self._terms.integrals + integrals)
        return self._terms

    def _current_half(self) -> Array:
        if self._reached is not self.orbitals:
            self.terms(self._coupling)
        return self._half

    def response(
        self, change: Array, coupling: Array, coupling_change: Array, rough: bool
    ) -> Terms:
        fixed = (self._tiles.core, self._three_index, self._current_half(), self.orbitals)
        return Terms(*_core.fitted_response(*fixed, change, coupling, coupling_change, True))

    def operators(self) -> Array:
        (k, n), half = self.orbitals.shape, self._current_half()
        result = np.zeros((2, n, k, k), np.float32)
        _core.add_fitted_exchange(half, result[1])
        densities = np.ascontiguousarray(half[:, k:].diagonal(axis1=1, axis2=2))
        self._tiles.unpack(densities.T @ self._three_index, result[0])
        return result

    def pairs(self) -> Array:
        raise NotImplementedError("The dense Hessian is for problems too small to be coarsened.")
