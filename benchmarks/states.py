"""How often the default search ends in the lowest state that a far longer one can find."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from .harness import KCAL_PER_MOL, in_parallel, table
from .programs import start_psi4
from .state_cases import FOR_OTHER_PARENTS, LOWER_SPINS, OTHER_PARENTS, TUNED, UNSEEN, Family

_BASIS = "def2-SVP"
_STEP = 1.12  # the most that a walk lengthens a bond by at once
_TOLERANCE = 0.239  # kcal/mol, which is 1 kJ/mol
_HEADER = ("cases", "within 0.24 kcal/mol", "misses (kcal/mol)")


class Case(NamedTuple):
    """One molecule at one length."""

    group: str
    name: str
    excess: float  # kcal/mol: the default above the best, or infinite if it failed


def _solve(
    method: str, family: Family, stretch: float, in_passing: bool = False, **options: Any
) -> tuple[float, Any]:
    """The energy and the wavefunction. A search that fails has an infinite energy."""
    psi4 = start_psi4(family.geometry(stretch), _BASIS, threads=1)
    if in_passing:  # Only the orbitals are wanted.
        psi4.set_options({"dft_radial_points": 30, "dft_spherical_points": 110})
    try:
        return psi4.energy(method, return_wfn=True, **options)
    except psi4.ConvergenceError as error:
        return np.inf, error.wfn


def _walk(
    method: str, family: Family, stops: Sequence[float], wfn: Any
) -> Iterator[tuple[float, float]]:
    """Carries the solution at the first stop to each later one, and yields it with its energy."""
    for begin, end in pairwise(stops):
        steps = int(np.ceil(abs(np.log(end / begin)) / np.log(_STEP)))
        for stretch in np.geomspace(begin, end, steps + 1)[1:-1]:
            wfn = _solve(method, family, stretch, in_passing=True, dno_guess=wfn)[1]
        energy, wfn = _solve(method, family, end, dno_guess=wfn)
        yield end, energy


def _survey(method: str, starts: int, family: Family) -> list[Case]:
    warnings.simplefilter("ignore")  # Many of these cases are chosen to draw a warning.
    stretches = family.stretches
    defaults = {stretch: _solve(method, family, stretch)[0] for stretch in stretches}
    searched = {
        stretch: _solve(method, family, stretch, dno_starts=starts) for stretch in stretches
    }
    best = {stretch: min(defaults[stretch], searched[stretch][0]) for stretch in stretches}
    for stops in (stretches, stretches[::-1]):
        for stretch, energy in _walk(method, family, stops, searched[stops[0]][1]):
            best[stretch] = min(best[stretch], energy)
    for stretch, units in product(stretches * (family in LOWER_SPINS), (1, 2)):
        higher = _solve(method, family.with_more_spin(units), stretch, in_passing=True)[1]
        best[stretch] = min(best[stretch], _solve(method, family, stretch, dno_guess=higher)[0])
    cases = [
        Case(
            family.group,
            f"{family.name} × {stretch:g}" if len(stretches) > 1 else family.name,
            (defaults[stretch] - best[stretch]) * KCAL_PER_MOL,
        )
        for stretch in stretches
    ]
    for case, energy in zip(cases, defaults.values(), strict=True):
        print(f"{case.name}: {energy:.7f} Eh, {case.excess:.3f} kcal/mol above", file=sys.stderr)
    return cases


def _row(title: str, cases: Sequence[Case]) -> tuple[object, ...]:
    missed = [case for case in cases if not case.excess <= _TOLERANCE]
    return (
        title,
        len(cases),
        f"{1 - len(missed) / len(cases):.1%}",
        ", ".join(f"{case.name} ({case.excess:.1f})" for case in missed),
    )


def run() -> str:
    """The default `dno` energy in def2-SVP, beside the best of 20 starts and walks out and back."""
    return _table("dno", 20)


def self_consistent() -> str:
    """The same for dno-b3lyp, with 8 starts."""
    return _table("dno-b3lyp", 8)


def lower_spins() -> str:
    """The same for states of lower spin, which also start from the two next higher spins."""
    surveyed = in_parallel(partial(_survey, "dno-b3lyp", 8), LOWER_SPINS)
    cases = [case for family in surveyed for case in family]
    return table(["molecules", *_HEADER], [_row("lower spins", cases)])


def other_parents() -> str:
    """The same for the bonds of small molecules with other parents, with 4 starts."""
    rows = []
    for parent in OTHER_PARENTS:
        surveyed = in_parallel(partial(_survey, f"dno-{parent}", 4), FOR_OTHER_PARENTS)
        rows.append(_row(f"`dno-{parent}`", [case for family in surveyed for case in family]))
    return table(["method", *_HEADER], rows)


def _table(method: str, starts: int) -> str:
    surveyed = in_parallel(partial(_survey, method, starts), [*TUNED, *UNSEEN])
    tuned, unseen = (
        [case for family in part for case in family]
        for part in (surveyed[: len(TUNED)], surveyed[len(TUNED) :])
    )
    groups = dict.fromkeys(case.group for case in tuned)
    rows = [_row(group, [case for case in tuned if case.group == group]) for group in groups]
    rows += [_row("all of these", tuned), _row("others, not used in the design", unseen)]
    return table(["molecules", *_HEADER], rows)
