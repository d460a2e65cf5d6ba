"""The limits of the method, measured. These go beyond the paper's clusters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import psi4

from accuracy.dispersion import dispersion
from accuracy.sets import KCAL_PER_MOL, Species

from . import peers
from .cache import Cache
from .clusters import BASIS, Cluster
from .report import Report

_DNO = {"ΔNO": "DNO", "ΔNO-OF": "DNO-OF", "ΔNO-CS": "DNO-CS"}
_FAR = 50  # Å

_ATOMS = {"H": "0 2\nH", "N": "0 4\nN", "O": "0 3\nO", "F": "0 2\nF"}
# The geometry, in Å and degrees, and the atoms that it falls into.
_MOLECULES = {
    "N2": ("N\nN 1 1.098", "NN"),
    "H2O": ("O\nH 1 0.958\nH 1 0.958 2 104.5", "OHH"),
    "HF": ("F\nH 1 0.917", "FH"),
    "F2": ("F\nF 1 1.412", "FF"),
}


def run(cache: Cache, report: Report) -> None:
    """The limits that docs/paper.md states, in kcal/mol."""
    for table in (_atomisation, _lower_bound, _pulled_apart, _fragments, _calibration, _low_spin):
        report.table(table.__name__.lstrip("_"), *table(_Calculator(cache)))


class _Calculator:
    """Single points with exact integrals, each kept under a name of its own."""

    def __init__(self, cache: Cache) -> None:
        self._cache = cache

    def dno(self, name: str, geometry: str, basis: str = BASIS, **options: Any) -> dict[str, float]:
        """The three energies in Eh, and the number of pairs."""

        def compute() -> dict[str, float]:
            peers.reset(basis=basis)
            psi4.energy("dno-cs", molecule=psi4.geometry(geometry), **options)
            found = {key: psi4.variable(f"{prefix} TOTAL ENERGY") for key, prefix in _DNO.items()}
            return found | {"pairs": psi4.variable("DNO PAIRS")}

        return self._cache.get(f"dno/limits/{name}", compute)

    def peer(self, method: str, name: str, geometry: str, **options: Any) -> float:
        """The energy in Eh by one of Psi4's own methods."""

        def compute() -> float:
            molecule = psi4.geometry(geometry)
            reference = "rhf" if molecule.multiplicity() == 1 else "uhf"
            peers.reset(**{"reference": reference, **options})
            return float(psi4.energy(method, molecule=molecule))

        return self._cache.get(f"{method}/limits/{name}", compute)


_Table = tuple[Sequence[str], list[list[str]]]


def _kcal(hartrees: float, digits: int = 1) -> str:
    rounded = round(hartrees * KCAL_PER_MOL, digits) + 0.0  # Adding 0 turns -0 into 0.
    return f"{rounded:.{digits}f}"


def _chain(size: int, spacing: float) -> str:
    return "\n".join(f"H {x} {y} {z}" for x, y, z in Cluster(size, spacing).positions)


def _atomisation(calculator: _Calculator) -> _Table:
    """Atomisation energies near equilibrium, where single-reference methods are at their best."""

    def energies(name: str, geometry: str) -> np.ndarray:
        default = calculator.dno(name, geometry)
        valence = calculator.dno(f"{name}_valence", geometry, dno_pairs="valence")
        cartesian = Species(name, psi4.geometry(geometry).save_string_xyz(), BASIS)
        b3lyp = calculator.peer("b3lyp5", name, geometry) + dispersion(cartesian)
        # One electron has no correlation, and Psi4's coupled cluster cannot be asked for it.
        best = "scf" if name == "H" else "ccsd(t)"
        coupled = calculator.peer(best, name, geometry, freeze_core=True)
        return np.array([*(default[method] for method in _DNO), valence["ΔNO-CS"], b3lyp, coupled])

    rows = []
    for name, (geometry, atoms) in _MOLECULES.items():
        apart = sum(energies(atom, _ATOMS[atom]) for atom in atoms)
        rows.append([name, *(_kcal(value, 0) for value in apart - energies(name, geometry))])
    return ["", *_DNO, "ΔNO-CS, valence", "B3LYP-D3(BJ)", "CCSD(T)"], rows


