"""Energies and gradients in a continuum, beside Psi4's own and beside finite differences."""

import sys

import numpy as np
import psi4
import pytest
from numpy.testing import assert_allclose
from systems import (
    BENT_WATER,
    FIXED,
    SMALL_GRID,
    WATER,
    dipole,
    energy,
    field,
    in_ddx,
    in_pcm,
    needs_ddx,
    needs_pcm,
    slope_of,
    wavefunction,
)

import dno_psi4

pytestmark = needs_ddx
DDX, PCM = "DD SOLVATION ENERGY", "PCM POLARIZATION ENERGY"
HYDROXIDE = "-1 1\nO 0 0 0\nH 0.3 0.4 0.83"
LONG_BOND = "O 0 0 0.1\nH 0.1 0.2 2.3\nF 1.4 0.1 -0.3"  # Its O–H pair is open.


@pytest.mark.parametrize(
    ("geometry", "options"),
    [
        (BENT_WATER, {}),
        (HYDROXIDE, {"ddx_model": "cosmo", "ddx_solvent": "toluene"}),
        ("H 0 0 0\nI 0 0 1.6", {"basis": "def2-svp", "ddx_radii": [1.3, 2.3]}),
        (WATER, {"ddx_model": "lpb", "ddx_solvent_kappa": 0.1, "ddx_lmax": 4}),
    ],
    ids=["PCM", "COSMO", "ECP", "LPB"],
)
def test_a_closed_shell_has_the_solvation_energy_of_psi4s_dft(geometry, options):
    in_ddx(basis="6-31g", **SMALL_GRID)
    psi4.set_options(options)
    energy("pbe0", geometry)
    expected = psi4.variable(DDX)
    energy("dno-pbe0", geometry)
    assert psi4.variable("DNO PAIRS") == 0
    assert psi4.variable(DDX) == pytest.approx(expected, abs=3e-6)


@pytest.mark.parametrize("solvate", [in_ddx, pytest.param(in_pcm, marks=needs_pcm)])
def test_dno_without_pairs_is_hartree_fock_in_the_solvent(solvate):
    solvate(basis="6-31g")
    psi4.set_options({"reference": "rohf"})
    radical = "0 2\nN 0 0 0\nH 0 0.2 1\nH 1 0.1 -0.3"
    expected = energy("scf", radical)
    assert energy("dno", radical, dno_pairs=0) == pytest.approx(expected, abs=1e-7)
    assert psi4.variable("SCF TOTAL ENERGY") == pytest.approx(expected, abs=1e-7)


@needs_pcm
def test_pcm_gives_the_solvation_energy_of_psi4s_dft():
    in_pcm(basis="6-31g", **SMALL_GRID)
    energy("pbe0", WATER)
    expected = psi4.variable(PCM)
    energy("dno-pbe0", WATER)
    assert psi4.variable(PCM) == pytest.approx(expected, abs=3e-6)


@needs_pcm
@pytest.mark.parametrize(
    ("geometry", "basis", "options"),
    [
        ("Na\nCl 1 2.36", "def2-svpd", {}),
        ("Li\nH 1 1.6", "6-31g", {"ddx_model": "cosmo"}),
        (HYDROXIDE, "aug-cc-pvdz", {}),
        ("-1 1\nS\nH 1 1.35", "6-31++g", {"ddx_lmax": 14, "ddx_n_lebedev": 434}),
        ("-1 1\nF", "aug-cc-pvdz", {"ddx_model": "lpb", "ddx_solvent_kappa": 0.05, "ddx_lmax": 4}),
    ],
    ids=["NaCl", "LiH", "OH-", "SH-", "F-"],
)
def test_diffuse_functions_and_metals_are_near_pcmsolver(geometry, basis, options):
    """Psi4's own ddX collapses for most of these."""
    psi4.set_options({"basis": basis, "dno_pairs": 0})
    gas = energy("dno-hf", geometry)
    in_ddx(ddx_radii_scaling=1.2, **options)  # PCMSolver's factor
    shift = energy("dno-hf", geometry) - gas
    in_pcm(ddx=False)
    assert shift == pytest.approx(energy("dno-hf", geometry) - gas, rel=0.04)


