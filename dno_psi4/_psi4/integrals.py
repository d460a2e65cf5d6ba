"""The two-electron integrals, in the form that the plan calls for."""

import shutil
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from .. import _core
from .._arrays import Array, Indices
from .._basis.shells import Shells
from .._errors import ValidationError
from .._integrals.base import Integrals
from .._integrals.exact import BuiltOperators, BuiltPairs, StoredIntegrals
from .._integrals.fitted import FittedIntegrals
from .._integrals.hybrid import BuiltHybrid, ExchangeOperator, FittedHybrid, HybridIntegrals
from .._integrals.plan import Plan, Route
from .._integrals.store import DiskStore, MemoryStore, Store
from .._integrals.three_center import ThreeCenter
from .._integrals.tiles import Tiles, significant
from .basis import BasisParts, in_blocks
from .compat import available_memory, core
from .jk import SetsThroughJK, of_orbitals, start_jk
from .system import System


def build(system: System, plan: Plan, occupied: int) -> Integrals:
    if (fitting := system.fitting_shells) is not None:
        fitted = _fitted(system.shells, fitting, plan)
        columns = (system.shells.functions + occupied) * occupied
        fitted.half = _store(fitting.functions, columns, plan, plan.half_on_disk)
        return fitted
    if plan.route is Route.STORED:
        with in_blocks():
            return StoredIntegrals(plan.tiles, _exact_rows(system.shells, plan.tiles))
    source = BuiltPairs if plan.route is Route.BUILT_PAIRS else BuiltOperators
    memory = available_memory() - plan.memory
    jk = start_jk(system.basis, core.BasisSet.zero_ao_basis_set(), memory)
    return source(partial(of_orbitals, jk))


def build_hybrid(
    system: System, plan: Plan, operator: ExchangeOperator, stack: ExitStack
) -> tuple[HybridIntegrals, Integrals]:
    """A hybrid's integrals, and the plain ones beside them. Both last as long as the stack."""
    if (fitting := system.fitting_shells) is not None:
        plan = replace(plan, coarse_rows=0)  # A hybrid compresses its integrals by itself.
        sources = [
            stack.enter_context(closing(_fitted(system.shells, fitting, plan, omega)))
            for omega in [0.0] + [operator.omega] * bool(operator.beta)
        ]
        return FittedHybrid(operator, sources), sources[0]
    builder = SetsThroughJK(system, operator, available_memory() - plan.memory)
    return BuiltHybrid(operator, builder.of_sets), BuiltOperators(builder.of_orbitals)


def check_scratch(plan: Plan) -> None:
    """Refuses integrals that the scratch directory has no room for."""
    if (needed := 8 * plan.scratch) and needed > (free := shutil.disk_usage(_scratch()).free):
        raise ValidationError(
            f"The fitted integrals do not fit in memory, and need {needed / 1e9:.1f} GB in "
            f"{_scratch()}, which has {free / 1e9:.1f}. Raise `memory`, point PSI_SCRATCH to a "
            "larger disk, or store none with `set scf_type direct`. A self-consistent functional "
            "also takes dfdirj+link."
        )


def _scratch() -> str:
    return str(core.IOManager.shared_object().get_default_path())


def _store(rows: int, columns: int, plan: Plan, on_disk: bool) -> Store:
    if on_disk:
        return DiskStore(
            rows, columns, plan.block_rows, _scratch(), plan.threads, plan.resident_rows
        )
    return MemoryStore(rows, columns)


def store_within(rows: int, columns: int, block_rows: int, room: int, threads: int) -> Store:
    """A store that keeps up to `room` doubles in memory, beside one block."""
    if rows * columns <= room:
        return MemoryStore(rows, columns)
    return DiskStore(rows, columns, block_rows, _scratch(), threads, room // columns)


def _fitted(shells: Shells, fitting: Shells, plan: Plan, omega: float = 0.0) -> FittedIntegrals:
    count = fitting.functions
    source = ThreeCenter(shells, fitting, plan.tiles, omega)
    factor = source.metric_factor(core.get_option("SCF", "DF_FITTING_CONDITION"))
    three_index = _store(count, plan.tiles.size, plan, plan.three_index_on_disk)
    start = 0
    for tile, picked in zip(
        source.tiles(), map(plan.tiles.stored, plan.tiles.corners), strict=True
    ):
        with three_index.writing_columns(slice(start, start + len(picked))) as place:
            _core.multiply_triangular(factor, tile, picked[None], *place)
        start += len(picked)
    blocks = [slice(i, min(i + plan.block_rows, count)) for i in range(0, count, plan.block_rows)]
    return FittedIntegrals(
        plan.tiles, factor, three_index, None, blocks, plan.keep_single, plan.coarse_rows
    )


def _exact_rows(shells: Shells, tiles: Tiles) -> Array:
    """(K(K+1)/2, tiles.size): all integrals. Blocks let symmetry spare most of their cost."""
    # Smaller blocks would repeat fewer integrals, but each call has a set-up cost.
    blocks = shells.blocks(max(17.0, shells.functions / 12))
    parts = BasisParts(shells)
    bases = [parts.of(block) for block in blocks]
    functions = [shells.functions_of(block) for block in blocks]
    index = np.arange(shells.functions)
    high, low = np.maximum.outer(index, index), np.minimum.outer(index, index)
    row_of = high * (high + 1) // 2 + low
    rows = np.zeros((row_of.max() + 1, tiles.size))

    def place(bra: tuple[int, int], ket: tuple[int, int], values: Array) -> None:
        where: Indices = row_of[functions[bra[0]], functions[bra[1]]].ravel()
        for position in (tiles.position, tiles.position.T):
            columns = position[functions[ket[0]], functions[ket[1]]].ravel()
            rows[np.ix_(where, columns[columns >= 0])] = values[:, columns >= 0]

    mints = core.MintsHelper(bases[0])
    products = [(int(a), int(b)) for a, b in np.argwhere(np.tril(significant(shells, blocks)))]
    for bra, ket in combinations_with_replacement(products, 2):
        block = mints.ao_eri(*(bases[i] for i in (*bra, *ket)))
        values = block.np.reshape(bases[bra[0]].nbf() * bases[bra[1]].nbf(), -1)
        place(bra, ket, values)
        place(ket, bra, values.T)
    return rows