def _lower_bound(calculator: _Calculator) -> _Table:
    """ΔNO less FCI for H6 in a minimal basis, where FCI has no more orbitals than ΔNO."""
    spacings = (1.0, 1.5, 2.0, 2.5, 3.0)
    rows = [["with the correction"], ["without it"]]
    for spacing in spacings:
        name, geometry = f"H6_R{spacing:g}", _chain(6, spacing)
        exact = calculator.peer("fci", name, geometry, basis="sto-3g", diag_method="rsp")
        for row, hsc in zip(rows, (True, False), strict=True):
            found = calculator.dno(f"{name}_hsc{hsc:d}", geometry, "sto-3g", dno_hsc=hsc)
            row.append(_kcal(found["ΔNO"] - exact))
    return ["spacing (Å)", *(f"{spacing:.1f}" for spacing in spacings)], rows


def _pulled_apart(calculator: _Calculator) -> _Table:
    """A molecule pulled apart, less its atoms."""
    rows = []
    for first, second in ("HH", "FF", "NN", "OH", "NO"):
        name = f"{first}2" if first == second else first + second
        one, other = (calculator.dno(atom, _ATOMS[atom]) for atom in (first, second))
        both = calculator.dno(f"{name}_apart", f"{first}\n{second} 1 10")
        rows.append([name, *(_kcal(both[method] - one[method] - other[method]) for method in _DNO)])
    return ["", *_DNO], rows


def _fragments(calculator: _Calculator) -> _Table:
    """Two distant fragments in one calculation, less the two on their own."""
    # The charge, and the atoms with room for a shift along x.
    parts = {
        "H2": (0, "H {0} 0 0\nH {0} 0 0.743"),
        "Li2": (0, "Li {0} 0 0\nLi {0} 0 2.673"),
        "He": (0, "He {0} 0 0"),
        "Li+": (1, "Li {0} 0 0"),
        "Ne": (0, "Ne {0} 0 0"),
    }

    def solve(*names: str) -> dict[str, float]:
        charge = sum(parts[name][0] for name in names)
        atoms = [parts[name][1].format(_FAR * place) for place, name in enumerate(names)]
        geometry = "\n".join([f"{charge} 1", *atoms])
        return calculator.dno("fragments_" + "_".join(names), geometry, "cc-pvdz")

    rows = []
    for names in (("H2", "Li2"), ("He", "Li2"), ("Li+", "Ne")):
        first, second, both = solve(names[0]), solve(names[1]), solve(*names)
        counts = [f"{first['pairs']:.0f} and {second['pairs']:.0f}", f"{both['pairs']:.0f}"]
        excess = [_kcal(both[method] - first[method] - second[method]) for method in _DNO]
        rows.append([" and ".join(names), *counts, *excess])
    return ["", "pairs apart", "pairs together", *_DNO], rows


def _calibration(calculator: _Calculator) -> _Table:
    """H2 at its minimum less FCI in the same basis, away from the settings of the fit."""
    geometry = _chain(2, 0.743)
    rows = []
    for basis, vacants in (("cc-pVDZ", 1), ("cc-pVTZ", 1), ("cc-pVQZ", 1), ("cc-pVTZ", 4)):
        exact = calculator.peer("fci", f"H2_{basis}", geometry, basis=basis)
        found = calculator.dno(f"H2_{basis}_{vacants}", geometry, basis, dno_vacants=vacants)
        rows.append([basis, str(vacants), *(_kcal(found[method] - exact) for method in _DNO)])
    return ["basis", "vacants", *_DNO], rows


def _low_spin(calculator: _Calculator) -> _Table:
    """The nitrogen atom's lowest doublet above its quartet: three open orbitals, low spin."""
    basis = "cc-pvdz"
    quartet, doublet = (calculator.dno(f"N_{m}_{basis}", f"0 {m}\nN", basis) for m in (4, 2))
    # The doublet is taken in B1u, an irrep of D2h in which the quartet has no part.
    shells = {
        4: {"docc": [2, 0, 0, 0, 0, 0, 0, 0], "socc": [0, 0, 0, 0, 0, 1, 1, 1]},
        2: {"docc": [2, 0, 0, 0, 0, 0, 1, 0], "socc": [0, 0, 0, 0, 0, 1, 0, 0]},
    }
    common = {"basis": basis, "reference": "rohf", "freeze_core": True}
    low, high = (
        calculator.peer("fci", f"N_{m}", f"0 {m}\nN", **common, **shells[m]) for m in shells
    )
    gaps = [*(doublet[method] - quartet[method] for method in _DNO), high - low]
    return ["", *_DNO, "FCI"], [["N, doublet − quartet", *(_kcal(gap, 0) for gap in gaps)]]
