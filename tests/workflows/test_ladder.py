"""Spin ladders, and stored work whose energy has been corrected."""

import shutil
from pathlib import Path

import numpy as np
import psi4
import pytest
from systems import DATA, FIXED, chain, energy, needs_modern_psi4

import dno_psi4
from dno_psi4 import DNOWarning

pytestmark = needs_modern_psi4


@pytest.fixture(autouse=True)
def small():
    psi4.set_options({"basis": "sto-3g", "dft_radial_points": 30, "dft_spherical_points": 50})


def hydroxyl(bond):
    return f"0 2\nO 0 0 0\nH 0 0 {bond}{FIXED}"


def test_unequal_spins_are_coupled_above_their_difference_and_a_ladder_resumes(capsys):
    """The singlet of N and H breaks Hund's rule, and so is no part of their ladder."""
    fragments = "0 4\nN 0 0 0\n--\n0 2\nH 0 0 2.6"
    ladder = dno_psi4.spin_ladder("dno-b3lyp", fragments, dno_checkpoint="saved", dno_starts=1)
    singlet, triplet, quintet = ladder.energies
    assert ladder.multiplicities == [1, 3, 5]
    assert singlet > quintet > triplet
    assert ladder.coupling == pytest.approx(219474.63 * (triplet - quintet) / 4)
    assert "with spins 3/2 and 1/2" in str(ladder)
    assert "from neighbours" in capsys.readouterr().err
    again = dno_psi4.spin_ladder("dno-b3lyp", fragments, dno_checkpoint="saved", dno_starts=1)
    assert " Eh" not in capsys.readouterr().err
    assert again.energies.tolist() == ladder.energies.tolist()


@pytest.mark.parametrize(
    "geometry",
    ["0 4\n" + chain(3, 2.5), "0 3\nF\nH 1 0.92"],
    ids=["three centres", "a closed shell"],
)
def test_there_is_no_j_without_two_centres(geometry, output):
    ladder = dno_psi4.spin_ladder("dno-b3lyp", geometry, dno_starts=1, progress=False)
    assert "failed" not in output()
    with pytest.warns(DNOWarning, match="on two centres"):
        assert ladder.coupling is None
    assert len(ladder.plot().axes[0].lines) == 1


@pytest.mark.parametrize(
    ("method", "molecule", "message"),
    [
        ("dno-b3lyp", "H\nH 1 3", "which is only 1"),
        ("dno-cs", "0 3\nH\nH 1 3", "no spin function"),
        ("dno-b3lyp", ["0 3\nH\nH 1 3"], "a Psi4 molecule or a geometry string"),
    ],
)
def test_bad_input_is_refused(method, molecule, message):
    with pytest.raises(psi4.ValidationError, match=message):
        dno_psi4.spin_ladder(method, molecule)


@pytest.mark.parametrize("version", [1, 2])
def test_stored_work_is_recomputed_only_if_its_spins_were_aligned(version, recwarn, output, capsys):
    """At 2 Å, OH has an open pair beside its open shell. At 1 Å it has none."""
    is_old, stem = version == 1, DATA / f"oh_format_{version}"
    shutil.copy(f"{stem}.chk", "saved.chk")
    expected = energy("dno-b3lyp", hydroxyl(2.0), dno_checkpoint="saved.chk")
    assert expected == pytest.approx(-74.522795, abs=1e-5)
    assert ("release before 0.5" in output()) == is_old == bool(psi4.variable("DNO ITERATIONS"))

    shutil.copytree(f"{stem}.scan", "scan")
    points = dno_psi4.scan("dno-b3lyp", [hydroxyl(1.0), hydroxyl(2.0)], dno_checkpoint="scan")
    assert points[1].energy == pytest.approx(expected, abs=1e-5)
    assert f"2 points, {version} of them from scan" in capsys.readouterr().err

    Path("modes").mkdir()
    shutil.copy(f"{stem}.vibrations", "modes/vibrations.npz")
    wfn = dno_psi4.vibrations("dno-b3lyp", hydroxyl(2.0), dno_checkpoint="modes")
    assert ("2 of them saved" in capsys.readouterr().err) != is_old
    assert np.min(wfn.frequencies().np) == pytest.approx(-1146, abs=3)  # It was −1080.
    said = [str(each.message) for each in recwarn if "computed anew" in str(each.message)]
    assert [text.split(".")[0][-16:] for text in said] == [
        "anew for point 2",
        "re computed anew",
    ] * is_old


def test_a_damaged_spin_function_is_refused():
    with np.load(DATA / "oh_format_2.chk") as archive:
        arrays = dict(archive)
    for name, value in (("vector", np.ones(5)), ("spins", np.zeros(3, int))):
        np.savez("saved.npz", **arrays | {f"best/spin0/{name}": value})
        with pytest.raises(psi4.ValidationError, match="its spin function is"):
            energy("dno-b3lyp", hydroxyl(2.0), dno_checkpoint="saved.npz")