def test_settings_that_collapse_are_stopped():
    in_ddx(basis="6-311g", ddx_lmax=14, ddx_n_lebedev=50)
    with pytest.raises(psi4.ValidationError, match=r"collapsed.*Lower ddx_lmax"):
        energy("dno-hf", HYDROXIDE)


def test_the_cavitys_points_do_not_count_as_broken_symmetry(recwarn):
    in_ddx(basis="def2-tzvp", dno_pairs=0)
    corners = "".join(f"\nH {a * 0.71} {b * 0.71} {a * b * 0.71}" for a in (1, -1) for b in (1, -1))
    for geometry in (
        "-1 1\nB 0 0 0" + corners,
        "-1 1\nN\nO 1 1.25\nO 1 1.25 2 120\nO 1 1.25 2 120 3 180",
    ):
        energy("dno-hf", geometry)
    assert not [each for each in recwarn if each.category is dno_psi4.DNOWarning]


@pytest.mark.parametrize("printing", [{}, {"precision": 3, "linewidth": 30, "legacy": "1.13"}])
def test_checkpoints_know_their_solvent_whatever_numpy_prints(printing):
    in_ddx(basis="sto-3g")
    with np.printoptions(**printing):
        energy("dno", "H\nH 1 0.74", dno_checkpoint="h2.chk")
    with np.load("h2.chk") as saved:
        assert saved["solvent"] == "ddX 52a539f3d06a20d3"  # as in release 0.3.0


def test_an_ion_has_borns_energy():
    in_ddx(basis="6-31g", ddx_radii=[2.5])
    in_water = energy("dno-cs", "1 1\nLi")
    totals = [psi4.variable(f"{name} TOTAL ENERGY") for name in ("DNO", "DNO-OF")]
    psi4.set_options({"ddx": False})
    shifts = [in_water - energy("dno-cs", "1 1\nLi")]
    shifts += [
        total - psi4.variable(f"{name} TOTAL ENERGY")
        for name, total in zip(("DNO", "DNO-OF"), totals, strict=True)
    ]
    assert_allclose(shifts, -(1 - 1 / 78.3553) * psi4.constants.bohr2angstroms / 5, atol=1e-6)


@pytest.mark.parametrize(
    ("method", "geometry", "options"),
    [
        ("dno-b3lyp", LONG_BOND, {}),
        ("dno", "0 2\nN 0 0 0\nH 0 0.2 1\nH 1 0.1 -0.3", {"ddx_model": "cosmo"}),
        ("dno-ot26", BENT_WATER, {"dft_radial_points": 75, "dft_spherical_points": 302}),
        ("dno", HYDROXIDE, field([0.002, 0, 0.003])),
        ("dno", "Li 0 0 0\nO 0.2 0.3 1.6\nH 0.7 0.2 2.4", {"basis": "6-31+g", "dno_pairs": 1}),
    ],
    ids=["an open pair", "COSMO", "Z-vector", "linear, in a field", "diffuse"],
)
def test_gradients_are_analytic_and_match_finite_differences(method, geometry, options, output):
    in_ddx(basis="6-31g", dno_starts=1, **SMALL_GRID)
    psi4.set_options(options)
    analytic, numerical = slope_of(method, geometry + FIXED)
    assert analytic == pytest.approx(numerical, abs=3e-6)
    assert psi4.variable("DNO PAIRS") > 0
    assert "finite difference" not in output()


def test_the_relaxed_dipole_is_the_slope_in_a_field():
    in_ddx(basis="6-31g", dno_starts=1, **SMALL_GRID)
    molecule = psi4.geometry(WATER + FIXED)
    psi4.properties("dno-cs", molecule=molecule, properties=["dipole"])
    relaxed, energies = dipole("DNO-CS")[2], []
    for strength in (1e-3, -1e-3):
        psi4.set_options(field([0, 0, strength]))
        energies.append(psi4.energy("dno-cs", molecule=molecule))
    assert relaxed == pytest.approx((energies[0] - energies[1]) / 2e-3, abs=3e-5)


