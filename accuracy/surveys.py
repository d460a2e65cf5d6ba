"""Excitations, ionisations and spin couplings beside published values, molecule by molecule."""

import json
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psi4

import dno_psi4
from benchmarks.harness import table

from . import excited, failures, parents, quest, spins
from .compute import FITTED, RECOMMENDED, start_psi4
from .sets import KCAL_PER_MOL, WAVENUMBERS, mean_absolute

_EV = 27.211386  # per Eh
# All of QUEST's nonlinear molecules of up to three heavy atoms whose lowest singlet and lowest
# triplet are both n → π*.
_SINGLETS = (
    *("Acetaldehyde", "Diazirine", "Formaldehyde", "Formamide", "Formylfluoride"),
    *("Methanimine", "Nitrosomethane", "Nitrous_acid", "Nitroxyl", "Thioformaldehyde"),
)
# By their CAS numbers, as GW100 names them.
_IONIZED = {
    "H2O": "7732-18-5",
    "NH3": "7664-41-7",
    "HF": "7664-39-3",
    "HCl": "7647-01-0",
    "N2": "7727-37-9",
    "CO": "630-08-0",
    "F2": "7782-41-4",
    "C2H2": "74-86-2",
    "C2H4": "74-85-1",
    "H2CO": "50-00-0",
}
# Triplet less singlet, in cm⁻¹, by the H–He distance in Å: full CI in 6-311G**, from Hart, Rappé,
# Gorun and Upton, J. Phys. Chem. 96, 6264 (1992).
_HELIUM_BRIDGE = {1.25: 4860, 1.625: 544, 2.0: 50}
# Wenthold, Squires and Lineberger, J. Am. Chem. Soc. 120, 5279 (1998), by photoelectrons.
_BENZYNE_GAP = "3.8"
_BENZYNE = "\n".join(
    [f"C 0 0 {z}" for z in (1.35, -1.35)]
    + [
        f"{element} 0 {a * y} {b * z}"
        for element, y, z in (("C", 1.22, 0.71), ("H", 2.17, 1.23))
        for a in (1, -1)
        for b in (1, -1)
    ]
)


class Survey(NamedTuple):
    """It runs as table(its clone or None, basis, memory in bytes, executor)."""

    repository: str | None
    table: Callable[[Any, str, int, Executor], str]


def _start(basis: str, memory: int, geometry: str) -> None:
    start_psi4(basis, memory)
    psi4.geometry(geometry)


def _atoms(xyz: Path) -> str:
    count, _, *lines = xyz.read_text(encoding="utf-8").splitlines()
    return "\n".join(lines[: int(count)])


def _with_errors(
    header: Sequence[str], names: Sequence[str], values: Any, compared: int, reference: int
) -> str:
    """The first `compared` columns of the values get their errors against another."""
    values = np.array(values)
    errors = [mean_absolute(column - values[:, reference]) for column in values.T[:compared]]
    rows = [[name, *(f"{x:.2f}" for x in row)] for name, row in zip(names, values, strict=True)]
    last = ["mean absolute error", *(f"{error:.2f}" for error in errors)]
    return table(header, [*rows, last + [""] * (len(header) - len(last))])


def _excitation(method: str, basis: str, memory: int, geometry: str) -> tuple[float, float]:
    _start(basis, memory, geometry)
    ground = psi4.energy(method)
    excited = psi4.energy(method, dno_state="open-singlet")
    return _EV * (excited - ground), psi4.variable("DNO GROUND STATE WEIGHT")


def _singlets(method: str, clone: Path, basis: str, memory: int, executor: Executor) -> str:
    geometries = [quest.atoms(clone, name.lower()) for name in _SINGLETS]
    found = executor.map(partial(_excitation, method, basis, memory), geometries)
    values = [
        (energy, quest.lowest(clone, name, 1), weight)
        for name, (energy, weight) in zip(_SINGLETS, found, strict=True)
    ]
    header = ["molecule", f"`{method}` (eV)", "QUEST (eV)", "ground-state weight"]
    names = [name.lower().replace("_", " ") for name in _SINGLETS]
    return _with_errors(header, names, values, 1, 1)


