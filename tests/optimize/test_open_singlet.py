"""dno_state open-singlet."""

import numpy as np
import psi4
import pytest
from systems import FIXED, SMALL_GRID, WATER, chain, energy, needs_modern_psi4, wavefunction

import dno_psi4

FORMALDEHYDE = "C 0 0 0\nO 0 0 1.208\nH 0 0.936 -0.58\nH 0 -0.936 -0.58"
OPEN = {"dno_state": "open-singlet"}
COLLAPSED = "collapsed onto the ground state"


def test_it_is_the_casscf_of_its_symmetry(output):
    """Water's B1 singlet has one configuration in two orbitals."""
    psi4.set_options({"basis": "6-31g", "scf_type": "pk"})
    wfn = wavefunction("dno", WATER, dno_pairs=1, **OPEN)
    assert wfn.variable("DNO DELTAS").np.item() == pytest.approx(0.5, abs=1e-15)
    assert wfn.variable("DNO GROUND STATE WEIGHT") < 1e-8
    assert wfn.variable("DNO UNPAIRED ELECTRONS") == pytest.approx(2)
    assert COLLAPSED not in output()
    psi4.set_options({"restricted_docc": [3, 0, 0, 1], "active": [1, 0, 1, 0], "reference_sym": 2})
    assert wfn.energy() == pytest.approx(energy("casscf", WATER), abs=1e-6)


def test_formaldehyde():
    """QUEST has 3.97 and 3.57 eV."""
    psi4.set_options({"basis": "def2-svp", "dno_starts": 1})
    ground = energy("dno-ot26", FORMALDEHYDE)
    singlet = energy("dno-ot26", FORMALDEHYDE, **OPEN)
    triplet = energy("dno-ot26", "0 3\n" + FORMALDEHYDE)
    assert 27.2114 * (singlet - ground) == pytest.approx(3.97, abs=0.25)
    assert 27.2114 * (singlet - triplet) == pytest.approx(0.40, abs=0.15)


@pytest.mark.parametrize(
    ("method", "geometry", "options"),
    [
        ("dno", "N 0 0 0\nO 0 0.1 1.2\nH 0.1 1 -0.3", {"scf_type": "pk"}),
        ("dno-ot26", "N 0 0 0\nO 0 0.1 1.2\nH 0.1 1 -0.3", {"dno_algorithm": "iterative"}),
        ("dno-ot26", "C 0 0 0\nH 0 0.2 1.1\nH 0.1 1 -0.3\nHe 1.5 0.3 0.5", {}),  # no symmetry
    ],
)
def test_the_gradient(method, geometry, options, output):
    psi4.set_options({"basis": "6-31g", "dno_starts": 1, **OPEN, **options})
    molecule = psi4.geometry(geometry + FIXED)
    gradient, wfn = psi4.gradient(method, molecule=molecule, return_wfn=True)
    origin, energies = np.array(molecule.geometry()), []
    step = np.zeros_like(origin)
    step[1:] = 1e-3 * origin[1:] / np.linalg.norm(origin)  # Stretches feel no torque of the grid.
    for moved in (origin + step, origin - step):
        molecule.set_geometry(psi4.core.Matrix.from_array(moved))
        energies.append(psi4.energy(method, molecule=molecule, dno_guess=wfn))
    assert np.vdot(gradient.np, step) == pytest.approx(np.subtract(*energies) / 2, abs=3e-9)
    assert COLLAPSED not in output()


def test_a_collapse_is_reported(output):
    energy("dno/6-31g", chain(2, 0.9), **OPEN)
    assert COLLAPSED in output()
    assert psi4.variable("DNO GROUND STATE WEIGHT") > 0.4


@pytest.mark.parametrize("method", ["dno", pytest.param("dno-b3lyp", marks=needs_modern_psi4)])
def test_the_ground_state_itself_is_reported(method):
    """In twisted, pyramidal ethylene the closed shell is a zwitterion, which lies higher."""
    psi4.set_options({"basis": "sto-3g", "dno_pairs": 1, "dno_starts": 1, **SMALL_GRID})
    carbons = "C 0 0 0\nC 0 0 1.4\nH 0 0.93 -0.57\nH 0 -0.93 -0.57"
    with pytest.warns(dno_psi4.DNOWarning, match="it is the lowest singlet"):
        energy(method, f"{carbons}\nH 0.93 0.49 1.68\nH -0.93 0.49 1.68", **OPEN)
    assert psi4.variable("DNO GROUND STATE WEIGHT") == pytest.approx(1, abs=0.02)


