"""Which parts of a symmetric matrix over basis functions are stored, and where."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .. import _core
from .._arrays import Array, Indices, Mask
from .._basis.shells import Shells

_TILE_EDGE = 40  # functions
# Products of two functions below exp(−x) are dropped. Those below the second are worth some nEh.
_NEGLIGIBLE_OVERLAP, _PACKED_OVERLAP = 30.0, 25.0
_WORTH_PACKING = 0.75  # With a larger share of the tiles left, expanding them costs too much.


class Tiles:
    """The tiles of the lower triangle, stored one after another, each row by row.

    `blocks` are consecutive ranges of basis functions, and `keep` (blocks, blocks) says which of
    their products are significant. With `elements` (K, K), only those of each tile are stored.
    """

    def __init__(self, blocks: Sequence[slice], keep: Mask, elements: Mask | None = None) -> None:
        self.functions: int = blocks[-1].stop
        self.corners: list[tuple[slice, slice]] = []  # (rows, columns) of each tile
        for i, rows in enumerate(blocks):
            # Neighbours below the diagonal merge into one tile: larger products run faster.
            edges = np.flatnonzero(np.diff(np.r_[0, keep[i, :i], 0])).reshape(-1, 2)
            self.corners += [(rows, slice(blocks[a].start, blocks[b].start)) for a, b in edges]
            self.corners.append((rows, rows))
        tiles = [(r.start, r.stop - r.start, c.start, c.stop - c.start) for r, c in self.corners]
        self.largest: int = max(rows * columns for _, rows, _, columns in tiles)
        self.tiled_size: int = sum(rows * columns for _, rows, _, columns in tiles)
        self._elements = elements
        kept = [] if elements is None else np.flatnonzero(self._tiled(elements)).tolist()
        self.size = len(kept) or self.tiled_size  # as stored
        self.core = _core.Tiling(self.functions, tiles, kept)

    def _tiled(self, square: Mask) -> Mask:
        return np.concatenate([square[corner].ravel() for corner in self.corners])

    def stored(self, corner: tuple[slice, slice]) -> Indices:
        """The places within one tile of the elements that are stored."""
        if self._elements is not None:
            return np.flatnonzero(self._elements[corner])
        rows, columns = corner
        return np.arange((rows.stop - rows.start) * (columns.stop - columns.start))

    @cached_property
    def position(self) -> Indices:
        """(K, K): where each element lies in the tiles, or −1."""
        position = np.full((self.functions, self.functions), -1)
        start = 0
        for rows, columns in self.corners:
            tile = position[rows, columns]
            own = np.arange(start, start + tile.size).reshape(tile.shape)
            position[columns, rows] = own.T
            position[rows, columns] = own
            start += tile.size
        return position

    def fold(self, densities: Array) -> Array:
        """(·, size): the weights that give a tiled matrix's product with densities (·, K, K)."""
        parts = [
            densities[:, r, c].reshape(len(densities), -1)[:, self.stored((r, c))]
            * (1 if r == c else 2)
            for r, c in self.corners
        ]
        return np.hstack(parts)

    def unpack(self, tiled: Array, out: Array) -> None:
        """Expands (count, size) into out (count, K, K)."""
        _core.unpack(self.core, tiled, out)


def significant(shells: Shells, blocks: list[slice]) -> Mask:
    """(blocks, blocks): which blocks of shells overlap."""
    return shells.overlap_exponents(blocks) < _NEGLIGIBLE_OVERLAP


def tiles_of(shells: Shells) -> Tiles:
    """All tiles in which the functions overlap."""
    blocks = _blocks(shells)
    return Tiles([shells.functions_of(block) for block in blocks], significant(shells, blocks))


def packed_tiles_of(shells: Shells) -> Tiles:
    """Tiles that are screened more tightly, and function by function if that saves enough."""
    blocks = _blocks(shells)
    functions = [shells.functions_of(block) for block in blocks]
    keep = shells.overlap_exponents(blocks) < _PACKED_OVERLAP
    packed = Tiles(functions, keep, shells.overlap_exponents() < _PACKED_OVERLAP)
    return packed if packed.size < _WORTH_PACKING * packed.tiled_size else Tiles(functions, keep)


def _blocks(shells: Shells) -> list[slice]:
    """The ranges of shells whose products are tiles."""
    return shells.blocks(_TILE_EDGE if shells.functions > 1.6 * _TILE_EDGE else shells.functions)
