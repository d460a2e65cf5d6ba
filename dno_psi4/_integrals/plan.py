"""Where the integrals live, within the memory setting.

Sizes count doubles.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum
from itertools import compress, product

from .._errors import ValidationError
from .tiles import Tiles

_FEWEST_ROWS, _MOST_ROWS = 16, 256  # of fitting functions in a streamed block
_FEWEST_ROWS_PER_THREAD = 8
_COARSE_SHARE = 0.4  # of the fitting functions. With fewer, more steps are needed than it saves.
_WORTH_COARSENING = 5e7  # Q K² n
_SCRATCH_SHARE = 0.25  # of the memory, which is the most that the threads' scratch may take
_SOON_BUILT = 200  # functions. Up to here the basis set is built, and the true need is stated.
_PAIR_BUILD_ORBITALS = 16  # Up to here n²/2 densities a step cost less than n for each product.


class Route(Enum):
    FITTED = "density-fitted"
    STORED = "exact, in memory"
    BUILT_PAIRS = "through Psi4's JK object, once a step"
    BUILT_OPERATORS = "through Psi4's JK object"


@dataclass(frozen=True)
class Plan:
    algorithm: str
    route: Route
    tiles: Tiles
    memory: int  # at the peak
    threads: int = 1  # of the core
    tabulates: bool = False  # Whether the basis functions on the coarse grid are kept.
    spare: int = 0  # what the memory setting leaves beyond the peak
    block_rows: int = 0  # The rest is for density-fitted integrals.
    three_index_on_disk: bool = False
    half_on_disk: bool = False
    keep_single: bool = False  # single-precision copies, for faster Hessian products
    coarse_rows: int = 0  # of the coarse integrals, which take their place
    resident_rows: int = 0  # of streamed integrals, which stay in memory
    scratch: int = 0  # on the disk

    def describe(self) -> str:
        if self.route is not Route.FITTED:
            return self.route.value
        if self.three_index_on_disk or self.half_on_disk:
            return f"density-fitted, streamed from disk in blocks of {self.block_rows}"
        return "density-fitted, in memory"


@dataclass(frozen=True)
class Demand:
    """What a method asks of the memory."""

    algorithm: str
    tiles: Tiles
    orbitals: int  # n
    solver: int  # beside the integrals
    jk_matrices: int  # of K × K: the densities of one build by Psi4, and what is made of them
    transforms: bool = False  # Whether integrals over the orbitals are kept.
    may_store: bool = False  # Whether exact integrals may be held in memory.
    operators: int = 1  # two with range separation
    table: int = 0  # of the basis functions on a grid, which is kept if there is room
    coarse_share: float = 0.0  # of the fitting functions, for a search that transforms nothing


def make_plan(demand: Demand, fitting: int, available: int, threads: int) -> Plan:
    """The plan for `fitting` functions, on as many threads as have room for their scratch."""
    scratch = _thread_scratch(demand.tiles.functions, demand.orbitals, fitting)

    def on(count: int) -> Plan:
        needs = replace(demand, solver=demand.solver + count * scratch)
        if fitting:
            return _plan_fitted(needs, fitting, available, count)
        return replace(_plan_exact(needs, available), threads=count)

    threads = min(threads, int(_SCRATCH_SHARE * available / scratch))
    while threads > 1:
        with suppress(ValidationError):
            return on(threads)
        threads //= 2
    return on(1)


def _thread_scratch(k: int, n: int, fitting: int) -> int:
    """The most doubles that one thread holds in any kernel of the core."""
    products = 3 * k**2 + 4 * k * n + 6 * n**2 + 1024 * k * min(1, n // 16)
    grid = 3 * k * n + 4 * n**2 + 96 * (7 * k + 40 * n)
    return max(products, grid, 400 * fitting)


def _plan_exact(demand: Demand, available: int) -> Plan:
    tiles, k, n, solver = demand.tiles, demand.tiles.functions, demand.orbitals, demand.solver
    pairs = 2 * n**2 * k**2
    stored = k * (k + 1) // 2 * (tiles.size + (k + n) * n) + pairs
    if demand.may_store and solver + stored <= available:
        return Plan(demand.algorithm, Route.STORED, tiles, solver + stored)
    # Half of the memory is left to Psi4's JK object.
    if demand.transforms and n <= _PAIR_BUILD_ORBITALS and 2 * (solver + 3 * pairs) <= available:
        return Plan(demand.algorithm, Route.BUILT_PAIRS, tiles, solver + 3 * pairs)
    needed = solver + demand.jk_matrices * k**2
    if 2 * needed > available:
        raise too_little(2 * needed, available, demand.algorithm)
    plan = Plan(demand.algorithm, Route.BUILT_OPERATORS, tiles, needed)
    return _with_table(plan, demand.table, available // 2)


def _plan_fitted(demand: Demand, fitting: int, available: int, threads: int) -> Plan:
    for plan in _fitted_plans(demand, fitting, threads):
        if plan.memory <= available:
            break
    else:
        raise too_little(plan.memory, available, demand.algorithm)
    plan = _with_table(plan, demand.table, available)
    if demand.transforms or not plan.three_index_on_disk:
        return plan
    # Every step reads these integrals, so whatever memory is left holds some of their rows.
    row = demand.operators * plan.tiles.size
    rows = min((available - plan.memory) // row, fitting)
    memory, scratch = plan.memory + rows * row, plan.scratch - rows * row
    return replace(
        plan, memory=memory, scratch=scratch, resident_rows=rows, spare=available - memory
    )


def _fitted_plans(demand: Demand, fitting: int, threads: int) -> Iterator[Plan]:
    """The plans for density-fitted integrals, from the fastest down to the smallest."""
    tiles, n, algorithm = demand.tiles, demand.orbitals, demand.algorithm
    row_sizes = demand.operators * tiles.size, (tiles.functions + n) * n * demand.transforms
    set_up = fitting * max(3 * fitting, 2 * tiles.largest)

    def plan(rows: int, on_disk: tuple[bool, bool], single: bool = False, coarse: int = 0) -> Plan:
        three_index, half = (
            size * (rows if streamed else fitting)
            for size, streamed in zip(row_sizes, on_disk, strict=True)
        )
        copies = (fitting if single else coarse) * sum(row_sizes) // (1 + demand.transforms)
        coarsening = fitting * (2 * fitting + n**2 // 4 + 4096) if coarse else 0
        peak = demand.operators * fitting**2 + three_index
        peak += max(set_up, half + copies + max(demand.solver, coarsening))
        where = algorithm, Route.FITTED, tiles, peak, threads, False, 0, rows, *on_disk
        return Plan(*where, single, coarse, scratch=fitting * sum(compress(row_sizes, on_disk)))

    coarse, streams = round(demand.coarse_share * fitting), [(True, False)]
    if demand.transforms:
        is_large = fitting * tiles.functions**2 * n > _WORTH_COARSENING
        coarse = round(_COARSE_SHARE * fitting) if algorithm == "quasi-newton" and is_large else 0
        if algorithm in ("iterative", "quasi-newton") and not coarse:
            yield plan(fitting, (False, False), single=True)
        streams = [(True, False), (False, True)][:: 1 if row_sizes[0] < row_sizes[1] else -1]
        streams.append((True, True))
    most = max(_MOST_ROWS, _FEWEST_ROWS * -(-_FEWEST_ROWS_PER_THREAD * threads // _FEWEST_ROWS))
    # With the coarse integrals in memory, the full ones are seldom read.
    for coarse_rows in dict.fromkeys([coarse, 0]):
        yield plan(fitting, (False, False), coarse=coarse_rows)
        for on_disk, rows in product(streams, range(most, 0, -_FEWEST_ROWS)):
            yield plan(min(rows, fitting), on_disk, coarse=coarse_rows)


def _with_table(plan: Plan, table: int, available: int) -> Plan:
    tabulates = 0 < table <= available - plan.memory
    memory = plan.memory + table * tabulates
    return replace(plan, memory=memory, tabulates=tabulates, spare=available - memory)


def refuse_too_large(functions: int, occupied: int, available: int) -> None:
    """Refuses a job from lower bounds on K and n. Every optimiser holds 4 n K² doubles or more."""
    if functions > _SOON_BUILT and (needed := 4 * occupied * functions**2) > available:
        raise too_little(needed, available, "")


def mebibytes(doubles: int) -> int:
    return -(-8 * doubles // 2**20)


def too_little(needed: int, available: int, algorithm: str) -> Exception:
    other = ", or use dno_algorithm iterative" if algorithm == "dense" else ""
    return ValidationError(
        f"This ΔNO calculation needs at least {mebibytes(needed)} MiB of memory, but Psi4's "
        f"setting is {8 * available // 2**20} MiB. Raise it with `memory`{other}."
    )