def _lowest_ionizations(basis: str, memory: int, geometry: str) -> list[float]:
    _start(basis, memory, geometry)
    found = [
        psi4.energy(method, return_wfn=True, **options)[1]
        for method, options in ((FITTED, {}), ("dno", {"dno_pairs": 0}))
    ]
    return [_EV * dno_psi4.ionization_energies(wfn)[0] for wfn in found]


def _ionization(clone: Path, basis: str, memory: int, executor: Executor) -> str:
    geometries = [_atoms(clone / f"structures/{number}.xyz") for number in _IONIZED.values()]
    found = executor.map(partial(_lowest_ionizations, basis, memory), geometries)
    published = [
        json.loads((clone / f"data/{name}.json").read_text(encoding="utf-8"))["data"]
        for name in ("CCSD-T_HOMO_CFOUR_def2-TZVPP", "Experimental_HOMO_JCTC13-635-2017")
    ]
    values = [
        [*own, *(-float(levels[number]) for levels in published)]
        for own, number in zip(found, _IONIZED.values(), strict=True)
    ]
    header = ["molecule", "ΔNO (eV)", "Koopmans (eV)", "CCSD(T) (eV)", "experiment (eV)"]
    return _with_errors(header, list(_IONIZED), values, 3, 3)


def _bridge(memory: int, length: float) -> list[str]:
    def energy(method: str, multiplicity: int, **options: Any) -> float:
        _start("6-311g**", memory, f"0 {multiplicity}\nH 0 0 {-length}\nHe 0 0 0\nH 0 0 {length}")
        psi4.set_options({"scf_type": "pk", "reference": "rohf" if multiplicity > 1 else "rhf"})
        return psi4.energy(method, **options)

    gaps = [energy(method, 3) - energy(method, 1) for method in (FITTED, "dno")]
    gaps.append(energy(FITTED, 3) - energy(FITTED, 1, dno_state="open-singlet"))
    gaps.append(energy("fci", 3) - energy("fci", 1))
    cells = [f"{WAVENUMBERS * gap:.0f}" for gap in gaps]
    return [f"H–He–H at {length} Å (cm⁻¹)", *cells, str(_HELIUM_BRIDGE[length])]


def _benzyne(basis: str, memory: int, multiplicity: int) -> list[float]:
    """At dno-ot26's own structure: its energy, ΔNO's, and that of the open singlet."""
    _start(basis, memory, f"0 {multiplicity}\n{_BENZYNE}")
    psi4.optimize(FITTED)
    energies = [psi4.energy(FITTED), psi4.energy("dno")]
    if multiplicity == 3:
        return [*energies, energies[0]]
    return [*energies, psi4.energy(FITTED, dno_state="open-singlet")]


def _couplings(_: None, basis: str, memory: int, executor: Executor) -> str:
    singlet, triplet = executor.map(partial(_benzyne, basis, memory), (1, 3))
    gaps = KCAL_PER_MOL * np.subtract(triplet, singlet)
    rows = [["p-benzyne (kcal/mol)", *(f"{gap:.1f}" for gap in gaps), "", _BENZYNE_GAP]]
    rows += executor.map(partial(_bridge, memory), _HELIUM_BRIDGE)
    header = [
        "triplet less singlet",
        f"`{FITTED}`",
        "`dno`",
        "`open-singlet`",
        "full CI",
        "published",
    ]
    return table(header, rows)


SURVEYS = {
    "singlets": Survey(quest.REPOSITORY, partial(_singlets, FITTED)),
    "singlets-b3lyp": Survey(quest.REPOSITORY, partial(_singlets, RECOMMENDED)),
    "verticals": Survey(quest.REPOSITORY, excited.verticals),
    "verticals-tddft": Survey(quest.REPOSITORY, excited.verticals_by_tddft),
    "excited-structures": Survey(quest.REPOSITORY, excited.structures),
    "intersections": Survey(None, excited.intersections),
    "spin-crossings": Survey(None, excited.spin_crossings),
    "ionization": Survey("setten/GW100", _ionization),
    "couplings": Survey(None, _couplings),
    "lower-spins": Survey(None, spins.atoms),
    "magnetic-models": Survey(None, spins.couplings),
    "ladders": Survey(None, spins.ladders),
    "spin-densities": Survey(None, spins.densities),
    "failures": Survey(None, failures.survey),
    "parents": Survey(None, parents.survey),
}
