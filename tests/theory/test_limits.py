"""The exact limits of the self-consistent functionals, and the independent program's energies."""

import json

import numpy as np
import psi4
import pytest
from systems import (
    BENT_WATER,
    BENZENE,
    DATA,
    FINE_GRID,
    FIXED,
    KJ_PER_MOL,
    SMALL_GRID,
    energy,
    needs_modern_psi4,
    pyscf_energy,
)

from dno_psi4 import DNOWarning

pytestmark = needs_modern_psi4
CASES = json.loads((DATA / "self_consistent_energies.json").read_text(encoding="utf-8"))
ETHYLENE = "C 0 0 0.667\nC 0 0 -0.667\n" + "\n".join(
    f"H 0 {y} {z}" for y in (0.923, -0.923) for z in (1.238, -1.238)
)
BUTADIENE = "\n".join(
    f"{element} {sign * x} {sign * y} 0"
    for element, x, y in [
        ("C", 0.606, 0.402),
        ("C", 1.843, -0.110),
        ("H", 0.473, 1.483),
        ("H", 2.718, 0.531),
        ("H", 2.012, -1.183),
    ]
    for sign in (1, -1)
)


def deltas():
    return np.array(psi4.variable("DNO DELTAS")).ravel()


@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_the_independent_program(case):
    atoms = "\n".join(" ".join(map(str, atom)) for atom in case["atoms"])
    method = f"dno-{case['functional']}/{case['basis']}"
    found = energy(method, f"0 {case['multiplicity']}\n{atoms}")
    assert found == pytest.approx(case["energy"], abs=5e-6)
    assert 2 * deltas()[::-1] == pytest.approx(case["weak_occupations"], abs=1e-3)


@pytest.mark.parametrize(
    ("functional", "scf_type"),
    [
        ("svwn", "pk"),
        ("b3lyp-d3bj", "pk"),
        ("cam-b3lyp", "direct"),
        ("wb97m-d3bj", "pk"),
        ("hf", "pk"),
    ],
)
def test_a_closed_shell_is_psi4s_rks(functional, scf_type):
    psi4.set_options({"basis": "6-31g", "scf_type": scf_type, "dno_pairs": 0})
    expected = energy(functional, "F\nH 1 0.92")
    assert energy(f"dno-{functional}", "F\nH 1 0.92") == pytest.approx(expected, abs=1e-6)


def test_fitted_range_separation_is_near_the_exact():
    psi4.set_options({"basis": "def2-svp", **SMALL_GRID})
    fitted = energy("dno-wb97x", BENT_WATER)
    psi4.set_options({"scf_type": "pk"})
    assert fitted == pytest.approx(energy("dno-wb97x", BENT_WATER), abs=5e-5)


@pytest.mark.parametrize("functional", ["b3lyp", "wb97x"])
def test_exact_and_fitted_integrals_open_the_same_pair(functional):
    psi4.set_options({"basis": "def2-svp", **SMALL_GRID})
    fitted, opened = energy(f"dno-{functional}", "0 2\nBe\nH 1 3.0"), deltas()
    psi4.set_options({"scf_type": "pk"})
    assert energy(f"dno-{functional}", "0 2\nBe\nH 1 3.0") == pytest.approx(fitted, abs=1e-4)
    assert deltas() == pytest.approx(opened, abs=1e-3)
    energy(f"dno-{functional}", "H\nH 1 2.0")
    assert deltas() > 0.1


def test_a_radical_is_pyscfs_roks():
    atoms = "N 0 0 0\nH 0 0.8 0.63\nH 0 -0.8 0.63"
    expected = pyscf_energy("ROKS", atoms, "pbe0", fitted=False)
    psi4.set_options({"scf_type": "pk", **FINE_GRID})
    assert energy("dno-pbe0/def2-svp", f"0 2\n{atoms}") == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "geometry",
    [ETHYLENE, BUTADIENE, BENZENE, "C 0 0 0\nO 0 0 1.162\nO 0 0 -1.162", "F\nF 1 1.412"],
    ids=["ethylene", "butadiene", "benzene", "CO2", "F2"],
)
def test_an_ordinary_molecule_opens_no_pair(geometry):
    psi4.set_options(SMALL_GRID)
    energy("dno-b3lyp/def2-svp", geometry)
    assert psi4.variable("DNO PAIRS") == 0


@pytest.mark.parametrize(
    ("multiplicity", "first", "second", "pairs"),
    [
        (1, "2 H", "2 H", 1),
        (3, "4 N", "4 N", 2),
        (4, "4 N", "3 O", 1),
    ],
)
def test_a_molecule_pulled_apart_is_its_atoms(multiplicity, first, second, pairs):
    psi4.set_options({"basis": "6-31g", **SMALL_GRID})
    atoms = sum(energy("dno-b3lyp", "0 " + atom.replace(" ", "\n")) for atom in (first, second))
    apart = energy("dno-b3lyp", f"0 {multiplicity}\n{first[2:]}\n{second[2:]} 1 12")
    assert KJ_PER_MOL * (apart - atoms) == pytest.approx(0, abs=1)
    assert np.sum(deltas() > 0.4) == pairs


def test_a_salt_parts_into_atoms_if_the_parent_is_range_separated():
    """With B3LYP a part of the electron stays on F, as in its unrestricted solution."""
    psi4.set_options({"basis": "6-31g", **SMALL_GRID})
    atoms = sum(energy("dno-wb97x", atom) for atom in ("Li", "F"))
    assert KJ_PER_MOL * (energy("dno-wb97x", "Li\nF 1 12") - atoms) == pytest.approx(0, abs=1)
    with pytest.warns(DNOWarning, match="fraction of an electron"):
        energy("dno-b3lyp", "Li\nF 1 12")


def test_distant_fragments_add():
    psi4.set_options({"basis": "6-31g", **SMALL_GRID})
    stretched, ordinary = "H 0 0 0\nH 0 0 1.9", "F 50 0 0\nH 50 0 0.92"
    parts = [energy("dno-pbe0", part + FIXED) for part in (stretched, ordinary)]
    both = energy("dno-pbe0", f"{stretched}\n{ordinary}{FIXED}")
    assert both == pytest.approx(sum(parts), abs=2e-7)
    assert psi4.variable("DNO PAIRS") == 1


def test_singlet_oxygen_opens_its_antibonding_pair():
    psi4.set_options({"basis": "def2-svp", **SMALL_GRID})
    triplet = energy("dno-b3lyp", "0 3\nO\nO 1 1.21")
    singlet = energy("dno-b3lyp", "0 1\nO\nO 1 1.21")
    assert deltas() == pytest.approx([0.5], abs=1e-3)
    assert KJ_PER_MOL * (singlet - triplet) == pytest.approx(94.7, abs=12)  # by Herzberg


def test_a_cap_on_the_pairs_and_no_high_spin_correction():
    psi4.set_options({"basis": "6-31g", "dno_starts": 1, **SMALL_GRID})
    energies = []
    for cap in (0, 1, 3):
        energies.append(energy("dno-b3lyp", "N\nN 1 2.0", dno_pairs=cap))
        assert psi4.variable("DNO PAIRS") == cap
    assert energies[0] > energies[1] > energies[2]
    assert energy("dno-b3lyp", "N\nN 1 2.0", dno_hsc=False) > energies[2] + 0.01
    lone_pair = [energy("dno-b3lyp", "H\nH 1 2.0", dno_hsc=hsc) for hsc in (True, False)]
    assert lone_pair[0] == pytest.approx(lone_pair[1], abs=1e-9)
