"""Which of Psi4's functionals can carry an open pair, by the battery in parents.csv.

`make accuracy ARGS=parents` writes that file, and docs/parents.md describes the tests.
"""

import csv
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from .._basis.populations import Populations
from .._psi4.user_warnings import warn
from .._search.parameters import STARTS
from .._theory.state import State
from .diagnostics import SAME_ATOMS, halves
from .report import Report

TABLE = files(__package__) / "parents.csv"
_WEAK_COUPLING = 0.3  # The Δ of H2 passes it at 2.5 Å, where the gap is 5 kcal/mol.


class _Test(NamedTuple):
    """A parent passes if its value lies within the tolerance of the right one."""

    right: float
    tolerance: float
    finding: str  # with the parent's value


TESTS = {
    "stretched bonds": _Test(
        0.0, 2.5, "its curve of H2 beyond 2.5 A is up to {:.1f} kcal/mol off full CI's"
    ),
    "weak couplings": _Test(
        355.0, 355.0, "it puts the triplet of H2 at 3 A {:.0f} cm-1 above the singlet, for 355"
    ),
    "pairs on one atom": _Test(
        29.1, 7.5, "it puts singlet carbon {:.0f} kcal/mol above the triplet, for 29"
    ),
}


@cache
def results() -> dict[str, dict[str, float]]:
    """The battery's values by parent and test. A calculation that did not converge has NaN."""
    rows = csv.DictReader(TABLE.read_text(encoding="utf-8").splitlines())
    return {row["parent"]: {test: float(row[test]) for test in TESTS} for row in rows}


def failures(values: dict[str, float]) -> list[str]:
    return [
        name for name, test in TESTS.items() if not abs(values[name] - test.right) < test.tolerance
    ]


def verdict(parent: str | None) -> str:
    if parent not in results():
        return "untested"
    failed = failures(results()[str(parent)])
    return f"fails for {', '.join(failed)}" if failed else "passes the tests"


def check(parent: str | None, state: State, populations: Populations, report: Report) -> None:
    """Warns of a broken pair of a kind for which the parent fails."""
    if parent is None or parent not in results():
        if state.layout.pairs:
            report.line(
                "\n  Note: this recipe is untested with open pairs, which many functionals get "
                "wrong.\n    Compare it with full CI for H2 at 3 A, singlet and triplet."
            )
        return
    values, deltas = results()[parent], state.deltas[:, 0]
    for pair in np.flatnonzero(deltas > STARTS.broken_delta)[::-1]:
        if halves(state, pair, populations).min(axis=1).sum() > SAME_ATOMS:
            kinds = ["pairs on one atom"]
        elif state.layout.is_held[pair]:
            kinds = []
        else:
            kinds = ["stretched bonds"] + ["weak couplings"] * bool(deltas[pair] > _WEAK_COUPLING)
        if failed := [kind for kind in failures(values) if kind in kinds]:
            _warn(parent, failed[0], values[failed[0]], pair)
            return


def _warn(parent: str, kind: str, value: float, pair: int) -> None:
    finding = "it does not converge" if np.isnan(value) else TESTS[kind].finding.format(value)
    warn(
        "unfit parent",
        f"{parent.upper()} fails for {kind}, and the broken pair {pair + 1} is of that kind.\n"
        f"In a test, {finding}.\nTake a parent that passes, such as b3lyp or cam-b3lyp.",
    )
