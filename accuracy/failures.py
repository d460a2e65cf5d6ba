"""Textbook multireference cases, beside the right values."""

import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
import psi4

from benchmarks.harness import table
from dno_psi4 import DNOWarning

from .compute import FITTED, RECOMMENDED, start_psi4
from .sets import KCAL_PER_MOL

_METHODS = (RECOMMENDED, FITTED)


def _energy(geometry: str, method: str) -> float:
    psi4.core.clean()  # Full CI leaves files behind that the next molecule would trip over.
    return psi4.energy(method, molecule=psi4.geometry(geometry))


def _gap(atoms: str, upper: int, lower: int, method: str) -> float:
    """Between two multiplicities at one geometry, in kcal/mol."""
    return KCAL_PER_MOL * (
        _energy(f"0 {upper}\n{atoms}", method) - _energy(f"0 {lower}\n{atoms}", method)
    )


def _distances(geometry: str, method: str) -> np.ndarray:
    """(atoms, atoms), in Å, after an optimisation."""
    molecule = psi4.geometry(geometry)
    psi4.optimize(method, molecule=molecule)
    return np.array(molecule.distance_matrix()) * psi4.constants.bohr2angstroms


def _bond(geometry: str, method: str) -> float:
    return _distances(geometry, method)[0, 1]


def _angle(geometry: str, method: str) -> float:
    distances = _distances(geometry, method)
    return 2 * np.degrees(np.arcsin(distances[1, 2] / 2 / distances[0, 1]))


def _helium_cation(method: str) -> float:
    """The binding energy at 2 Å, in kcal/mol."""
    atom = _energy("He", method)
    psi4.set_options({"reference": "rohf"})
    ion = _energy("1 2\nHe", "hf" if method == "fci" else method)
    return KCAL_PER_MOL * (atom + ion - _energy("1 2\nHe\nHe 1 2.0", method))


class _Case(NamedTuple):
    compute: Callable[[str], float]  # from the method
    right: str | Callable[[], float]  # the measured value, or how to compute the exact one
    decimals: int = 0


_CASES = {
    "O, singlet less triplet (kcal/mol)": _Case(partial(_gap, "O", 1, 3), "45"),
    "NH, singlet less triplet (kcal/mol)": _Case(partial(_gap, "N\nH 1 1.036", 1, 3), "36"),
    "singlet CH2, angle (°)": _Case(partial(_angle, "0 1\nC\nH 1 1.11\nH 1 1.11 2 102"), "102"),
    "N, doublet less quartet (kcal/mol)": _Case(partial(_gap, "N", 2, 4), "55"),
    "Fe, triplet less quintet (kcal/mol)": _Case(partial(_gap, "Fe", 3, 5), "34"),
    "C2, bond (Å)": _Case(partial(_bond, "C\nC 1 1.243"), "1.243", 3),
    "ozone, bond (Å)": _Case(partial(_bond, "O\nO 1 1.272\nO 1 1.272 2 116.8"), "1.272", 3),
    "He2⁺ at 2 Å, binding (kcal/mol)": _Case(_helium_cation, partial(_helium_cation, "fci")),
}


def _row(basis: str, memory: int, name: str) -> list[str]:
    case, cells = _CASES[name], []
    for method in _METHODS:
        start_psi4(basis, memory)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DNOWarning)
            found = f"{case.compute(method):.{case.decimals}f}"
        cells.append(found + " !" * any(warning.category is DNOWarning for warning in caught))
    start_psi4(basis, memory)
    right = case.right if isinstance(case.right, str) else f"{case.right():.{case.decimals}f}"
    return [name, *cells, right]


def survey(_: None, basis: str, memory: int, executor: Executor) -> str:
    """The table, in which "!" marks a run that gave a warning."""
    rows = executor.map(partial(_row, basis, memory), _CASES)
    return table(["case", *(f"`{method}`" for method in _METHODS), "right"], list(rows))
