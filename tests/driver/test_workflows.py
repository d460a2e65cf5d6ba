"""What users do with any method: scans, restarts, ASE, counterpoise and the analysis."""

import warnings

import ase
import numpy as np
import psi4
import pytest
from systems import (
    FINE_GRID,
    FIXED,
    SMALL_GRID,
    WATER,
    chain,
    energy,
    needs_modern_psi4,
    wavefunction,
)

import dno_psi4
from dno_psi4.ase import DNO

pytestmark = needs_modern_psi4
KCAL_PER_MOL, EV = 627.509474, 27.211386


@pytest.fixture(autouse=True)
def _small(clean_psi4):
    psi4.set_options({"basis": "6-31g", **SMALL_GRID})


def test_a_scan_over_which_a_pair_opens_is_resumed_and_written(tmp_path):
    psi4.set_options({"dno_starts": 1})
    bonds = [0.8, 1.2, 1.6, 2.0]
    molecules, directory = [chain(2, bond) for bond in bonds], tmp_path / "scan"
    first = dno_psi4.scan("dno-b3lyp", molecules[1:], dno_checkpoint=directory, progress=False)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        points = dno_psi4.scan("dno-b3lyp", molecules, dno_checkpoint=directory, progress=False)
    assert [point.energy for point in points[1:]] == [point.energy for point in first]
    assert [point.variables["DNO PAIRS"] for point in points][::3] == [0, 1]
    assert not any(point.changes_character or point.error for point in points)
    points.to_csv(tmp_path / "curve.csv", bonds)
    assert "DNO-B3LYP TOTAL ENERGY" in (tmp_path / "curve.csv").read_text()
    with pytest.raises(psi4.ValidationError, match="method"):
        dno_psi4.scan("dno-pbe0", molecules, dno_checkpoint=directory, progress=False)


def test_a_failed_run_goes_on_from_its_checkpoint(output):
    geometry = "F\nH 1 2.0"
    with pytest.raises(psi4.ConvergenceError):
        energy("dno-b3lyp", geometry, dno_checkpoint="hf.chk", dno_maxiter=1, dno_convergence=12)
    resumed = energy("dno-b3lyp", geometry, dno_checkpoint="hf.chk")
    assert "the checkpoint" in output()
    assert resumed == pytest.approx(energy("dno-b3lyp", geometry), abs=1e-6)
    assert energy("dno-b3lyp", geometry, dno_checkpoint="hf.chk") == pytest.approx(
        resumed, abs=1e-8
    )
    assert psi4.variable("DNO ITERATIONS") == 0


def test_checkpoints_and_guesses_pass_between_the_families():
    geometry = "Li\nH 1 3.5"
    psi4.set_options({"dno_starts": 1})
    expected = {method: energy(method, geometry) for method in ("dno-b3lyp", "dno-ot26")}
    for method in ("dno-ot26", "dno-b3lyp", "dno-ot26"):
        found = energy(method, geometry, dno_checkpoint="shared.chk")
        assert found == pytest.approx(expected[method], abs=1e-6)
    for guess in (wavefunction("dno", geometry, dno_vacants=2), wavefunction("hf", geometry)):
        found = energy("dno-b3lyp", geometry, dno_guess=guess)
        assert found == pytest.approx(expected["dno-b3lyp"], abs=1e-6)
        assert psi4.variable("DNO PAIRS") == 1
    found = energy("dno-b3lyp", geometry, ref_wfn=wavefunction("b3lyp", geometry))
    assert found == pytest.approx(expected["dno-b3lyp"], abs=1e-6)


def test_a_pair_closes_during_an_optimisation():
    molecule = psi4.geometry(chain(2, 1.7))
    psi4.set_options({"dno_starts": 1, "intrafrag_step_limit": 1.0})
    psi4.energy("dno-b3lyp", molecule=molecule)
    assert psi4.variable("DNO PAIRS") == 1
    found = psi4.optimize("dno-b3lyp", molecule=molecule)
    assert psi4.variable("DNO PAIRS") == 0
    assert found == pytest.approx(
        psi4.energy("dno-b3lyp", molecule=molecule, dno_pairs=0), abs=1e-6
    )


def test_a_saddle_of_the_parent_is_left():
    """These occupations hold Psi4's own DFT on an excited state of water."""
    psi4.set_options({"docc": [3, 0, 0, 2]})
    found = energy("dno-b3lyp", WATER)
    psi4.core.clean_options()
    psi4.set_options({"basis": "6-31g", **SMALL_GRID})
    assert found == pytest.approx(energy("dno-b3lyp", WATER), abs=1e-7)
    assert psi4.variable("DNO LOWEST HESSIAN EIGENVALUE") > 0.1


def test_ase_gives_the_energy_and_forces():
    atoms = ase.Atoms("H2", [[0, 0, 0], [0, 0, 2.0]], calculator=DNO(method="dno-b3lyp-d3bj/6-31g"))
    gradient = psi4.gradient("dno-b3lyp-d3bj", molecule=psi4.geometry(chain(2, 2.0) + FIXED))
    expected = psi4.variable("CURRENT ENERGY")
    np.testing.assert_allclose(atoms.get_forces(), -gradient.np * EV / 0.529177, atol=1e-4)
    assert atoms.get_potential_energy() == pytest.approx(EV * expected, abs=1e-4)


