"""Where a self-consistent functional's integrals live, within the memory setting.

Sizes count doubles.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._basis.shells import Shells
from .._numerics.parameters import KRYLOV
from .fitted import UNSTORED_ROWS
from .plan import (
    Plan,
    Route,
    block_sizes,
    on_most_threads,
    set_up_memory,
    thread_scratch,
    tile_blocks,
    too_little,
)
from .tiles import Tiles

_NEGLIGIBLE_OVERLAP = 25.0  # An exponent. Products below exp(−25) are worth some nEh.
_WORTH_PACKING = 0.75  # With a larger share of the tiles left, expanding them costs too much.
_SPARE_ORBITALS = 8  # for pairs that open
_MATRICES = 60  # of K × K, in the solver and the wavefunction
_JK_MATRICES = 150  # more, for the densities of one build and what it makes of them
_ESTIMATED_ORBITALS = 16  # whose integrals rank the search's starts
_GRID_PER_ATOM = 300_000  # for both grids, and for the functional on them
_TABLE_PER_FUNCTION = 5_000  # on one atom's coarse grid
_TABLE_REACH = 20.0  # An exponent, as above. A function is tabulated around the atoms within it.


@dataclass(frozen=True)
class HybridPlan(Plan):
    tabulates: bool = False  # Whether the basis functions on the coarse grid are kept.


def make_hybrid_plan(
    shells: Shells,
    fitting: Shells | None,
    occupied: int,
    operators: int,
    afterwards: int,
    beside: int,
    available: int,
    threads: int,
) -> HybridPlan:
    """With one or two `operators`. The solver has `beside` with it, and then `afterwards`."""
    k, n = shells.functions, min(occupied + _SPARE_ORBITALS, shells.functions)
    tiles, q = _tiles(shells), fitting.functions if fitting else 0
    vectors = 3 * min(KRYLOV.most_vectors, n * k) * n * k
    half = UNSTORED_ROWS * (k + n) * (n if afterwards else _ESTIMATED_ORBITALS)
    solver = _MATRICES * k**2 + _GRID_PER_ATOM * len(shells.geometry)
    solver += beside + max(vectors, afterwards + half)
    scratch, table = thread_scratch(k, n, q), _table(shells)

    def through_jk(count: int) -> HybridPlan:
        needed = solver + count * scratch + _JK_MATRICES * k**2
        if 2 * needed > available:  # Half of the memory is left to Psi4's JK object.
            raise too_little(2 * needed, available, "")
        plan = HybridPlan("quasi-newton", Route.BUILT_OPERATORS, tiles, needed, threads=count)
        return _with_table(plan, table, available // 2)

    def fitted(count: int) -> HybridPlan:
        for rows in [q, *(rows for rows in block_sizes(count) if rows < q)]:
            peak = operators * (q**2 + rows * tiles.size)
            peak += max(set_up_memory(tiles, q), solver + count * scratch)
            if peak <= available:
                where = Route.FITTED, tiles, peak, rows, rows < q
                plan = HybridPlan("quasi-newton", *where, threads=count)
                plan = _with_table(plan, table, available)
                return _with_resident_rows(plan, q, operators, available)
        raise too_little(peak, available, "")

    return on_most_threads(fitted if fitting else through_jk, threads, scratch, available)


def _with_table(plan: HybridPlan, table: int, available: int) -> HybridPlan:
    if plan.memory + table > available:
        return plan
    return replace(plan, memory=plan.memory + table, tabulates=True)


def _with_resident_rows(plan: HybridPlan, q: int, operators: int, available: int) -> HybridPlan:
    """Every step reads the integrals, so whatever memory is left holds some of their `q` rows."""
    row = operators * plan.tiles.size
    rows = min((available - plan.memory) // row, q) if plan.three_index_on_disk else 0
    return replace(plan, memory=plan.memory + rows * row, resident_rows=rows)


def _tiles(shells: Shells) -> Tiles:
    blocks = tile_blocks(shells)
    functions = [shells.functions_of(block) for block in blocks]
    keep = shells.overlap_exponents(blocks) < _NEGLIGIBLE_OVERLAP
    packed = Tiles(functions, keep, shells.overlap_exponents() < _NEGLIGIBLE_OVERLAP)
    return packed if packed.size < _WORTH_PACKING * packed.tiled_size else Tiles(functions, keep)


def _table(shells: Shells) -> int:
    """An estimate for the basis functions on the coarse grid, which are Cartesian."""
    diffuse = shells.least_exponents
    distance2 = np.sum((shells.geometry[:, None] - shells.geometry[shells.atoms]) ** 2, axis=2)
    sizes = shells.cartesian_sizes
    return _TABLE_PER_FUNCTION * int(np.sum((diffuse * distance2 < _TABLE_REACH) @ sizes))
