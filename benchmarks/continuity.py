"""How far the energy of dno-b3lyp jumps along a path.

Each of its solutions is continuous, and so is the lowest of them. The default search makes a step
only where it misses the lowest, by the energy that a neighbour's solution, carried there, has less.
"""

import os
import sys
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .harness import KCAL_PER_MOL, in_parallel, table
from .programs import start_psi4
from .steps import RADII, rectangle, solve_at

_METHOD = "dno-b3lyp/def2-svp"
_PATHS = ("Ethane", "Formamide", "1-Propanol", "2-Aminopropan-2-ol", "L-Alanine")
_HALVINGS = 3  # of an interval within which two solutions cross
_OTHER_SOLUTION = 0.024  # kcal/mol
# The search has a grid of its own, and energies are compared only at equal geometries.
_solve_at = partial(solve_at, dft_radial_points=40, dft_spherical_points=146)


class _Curve(NamedTuple):
    name: str
    symbols: list[str]
    geometries: list[np.ndarray]  # each (atoms, 3), in bohr


def _excesses(symbols: list[str], point: Any, neighbours: list[Any]) -> list[float]:
    """In kcal/mol: how far a default solution lies above each neighbour's, carried to it."""
    geometry = point.molecule().geometry().np
    carried = (_solve_at(symbols, geometry, _METHOD, near).energy() for near in neighbours)
    return [KCAL_PER_MOL * (point.energy() - energy) for energy in carried]


def _step(symbols: list[str], left: Any, right: Any) -> float:
    """The largest between two default solutions."""
    excesses = _excesses(symbols, left, [right]) + _excesses(symbols, right, [left])
    largest = max(0.0, *excesses)
    for _ in range(_HALVINGS):
        if max(map(abs, excesses)) < _OTHER_SOLUTION:
            break
        geometry = (left.molecule().geometry().np + right.molecule().geometry().np) / 2
        middle = _solve_at(symbols, geometry, _METHOD, None)
        excesses = _excesses(symbols, middle, [left, right])
        largest = max(largest, *excesses)
        left, right = (middle, right) if abs(excesses[0]) < abs(excesses[1]) else (left, middle)
    return largest


def _row(curve: _Curve) -> list[object]:
    points = [_solve_at(curve.symbols, geometry, _METHOD, None) for geometry in curve.geometries]
    steps = [_step(curve.symbols, *ends) for ends in pairwise(points)]
    print(curve.name, np.round(steps, 3), file=sys.stderr)
    return [curve.name, len(points), f"{max(steps):.3f}"]


def _path(geometries: list[str]) -> tuple[list[str], list[np.ndarray]]:
    fixed = [f"{geometry}\nno_com\nno_reorient" for geometry in geometries]
    molecules = [start_psi4(each, "sto-3g", 1).core.get_active_molecule() for each in fixed]
    symbols = [molecules[0].symbol(atom) for atom in range(molecules[0].natom())]
    return symbols, [np.array(molecule.geometry()) for molecule in molecules]


def run() -> str:
    """The largest step of dno-b3lyp/def2-SVP along the H4 rectangle and the five organic paths."""
    from accuracy import paths
    from accuracy.clones import clone_of

    given = os.environ.get("DNO_BENCH_CLONES")
    clone = clone_of(
        paths.REPOSITORY, Path(given) if given else None, Path("build/accuracy/clones")
    )
    read = [paths.read(clone, "def2-svp", molecule=name).species for name in _PATHS]
    parsed = in_parallel(_path, [[one.geometry for one in species] for species in read])
    curves = [_Curve(f"H4, R = {radius} Å", ["H"] * 4, rectangle(radius)) for radius in RADII]
    curves += [_Curve(name, *each) for name, each in zip(_PATHS, parsed, strict=True)]
    return table(["path", "points", "largest step (kcal/mol)"], in_parallel(_row, curves))
