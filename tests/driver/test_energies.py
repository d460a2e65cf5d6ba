"""Energies against an independent program, the paper, and the exact limits."""

import json

import numpy as np
import psi4
import pytest
from systems import (
    DATA,
    FINE_GRID,
    KJ_PER_MOL,
    METHYLENE,
    WATER,
    chain,
    energy,
    rectangle,
    wavefunction,
)

REFERENCES = json.loads((DATA / "reference_energies.json").read_text())
HYDROGEN_ATOM = -0.4998098113  # cc-pVTZ
TERMS = {
    "dno_of": "DNO-OF TOTAL ENERGY",
    "dno_cs": "DNO-CS TOTAL ENERGY",
    "osec": "DNO OSEC ENERGY",
    "fhc": "DNO FHC ENERGY",
    "cs": "DNO CS ENERGY",
    "dc_of": "DNO-OF DOUBLE COUNTING ENERGY",
    "dc_cs": "DNO-CS DOUBLE COUNTING ENERGY",
}


@pytest.mark.parametrize("case", REFERENCES, ids=lambda case: case["name"])
def test_independent_program(case):
    atoms = "\n".join(" ".join(map(str, atom)) for atom in case["atoms"])
    psi4.set_options({"scf_type": "pk", **FINE_GRID})
    total, wfn = energy(
        f"dno-cs/{case['basis']}",
        f"{case['charge']} {case['multiplicity']}\n{atoms}",
        dno_pairs=case["pairs"],
        dno_vacants=case["vacants"],
        return_wfn=True,
    )
    assert total == wfn.energy() == wfn.variable("DNO-CS TOTAL ENERGY")
    assert psi4.variable("DNO TOTAL ENERGY") == pytest.approx(case["dno"], abs=1e-7)
    for key, name in TERMS.items():
        assert wfn.variable(name) == psi4.variable(name) == pytest.approx(case[key], abs=1e-6)
    deltas = np.array(wfn.variable("DNO DELTAS"))
    assert deltas.shape == (case["pairs"], case["vacants"])
    assert np.sort(deltas.ravel()) == pytest.approx(case["deltas"], abs=2e-5)


def test_papers_h2_on_its_own_grid():
    psi4.set_options({"scf_type": "pk", "dft_grid_name": "SG1"})
    lengths, curves = [0.73, 0.745, 0.76], []
    for length in lengths:
        energy("dno-of/cc-pvtz", chain(2, length), dno_starts=1)
        curves.append([psi4.variable(f"{m} TOTAL ENERGY") for m in ("DNO", "DNO-OF", "DNO-CS")])
    a, b, c = np.polyfit(lengths, curves, 2)
    assert -b / (2 * a) == pytest.approx([0.756, 0.739, 0.739], abs=0.002)
    depths = (2 * HYDROGEN_ATOM - c + b**2 / (4 * a)) * KJ_PER_MOL
    assert depths == pytest.approx([399, 454, 455], abs=1.5)


@pytest.mark.parametrize("algorithm", ["dense", "iterative"])
@pytest.mark.parametrize(
    ("geometry", "papers"),
    [(chain(2, 1.2), 10), (chain(3, 1.2), 13), (chain(4, 1.2), 47), (rectangle(1.2), 20)],
    ids=["H2", "H3", "H4", "square"],
)
def test_no_more_transformations_than_the_paper(geometry, papers, algorithm):
    energy("dno/cc-pvtz", geometry, dno_starts=1, dno_algorithm=algorithm)
    iterations = psi4.variable("DNO ITERATIONS")
    assert 0 < iterations < psi4.variable("DNO INTEGRAL TRANSFORMATIONS") <= papers


@pytest.mark.parametrize(
    ("geometry", "basis", "reference", "pairs"),
    [
        ("Ne", "cc-pvdz", "rhf", "bonds"),
        ("H", "sto-3g", "rohf", "bonds"),
        ("1 2\nH\nH 1 1.0", "cc-pvdz", "rohf", "bonds"),
        (WATER, "6-31g", "rhf", 0),
        (METHYLENE, "6-31g", "rohf", 0),
    ],
)
@pytest.mark.parametrize("scf_type", ["df", "pk"])
def test_no_pairs_is_hartree_fock(geometry, basis, reference, pairs, scf_type):
    psi4.set_options({"basis": basis, "scf_type": scf_type})
    energy("dno-cs", geometry, dno_pairs=pairs)
    ours = psi4.variable("DNO TOTAL ENERGY")
    assert psi4.variable("DNO PAIRS") == 0
    psi4.set_options({"reference": reference, "d_convergence": 8})
    assert ours == pytest.approx(energy("scf", geometry), abs=1e-9)


@pytest.mark.parametrize(
    ("geometry", "core", "vacants"),
    [(chain(2, 1.5), 0, 1), ("Li\nH 1 1.6", 1, 1), (chain(2, 0.74), 0, 2)],
)
def test_one_pair_is_casscf(geometry, core, vacants):
    psi4.set_options({"basis": "cc-pvdz", "scf_type": "pk"})
    geometry += "\nsymmetry c1"
    ours, wfn = energy("dno", geometry, dno_pairs=1, dno_vacants=vacants, return_wfn=True)
    start = wavefunction("scf", geometry)
    start.Ca().copy(wfn.Ca())
    psi4.set_options({"restricted_docc": [core], "active": [1 + vacants], "mcscf_type": "conv"})
    assert ours == pytest.approx(psi4.energy("casscf", ref_wfn=start), abs=1e-8)


def test_without_the_correction_it_is_variational():
    psi4.set_options({"basis": "6-31g", "scf_type": "pk"})
    corrected = energy("dno", chain(4, 1.8))
    correction = psi4.variable("DNO HSC ENERGY")
    pairing = energy("dno", chain(4, 1.8), dno_hsc=False)
    assert psi4.variable("DNO HSC ENERGY") == pytest.approx(0, abs=1e-12)
    assert energy("fci", chain(4, 1.8)) < pairing
    assert corrected < pairing < corrected - correction


@pytest.mark.parametrize("atoms", [2, 3, 4])
def test_stretched_chain_is_atoms(atoms):
    psi4.set_options({"basis": "cc-pvdz", "scf_type": "pk"})
    assert energy("dno-cs", chain(atoms, 12)) == pytest.approx(atoms * energy("dno", "H"), abs=1e-7)


def test_stretched_nitrogen_is_two_quartets():
    psi4.set_options({"basis": "6-31g", "scf_type": "pk", "dno_starts": 2})
    assert energy("dno-cs", "N\nN 1 10") == pytest.approx(2 * energy("dno-cs", "0 4\nN"), abs=1e-6)


def test_functional_parameters():
    def terms(method, **keywords):
        wfn = wavefunction(f"{method}/6-31g", chain(3, 1.0), dno_starts=1, **keywords)
        return {key: wfn.variable(name) for key, name in TERMS.items()}

    default, changed = terms("dno-of"), terms("dno-of", dno_dc_coefficient=0.2, dno_fhc_scale=1)
    assert changed["dc_of"] == pytest.approx(default["dc_of"] / 2)
    assert changed["dno_cs"] == pytest.approx(default["dno_cs"], abs=1e-10)
    assert default["fhc"] < changed["fhc"] < 0
    assert terms("dno-cs", dno_dc_coefficient=0)["dc_cs"] == 0
