"""Density-fitted integrals (μν|λσ) = Σ_Q (Q|μν)(Q|λσ), in memory or streamed from disk."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg.blas

from .. import _core
from .._arrays import Array
from .base import Integrals, Terms
from .coarse import CoarseIntegrals, combine, leading_combinations
from .store import MemoryStore, Store
from .tiles import Tiles

_FEWEST_TO_CONVERT = 16  # orbitals; with fewer, converting to single precision row by row is a loss
_IN_A_VECTOR = 4  # doubles, in the narrowest kernel
UNSTORED_ROWS = 64  # of half-transformed integrals that are made at once, where none are stored


def _total(parts: Iterable[tuple[Array, Array]]) -> Terms:
    iterator = iter(parts)
    potential, integrals = next(iterator)
    for more_potential, more_integrals in iterator:
        potential += more_potential
        integrals += more_integrals
    return Terms(potential, integrals)


@dataclass
class FittedIntegrals(Integrals):
    tiles: Tiles
    metric_factor: Array  # (Q, Q): R, which has been applied to the integrals
    three_index: Store  # (Q, tiles.size)
    # (Q, (K + n) n): (Q|μp) above (Q|pq). With None they are made anew whenever they are read.
    half: Store | None
    blocks: list[slice]  # of Q
    keep_single: bool  # Whether there is memory for single-precision copies. This needs one block.
    coarse_rows: int  # of the coarse integrals; 0 for none

    def __post_init__(self) -> None:
        super().__init__()
        self._single_three_index: Array | None = None
        self._single_half: Array = np.empty(0)
        self._single_orbitals: Array | None = None
        self._coarse: CoarseIntegrals | None = None

    def close(self) -> None:
        self.three_index.close()
        if self.half is not None:
            self.half.close()
        self._single_three_index, self._single_half = None, np.empty(0)
        self._coarse = None

    def field(self, orbitals: Array, rough: bool) -> Array:
        """(K, K): 2J − K of doubly occupied orbitals (K, ·), to five digits if `rough`."""
        coulomb, exchange = self.matrices(orbitals, rough)
        return 2 * coulomb - exchange

    def matrices(self, orbitals: Array, rough: bool) -> tuple[Array, Array]:
        """J and K of Σ φφ over the orbitals (K, ·), to five digits if `rough`."""
        coulomb, exchange = _total(
            _core.fitted_field(self.tiles.core, self.three_index.read(rows), orbitals, rough)
            for rows in self.blocks
        )
        square = np.empty((1, *exchange.shape))
        self.tiles.unpack(coulomb, square)
        return square[0], exchange

    def in_one_pass(
        self, orbitals: Array, coupling: Array, densities: Array | None, single: bool
    ) -> tuple[Terms, Array]:
        """The terms of any orbitals, and the Coulomb matrices of any densities (·, K, K).

        The orbitals (1 + b, K, n), the coupling and the terms are jets. Nothing is stored. Only the
        terms lose digits in `single` precision.
        """
        tiled = np.zeros((0, self.tiles.size)) if densities is None else self.tiles.fold(densities)
        # Fewer orbitals than fill a vector would go to the BLAS, which is three times as slow here.
        (_, k, n), same = orbitals.shape, [(0, 0)] * 2
        spare = (0, max(_IN_A_VECTOR * (1 + single) - n, 0) if n else 0)
        if spare[1]:
            orbitals = np.pad(orbitals, [*same, spare])
            coupling = np.pad(coupling, [*same, spare, spare])
        given = orbitals, coupling, tiled, single
        sums: list[Any] = [0.0] * 3
        for rows in self.blocks:
            part = _core.fitted_pass(self.tiles.core, self.three_index.read(rows), *given)
            sums = list(map(np.add, sums, part))
        potential, integrals, coulomb = sums
        squares = np.empty((len(tiled), k, k))
        self.tiles.unpack(coulomb, squares)
        return Terms(potential[..., :n], integrals.swapaxes(0, 1)[..., :n, :n]), squares

    @property
    def has_two_levels(self) -> bool:
        return self.coarse_rows > 0

    def coarse(self, orbitals: Array) -> Integrals | None:
        """The coarse integrals, made once, since all states have similar orbital products."""
        if self._coarse is None and self.coarse_rows:
            rows = np.empty((self.coarse_rows, self.tiles.size), np.float32)
            self._coarse = CoarseIntegrals(self.tiles, self._combined(orbitals, rows))
        return self._coarse

    def compressed(self, orbitals: Array, count: int) -> "FittedIntegrals":
        """Integrals with the `count` rows that best fit the products of the orbitals (K, n)."""
        store, every = MemoryStore(count, self.tiles.size), slice(0, count)
        self._combined(orbitals, store.read(every))
        return FittedIntegrals(self.tiles, np.empty((count, 0)), store, None, [every], False, 0)

    def _combined(self, orbitals: Array, result: Array) -> Array:
        """Fills `result` (·, tiles.size) with the leading combinations of the rows."""
        self.transform(orbitals)
        rows, columns = np.tril_indices(orbitals.shape[1])
        products = np.empty((len(self.metric_factor), len(rows)), np.float32)
        for block, half in self.halves():
            for target, matrix in zip(products[block], half, strict=True):
                target[:] = matrix[len(orbitals) + rows, columns]
        combinations = leading_combinations(products, len(result))
        del products
        blocks = ((block, self.three_index.read(block)) for block in self.blocks)
        return combine(combinations, blocks, result)

    def _transform(self, orbitals: Array) -> None:
        if self.half is None:
            return
        for rows in self.blocks:
            with self.half.writing(rows) as block:
                half = _as_half(block, orbitals)
                _core.half_transform(self.tiles.core, self.three_index.read(rows), orbitals, half)

    def halves(self, most: int = UNSTORED_ROWS) -> Iterator[tuple[slice, Array]]:
        """Rows of (Q|μp) above (Q|pq). Where none are stored, `most` are made at once."""
        if self.half is not None:
            for rows in self.blocks:
                yield rows, _as_half(self.half.read(rows), self.orbitals)
            return
        (k, n), count = self.orbitals.shape, len(self.metric_factor)
        block = np.empty((min(most, self.blocks[0].stop), k + n, n))
        for first in range(0, count, len(block)):
            rows = slice(first, min(first + len(block), count))
            half = block[: rows.stop - first]
            _core.half_transform(self.tiles.core, self.three_index.read(rows), self.orbitals, half)
            yield rows, half

    def terms(self, coupling: Array) -> Terms:
        return _total(_core.fitted_terms(half, coupling) for _, half in self.halves())

    def response(
        self, change: Array, coupling: Array, coupling_change: Array, rough: bool
    ) -> Terms:
        sources: Iterable[tuple[Array, Array]]
        if rough and self.keep_single:
            sources = [self._in_single_precision()]
        else:
            sources = ((self.three_index.read(rows), half) for rows, half in self.halves())
            rough = rough and change.shape[1] >= _FEWEST_TO_CONVERT
        fixed = (self.orbitals, change, coupling, coupling_change, rough)
        return _total(_core.fitted_response(self.tiles.core, b, h, *fixed) for b, h in sources)

    def _in_single_precision(self) -> tuple[Array, Array]:
        """Copies of both stores. Products are bound by memory traffic, which these halve."""
        ((rows, half),) = self.halves()
        if self._single_three_index is None:
            self._single_three_index = self.three_index.read(rows).astype(np.float32)
        if self._single_half.shape != half.shape:
            self._single_half = np.empty(half.shape, np.float32)
        if self._single_orbitals is not self.orbitals:
            self._single_half[:] = half
            self._single_orbitals = self.orbitals
        return self._single_three_index, self._single_half

    def operators(self) -> Array:
        k, n = self.orbitals.shape
        result = np.zeros((2, n, k, k))
        coulomb = np.zeros((n, self.tiles.size))
        for rows, half in self.halves():
            _core.add_fitted_exchange(half, result[1])
            self._add_coulomb(rows, half[:, k:].diagonal(axis1=1, axis2=2), coulomb)
        self.tiles.unpack(coulomb, result[0])
        return result

    def pairs(self) -> Array:
        k, n = self.orbitals.shape
        result = np.zeros((2, n, n, k, k))
        coulomb = np.zeros((n * n, self.tiles.size))
        for rows, half in self.halves():
            mixed = half[:, :k].reshape(-1, k * n)
            result[1] += (mixed.T @ mixed).reshape(k, n, k, n).transpose(1, 3, 0, 2)
            self._add_coulomb(rows, half[:, k:].reshape(-1, n * n), coulomb)
        self.tiles.unpack(coulomb, result[0].reshape(n * n, k, k))
        return result

    def _add_coulomb(self, rows: slice, densities: Array, coulomb: Array) -> None:
        """coulomb (count, tiles.size) += Σ_Q densities (Q, count) (Q|μν), with no temporary."""
        block = self.three_index.read(rows)
        scipy.linalg.blas.dgemm(1.0, block.T, densities, 1.0, coulomb.T, overwrite_c=True)

    def symmetric_products(self, left: Array) -> Array:
        """(Q, n (n + 1)/2): the symmetric part of (Q|pq), with the orbitals `left` (K, n) for p."""
        n = left.shape[1]
        packed = np.empty((len(self.metric_factor), n * (n + 1) // 2))
        for rows, half in self.halves():
            _core.symmetric_products(half, left, packed[rows])
        return packed


def _as_half(block: Array, orbitals: Array) -> Array:
    """The start of a block's storage as (Q, K + n, n): a guess has fewer orbitals than fit."""
    k, n = orbitals.shape
    return block.reshape(-1)[: len(block) * (k + n) * n].reshape(len(block), k + n, n)
