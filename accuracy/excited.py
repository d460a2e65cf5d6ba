"""S0 and S1 beside QUEST and TDDFT, and their crossings beside NEVPT2."""

import sys
import warnings
from concurrent.futures import Executor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import psi4

import dno_psi4
from benchmarks.harness import table
from dno_psi4._basis.fragments import bonds

from . import quest
from .compute import RECOMMENDED, start_psi4
from .excited_peers import apart
from .sets import KCAL_PER_MOL, mean_absolute

_EV = 27.211386  # per Eh
_PARENTS = ("bhandhlyp", "pbe50", "cam-b3lyp", "wb97m-d3bj", "b3lyp")
# The parents that TDDFT is run with.
_IN_PYSCF = {"pbe50": "0.5*HF+0.5*PBE,PBE", "bhandhlyp": "bhandhlyp", "wb97m-d3bj": "wb97m_v"}
# QUEST's nonlinear molecules by the type that it gives their lowest valence singlet: all with
# n → π* and up to three heavy atoms, and all with π → π* and up to six.
# fmt: off
_N_TO_PI = (
    "Acetaldehyde", "Criegee_Intermediate", "Diazirine", "Formaldehyde", "Formamide",
    "Formylfluoride", "HPO", "HPS", "Methanimine", "Nitrosomethane", "Nitrous_acid", "Nitroxyl",
    "Thioformaldehyde", "Thioformaldehyde-S-oxide",
)
_PI_TO_PI = (
    "Benzene", "Borole", "Butadiene", "Cyclobutadiene", "Cyclopentadiene", "Diazomethane",
    "Ethylene", "Furan", "Hexatriene", "Ketene", "Methylenecyclopropene", "Pyridinium", "Pyrrole",
    "Silylidene", "Streptocyanine-C1", "Streptocyanine-C3", "Thiophene",
)
# fmt: on
_MOLECULES = _N_TO_PI + _PI_TO_PI
_RELAXED = ("formaldehyde", "thioformaldehyde", "nitrosomethane")
# Twisted starts in Å, with their charges.
_TWISTED = {
    "ethylene": (
        0,
        "C 0 0 0; C 0 0 1.39; H .92 0 -.6; H -.92 0 -.6; H .75 .7 1.8; H .65 -.9 1.3",
    ),
    "CH2NH2⁺": (
        1,
        "C 0 .1 0; N 0 0 1.40; H .95 -.1 -.5; H -.95 -.1 -.5; H 0 .87 1.93; H 0 -.87 1.93",
    ),
    "methanimine": (0, "C 0 0 0; N 0 0 1.39; H .93 0 -.56; H -.93 0 -.56; H 0 .95 1.78"),
    "diazene": (0, "N 0 0 0; N 0 0 1.27; H .9 0 -.5; H 0 .9 1.77"),
}
_PHENYL = "\n".join(
    ["1 1\nC 0 0 1.3\nC 0 0 -1.33\nH 0 0 -2.41"]
    + [
        f"{element} 0 {side * y} {z}"
        for element, y, z in (
            ("C", 1.26, 0.78),
            ("C", 1.23, -0.63),
            ("H", 2.18, 1.34),
            ("H", 2.17, -1.17),
        )
        for side in (1, -1)
    ]
)
_SPINS = {"phenyl cation": (_PHENYL, (1, 3)), "FeO⁺": ("1 6\nFe\nO 1 1.63", (4, 6))}


def _told(*row: Any) -> Any:
    """The last of the values, which are all printed at once, since these runs are long."""
    print(*row, file=sys.stderr, flush=True)
    return row[-1]


def _charge(name: str) -> int:
    return int(name.startswith(("Streptocyanine", "Pyridinium")))


def _vertical(clone: Path, basis: str, memory: int, case: tuple[str, str]) -> tuple[float, bool]:
    """The excitation energy in eV, and whether there is a warning of a competing pair."""
    start_psi4(basis, memory)
    parent, name = case
    psi4.geometry(f"{_charge(name)} 1\n{quest.atoms(clone, name.lower())}")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        psi4.energy(f"dno-{parent}", dno_state="s1")
    gap = _EV * float(np.ptp(psi4.variable("DNO STATE ENERGIES").np))
    return _told(*case, (gap, any("pair competes" in str(each.message) for each in caught)))


def _errors(clone: Path, names: list[str], gaps: Any, marks: Any) -> str:
    """The table of gaps (methods, molecules) in eV, and their mean absolute errors."""
    best = np.array([quest.lowest(clone, name, 1, "V") for name in _MOLECULES])
    rows = [
        [
            name,
            f"{value:.2f}",
            *(f"{gap:.2f}" + " !" * mark for gap, mark in zip(*own, strict=True)),
        ]
        for name, value, *own in zip(_MOLECULES, best, gaps.T, marks.T.tolist(), strict=True)
    ]
    split = len(_N_TO_PI)
    for title, part in (("n → π*", slice(split)), ("π → π*", slice(split, None)), ("all", ...)):
        errors = (f"{mean_absolute((each - best)[part]):.2f}" for each in gaps)
        rows.append([f"mean absolute error, {title}", "", *errors])
    return table(["molecule", "QUEST (eV)", *names], rows)