def test_counterpoise_is_that_of_the_parent():
    psi4.set_options({"dft_radial_points": 75, "dft_spherical_points": 302})
    dimer = "H 0 0 0\nH 0 0 0.74\n--\nHe 0 0 3.0"
    expected = energy("b3lyp-d3bj", dimer, bsse_type="cp")
    assert energy("dno-b3lyp-d3bj", dimer, bsse_type="cp") == pytest.approx(expected, abs=3e-6)


@pytest.mark.parametrize(
    ("geometry", "options"),
    [("I\nH 1 1.61", {"basis": "def2-svp"}), ("F\nH 1 0.92", {"relativistic": "x2c"})],
)
def test_other_hamiltonians(geometry, options):
    psi4.set_options({"dft_radial_points": 99, "dft_spherical_points": 302, **options})
    assert energy("dno-pbe", geometry) == pytest.approx(energy("pbe", geometry), abs=1e-5)


def test_an_open_singlet_lies_above_its_triplet():
    psi4.set_options({"dno_starts": 1})
    formaldehyde = "C 0 0 -0.603\nO 0 0 0.605\nH 0 0.935 -1.182\nH 0 -0.935 -1.182"
    ground, triplet = (energy("dno-b3lyp", f"0 {spin}\n{formaldehyde}") for spin in (1, 3))
    singlet = energy("dno-b3lyp", formaldehyde, dno_state="open-singlet")
    assert psi4.variable("DNO GROUND STATE WEIGHT") < 1e-3
    assert 0.2 < EV * (singlet - triplet) < 0.7  # QUEST has 0.40,
    assert EV * (singlet - ground) == pytest.approx(3.97, abs=0.4)  # and this.


def test_the_analysis_and_an_active_space():
    wfn = wavefunction("dno-b3lyp", "F\nH 1 2.0")
    assert np.trace(wfn.Da().np @ wfn.S().np) == pytest.approx(5, abs=1e-9)
    near, far = dno_psi4.unpaired_density(wfn).at([wfn.molecule().geometry().np[1], [0, 9, 9]])
    assert near > 0.01 > 1e4 * far
    assert len(dno_psi4.plot_pairs(wfn).axes) >= 2
    with pytest.raises(psi4.ValidationError, match="Koopmans"):
        dno_psi4.ionization_energies(wfn)
    space = dno_psi4.active_space(wfn)
    psi4.set_options({"scf_type": "pk"})
    found = psi4.energy("casscf", ref_wfn=space.wfn)
    assert found == pytest.approx(energy("dno", "F\nH 1 2.0", dno_pairs=1), abs=1e-5)


def test_a_shared_charge_is_warned_of():
    with pytest.warns(dno_psi4.DNOWarning, match="shared between"):
        energy("dno-b3lyp", "1 2\nHe\nHe 1 2.5")


@pytest.mark.parametrize("geometry", ["0 1\nO", "0 2\nO\nH 1 2.5", "N\nN 1 2.0", WATER])
def test_what_it_gets_right_is_not(geometry):
    with warnings.catch_warnings():
        warnings.simplefilter("error", dno_psi4.DNOWarning)
        energy("dno-b3lyp", geometry, dno_starts=1)


@pytest.mark.parametrize(
    ("atoms", "upper", "lower", "measured"),
    [("O", 1, 3, 45.1), ("N\nH 1 1.036", 1, 3, 35.9)],
)
def test_singlets_whose_pair_is_on_one_atom(atoms, upper, lower, measured):
    high, low = (energy("dno-b3lyp/def2-svp", f"0 {spin}\n{atoms}") for spin in (upper, lower))
    assert KCAL_PER_MOL * (high - low) == pytest.approx(measured, abs=5)


def test_many_threads_give_the_same_gradient():
    psi4.set_options({"dno_starts": 1})
    molecule = psi4.geometry("0 2\nBe\nH 1 3.0")
    expected = psi4.gradient("dno-wb97x", molecule=molecule).np
    psi4.core.set_num_threads(5, quiet=True)
    np.testing.assert_allclose(
        psi4.gradient("dno-wb97x", molecule=molecule).np, expected, atol=2e-6
    )


@pytest.mark.parametrize(
    ("geometry", "basis"),
    [("H", "sto-3g"), ("He", "sto-3g"), ("0 3\nH\nH 1 1.0", "6-31g"), ("1 1\nLi", "6-31g")],
)
def test_the_smallest_systems(geometry, basis):
    psi4.set_options({"basis": basis, "reference": "uks", "scf_type": "pk", **FINE_GRID})
    assert energy("dno-pbe0", geometry) == pytest.approx(energy("pbe0", geometry), abs=1e-6)


def test_linearly_dependent_functions():
    psi4.set_options({"basis": "aug-cc-pvdz", "s_tolerance": 1e-3, "scf_type": "pk", **FINE_GRID})
    found, wfn = energy("dno-pbe0", "H\nH 1 0.4" + FIXED, return_wfn=True)
    assert wfn.nmo() < wfn.nso()
    assert found == pytest.approx(energy("pbe0", "H\nH 1 0.4" + FIXED), abs=1e-6)
