"""Lower spin states, spin ladders, magnetic couplings and spin densities."""

import sys
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import psi4

import dno_psi4
from benchmarks.harness import table
from dno_psi4._driver import spin_density
from dno_psi4._driver.calculation import Calculation
from dno_psi4._driver.options import Options
from dno_psi4._psi4.system import System

from . import coupling_models, spin_cases, unrestricted
from .compute import start_psi4
from .sets import KCAL_PER_MOL, WAVENUMBERS, mean_absolute

_METHOD = "dno-b3lyp"
_SMALLEST_POPULATION, _SMALLEST_COUPLING = 0.05, 5.0  # Less, in electrons and MHz, has no ratio.


class _Both(NamedTuple):
    system: System
    wfn: Any
    parent: unrestricted.Solution


def _solve(geometry: str, basis: str, memory: int, guess: Any = "auto") -> _Both:
    """Our lowest state, and the parent's lowest unrestricted solution."""
    start_psi4(basis, memory)
    system = System({"molecule": psi4.geometry(geometry)})
    job = Calculation(_METHOD, system, Options(guess=guess))
    with job.solve(job.plan()) as solution:
        fock = np.array(solution.wfn.Fa())
        return _Both(system, solution.wfn, unrestricted.lowest(solution.point, fock))


def _square(multiplicity: int) -> float:
    return (multiplicity**2 - 1) / 4


def _yamaguchi(high: _Both, low: _Both) -> float:
    """The parent's J in Eh, from its two solutions."""
    gap = low.parent.energy - high.parent.energy
    return gap / (high.parent.spin_squared - low.parent.spin_squared)


def _atom(basis: str, memory: int, name: str) -> list[float]:
    element, charge, multiplicity, measured = spin_cases.ATOMS[name]
    high, low = (
        _solve(f"{charge} {each}\n{element}", basis, memory)
        for each in (multiplicity, multiplicity - 2)
    )
    projected = _yamaguchi(high, low) * (high.parent.spin_squared - _square(multiplicity - 2))
    gaps = low.wfn.energy() - high.wfn.energy(), low.parent.energy - high.parent.energy, projected
    return [KCAL_PER_MOL * gap for gap in (*gaps, measured / WAVENUMBERS)]


def atoms(_: None, basis: str, memory: int, executor: Executor) -> str:
    """The lowest state with one unit of spin less, above the ground state in kcal/mol."""
    gaps = np.array(list(executor.map(partial(_atom, basis, memory), spin_cases.ATOMS)))
    errors = [mean_absolute(column - gaps[:, -1]) for column in gaps.T[:-1]]
    rows = [*zip(spin_cases.ATOMS, gaps, strict=True), ("mean absolute error", errors)]
    header = ["atom", f"`{_METHOD}`", "B3LYP", "B3LYP, projected", "measured"]
    return table(header, [[name, *(f"{gap:.1f}" for gap in row)] for name, row in rows])


def _model(memory: int, name: str) -> list[float]:
    model = coupling_models.MODELS[name]
    high, low = (
        _solve(f"{model.charge} {each}\n{model.atoms}", coupling_models.BASIS, memory)
        for each in model.multiplicities
    )
    spread = np.subtract(*map(_square, model.multiplicities))
    ours = (low.wfn.energy() - high.wfn.energy()) / spread
    return [WAVENUMBERS * ours, WAVENUMBERS * _yamaguchi(high, low), model.coupling]


def couplings(_: None, basis: str, memory: int, executor: Executor) -> str:
    """J in cm⁻¹ of the small models, in their own basis set."""
    found = np.array(list(executor.map(partial(_model, memory), coupling_models.MODELS)))
    medians = np.median(abs(found[:, :2] / found[:, 2:] - 1), axis=0)
    rows = [
        [name, *(f"{each:.0f}" for each in row)]
        for name, row in zip(coupling_models.MODELS, found, strict=True)
    ]
    rows.append(["median error", *(f"{each:.0%}" for each in medians)])
    return table(["model", f"`{_METHOD}`", "B3LYP, projected", "reference"], rows)


def _ladder(memory: int, name: str) -> list[str]:
    geometry, basis = spin_cases.DIMERS[name]
    start_psi4(basis, memory)
    ladder = dno_psi4.spin_ladder(_METHOD, geometry)
    print(f"{name}\n{ladder}", file=sys.stderr)
    squares = list(map(_square, ladder.multiplicities))
    intervals = -WAVENUMBERS * np.diff(ladder.energies) / np.diff(squares)
    state, atoms = geometry.split("\n", 1)
    high, low = (
        _solve(f"{state.split()[0]} {ladder.multiplicities[i]}\n{atoms}", basis, memory, guess)
        for i, guess in ((-1, ladder.points[-1].guess), (0, ladder.points[0].guess))
    )
    fitted = "none" if ladder.coupling is None else f"{ladder.coupling:.0f}"
    listed = ", ".join(f"{each:.0f}" for each in intervals)
    return [name, listed, fitted, f"{WAVENUMBERS * _yamaguchi(high, low):.0f}"]


def ladders(_: None, basis: str, memory: int, executor: Executor) -> str:
    """J in cm⁻¹ from each interval, from the lowest up, in each dimer's own basis set."""
    rows = executor.map(partial(_ladder, memory), spin_cases.DIMERS)
    return table(["dimer", "J of each interval", "J", "B3LYP, projected"], list(rows))


def _radical(basis: str, memory: int, name: str) -> np.ndarray:
    """(2, 2, atoms): the populations and the couplings, each ours and then the parent's."""
    system, wfn, parent = _solve(spin_cases.RADICALS[name], basis, memory)
    matrices = spin_density.matrix_of(wfn), parent.spin_density
    return np.array(
        [
            [spin_density.populations(system, each, wfn.S().np) for each in matrices],
            [spin_density.hyperfine_couplings(system, each)[1] for each in matrices],
        ]
    )


def densities(_: None, basis: str, memory: int, executor: Executor) -> str:
    """The atom with the largest relative difference from the unrestricted parent."""
    results, rows = executor.map(partial(_radical, basis, memory), spin_cases.RADICALS), []
    for name, found in zip(spin_cases.RADICALS, results, strict=True):
        row = [name]
        limits = (_SMALLEST_POPULATION, 3), (_SMALLEST_COUPLING, 1)
        for (ours, parents), (smallest, digits) in zip(found, limits, strict=True):
            ratios = abs(ours - parents) / np.where(abs(parents) < smallest, np.inf, abs(parents))
            atom = ratios.argmax()
            row.append(f"{ours[atom]:.{digits}f}, {parents[atom]:.{digits}f} ({ratios[atom]:.0%})")
        rows.append(row)
    return table(["radical", "population, and B3LYP's", "coupling in MHz, and B3LYP's"], rows)