def verticals(clone: Path, basis: str, memory: int, executor: Executor) -> str:
    """S1 − S0 at QUEST's structures. "!" marks a warning of a competing pair."""
    found = executor.map(partial(_vertical, clone, basis, memory), product(_PARENTS, _MOLECULES))
    gaps, marks = np.reshape(list(found), (len(_PARENTS), -1, 2)).transpose(2, 0, 1)
    return _errors(clone, [f"`dno-{parent}`" for parent in _PARENTS], gaps, marks.astype(bool))


def _by_tddft(clone: Path, basis: str, case: tuple[str, str]) -> float:
    functional, name = case
    energies, _ = apart("tddft", quest.atoms(clone, name.lower()), _charge(name), basis, functional)
    return _told(*case, _EV * energies[0])


def verticals_by_tddft(clone: Path, basis: str, _: int, executor: Executor) -> str:
    """The lowest singlets of the same molecules, by PySCF's TDDFT."""
    found = executor.map(partial(_by_tddft, clone, basis), product(_IN_PYSCF.values(), _MOLECULES))
    gaps = np.reshape(list(found), (len(_IN_PYSCF), -1))
    return _errors(clone, [f"TD-{name}" for name in _IN_PYSCF], gaps, np.zeros(gaps.shape, bool))


def _bond_errors(clone: Path, basis: str, memory: int, case: tuple[str, tuple[str, str]]) -> str:
    """The largest error of a bond in Å, with its atoms. The start is QUEST's own structure."""
    start_psi4(basis, memory)
    name, (parent, state) = case
    molecule = psi4.geometry(quest.atoms(clone, f"{name}_2") + "\nsymmetry c1")
    numbers = np.array([molecule.true_atomic_number(i) for i in range(molecule.natom())])
    bonded, best = (
        bonds(numbers, np.array(molecule.geometry())),
        molecule.distance_matrix().np.copy(),
    )
    psi4.optimize(f"dno-{parent}", dno_state=state)
    errors = psi4.constants.bohr2angstroms * (molecule.distance_matrix().np - best) * bonded
    i, j = map(int, np.unravel_index(abs(errors).argmax(), errors.shape))
    return _told(*case, f"{errors[i, j]:+.3f} ({molecule.symbol(i)}–{molecule.symbol(j)})")


def structures(clone: Path, basis: str, memory: int, executor: Executor) -> str:
    """The largest error of a bond in S1, against QUEST's CC3."""
    methods = [*product(_PARENTS, ["s1"]), ("b3lyp", "open-singlet")]
    found = executor.map(partial(_bond_errors, clone, basis, memory), product(_RELAXED, methods))
    rows = zip(_RELAXED, np.reshape(list(found), (len(_RELAXED), -1)), strict=True)
    header = ["molecule", *(f"`dno-{parent}`, {state}" for parent, state in methods)]
    return table(header, [[name, *row] for name, row in rows])


def _intersections(basis: str, memory: int, name: str) -> list[str]:
    """The first parent starts from the twisted structure, and the others from its crossing."""
    start_psi4(basis, memory)
    (charge, atoms), cells = _TWISTED[name], [name]
    start = f"{charge} 1\n" + atoms.replace("; ", "\n")
    for parent in _PARENTS:
        try:
            found = dno_psi4.crossing(f"dno-{parent}", start, geom_maxiter=60).molecule
        except psi4.ConvergenceError:
            cells.append("not converged")
            continue
        start = found if parent == _PARENTS[0] else start
        atoms = found.save_string_xyz().partition("\n")[2]
        gap = _EV * np.ptp(apart("nevpt2", atoms, charge, basis)[1])
        bond = psi4.constants.bohr2angstroms * found.distance_matrix().np[0, 1]
        cells.append(_told(name, parent, atoms, f"{gap:.2f} ({bond:.3f})"))
    return cells


def intersections(_: None, basis: str, memory: int, executor: Executor) -> str:
    """NEVPT2's gap in eV at each parent's conical intersection, and the central bond in Å."""
    rows = executor.map(partial(_intersections, basis, memory), _TWISTED)
    return table(["molecule", *(f"`dno-{parent}`" for parent in _PARENTS)], rows)


def _spin_crossing(basis: str, memory: int, name: str) -> list[str]:
    start_psi4(basis, memory)
    geometry, spins = _SPINS[name]
    found = dno_psi4.crossing(RECOMMENDED, geometry, multiplicities=spins)
    bond = psi4.constants.bohr2angstroms * found.molecule.distance_matrix().np[0, 1:].min()
    gap = KCAL_PER_MOL * np.ptp(found.energies)
    return _told(
        [name, "{} and {}".format(*spins), f"{found.energy:.6f}", f"{gap:.3f}", f"{bond:.3f}"]
    )


def spin_crossings(_: None, basis: str, memory: int, executor: Executor) -> str:
    """The crossing points of two spins."""
    header = [
        "molecule",
        "multiplicities",
        "energy (Eh)",
        "gap (kcal/mol)",
        "first atom's bond (Å)",
    ]
    return table(header, executor.map(partial(_spin_crossing, basis, memory), _SPINS))