def test_far_apart_it_is_the_triplet():
    psi4.set_options({"basis": "6-31g", "scf_type": "pk"})
    expected = energy("dno-ot26", "0 3\nLi\nH 1 12")
    assert energy("dno-ot26", "0 1\n--\n0 2\nLi\n--\n0 2\nH 1 12", **OPEN) == pytest.approx(
        expected, abs=1e-6
    )


def test_a_guess_chooses_the_state(output):
    psi4.set_options({"basis": "6-31g", "dno_pairs": 1, "dno_starts": 2})
    lowest = energy("dno", WATER, **OPEN)
    ground = wavefunction("dno", WATER)
    assert energy("dno", WATER, dno_guess=ground, **OPEN) == pytest.approx(lowest, abs=1e-8)
    triplet = wavefunction("dno", "0 3\n" + WATER, dno_pairs=0)
    assert energy("dno", WATER, dno_guess=triplet, **OPEN) == pytest.approx(lowest, abs=1e-8)
    assert output().count("the given wavefunction") == 1
    scf = wavefunction("hf", WATER)
    assert energy("dno", WATER, ref_wfn=scf, **OPEN) == pytest.approx(lowest, abs=1e-8)


def test_checkpoints_and_scans_tell_the_states_apart(output):
    psi4.set_options({"basis": "6-31g", "dno_starts": 1})
    ground = energy("dno", WATER, dno_checkpoint="water.chk")
    first = energy("dno", WATER, dno_checkpoint="water.chk", **OPEN)
    assert first > ground + 0.2
    again = energy("dno", WATER, dno_checkpoint="water.chk", **OPEN)
    assert again == pytest.approx(first, abs=1e-9)
    assert output().count("from the triplet, which comes first") == 1
    assert energy("dno", WATER, dno_checkpoint="water.chk") == pytest.approx(ground, abs=1e-8)
    (point,) = dno_psi4.scan("dno", [WATER], dno_checkpoint="scan", **OPEN)
    assert point.energy == pytest.approx(first, abs=1e-8)
    with pytest.raises(psi4.ValidationError, match="dno_state"):
        dno_psi4.scan("dno", [WATER], dno_checkpoint="scan")


@pytest.mark.parametrize(
    ("geometry", "options", "message"),
    [
        ("0 3\n" + WATER, OPEN, "needs a singlet"),
        (WATER, {"dno_pairs": 0, **OPEN}, "itself a pair"),
        (WATER, {"dno_vacants": 2, **OPEN}, "one vacant per pair"),
        ("He", OPEN, "larger basis set"),
        (WATER, {"dno_state": "excited"}, "ground, open-singlet, s0 or s1"),
    ],
)
def test_bad_input(geometry, options, message, output):
    with pytest.raises(psi4.ValidationError, match=message):
        energy("dno/sto-3g", geometry, **options)
    assert "iter" not in output()


def test_a_carbene_does_not_collapse(output):
    """Its B1 state is a saddle between σ² and p², and has one configuration in two orbitals."""
    methylene = "C\nH 1 1.1\nH 1 1.1 2 105"
    psi4.set_options({"basis": "6-31g*", "scf_type": "pk"})
    found = energy("dno", methylene, dno_pairs=1, **OPEN)
    assert COLLAPSED not in output()
    assert "may be a saddle" in output()
    psi4.set_options({"restricted_docc": [2, 0, 0, 1], "active": [1, 0, 1, 0], "reference_sym": 2})
    assert found == pytest.approx(energy("casscf", methylene), abs=1e-6)


def test_counterpoise_would_excite_every_fragment():
    # Modern versions wrap the error in one of their own.
    with pytest.raises(Exception, match="would excite every fragment"):
        energy("dno/6-31g", "Li 0 0 0\nH 0 0 1.6\n--\nHe 0 0 5", bsse_type="cp", **OPEN)