@needs_pcm
def test_a_gradient_in_pcm_comes_from_energies():
    in_pcm(basis="sto-3g")
    gradient = psi4.gradient("dno", molecule=psi4.geometry("Li 0 0 0\nH 0 0 1.6"))
    step = 0.005 * psi4.constants.bohr2angstroms
    ahead, behind = (energy("dno", f"Li 0 0 0\nH 0 0 {1.6 + s}") for s in (step, -step))
    assert gradient.np[1, 2] == pytest.approx((ahead - behind) / 0.01, abs=1e-5)


@pytest.mark.parametrize("method", ["dno", "dno-b3lyp"])
def test_a_bond_parts_into_atoms_in_the_gas_and_into_ions_in_water(method):
    far_apart, length = "Li 0 0 0\nH 0 0 8", 8 / psi4.constants.bohr2angstroms
    psi4.set_options({"basis": "6-31g", **SMALL_GRID})
    gas = wavefunction(method, far_apart, dno_checkpoint="search.chk")
    assert gas.variable("DNO UNPAIRED ELECTRONS") > 1.9
    in_ddx()
    for keywords in ({}, {"dno_checkpoint": "search.chk"}):  # That search was in the gas.
        energy(method, far_apart, **keywords)
        assert np.linalg.norm(dipole("DNO")) == pytest.approx(length, rel=0.01)


def test_labels_and_ghosts_get_their_elements_spheres():
    in_ddx(basis="6-31g", dno_starts=1)
    plain = energy("dno", "H 0 0 0\nF 0 0 0.95\n@He 0 2 0")
    assert energy("dno", "H_a 0 0 0\nF1 0 0 0.95\n@He 0 2 0") == pytest.approx(plain, abs=1e-9)


def test_an_scf_in_the_same_solvent_can_be_the_reference():
    in_ddx(basis="6-31g", dno_starts=1)
    expected, scf = energy("dno", WATER), wavefunction("scf", WATER)
    assert psi4.energy("dno", ref_wfn=scf) == pytest.approx(expected, abs=1e-7)


def test_an_active_space_warns_that_it_has_no_solvent():
    in_ddx(basis="6-31g")
    wfn = wavefunction("dno", "H\nH 1 2")
    with pytest.warns(dno_psi4.DNOWarning, match="Hamiltonian of the gas"):
        dno_psi4.active_space(wfn)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ddx_solvent": "honey"}, "honey.*ddx_solvent_epsilon"),
        ({"ddx_solvent": ""}, "water, for example"),
        ({"ddx_solvent_epsilon": 0.5}, "above 1"),
        ({"ddx_radii": [1.0]}, "a radius for each atom"),
        ({"ddx_n_lebedev": 100}, "pyddx refuses"),
        ({"ddx_solute_spherical_points": 26}, "raise ddx_solute_spherical_points"),
        ({"ddx_maxiter": 1}, "Raise ddx_maxiter"),
        ({"pcm": True}, "only one"),
        ({"pcm": True, "ddx": False}, "pcm_helper|without PCMSolver"),
        ({"docc": [3, 0, 1, 1]}, "dno_guess"),
        ({"dno_algorithm": "diagonalization"}, "Unset dno_algorithm"),
    ],
)
def test_bad_input_names_its_remedy(options, words, output):
    in_ddx(basis="sto-3g")
    psi4.set_options(options)
    with pytest.raises(psi4.ValidationError, match=words):
        energy("dno", WATER)
    assert "@DNO" not in output()


def test_a_missing_pyddx_is_named(monkeypatch):
    in_ddx(basis="sto-3g")
    monkeypatch.delitem(sys.modules, "psi4.driver.procrouting.solvent.ddx")
    with pytest.raises(psi4.ValidationError, match="conda install -c conda-forge pyddx"):
        energy("dno", WATER)
