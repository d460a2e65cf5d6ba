"""Which pair S0 and S1 have: its search, how it is followed, and the warnings of a second."""

import warnings

import numpy as np
import psi4
import pytest
from systems import (
    BENZENE,
    FORMALDEHYDE,
    NITROGEN,
    SMALL_GRID,
    WATER,
    energy,
    ethylene,
    needs_modern_psi4,
    singlets,
    wavefunction,
)

import dno_psi4
from dno_psi4 import DNOWarning

pytestmark = needs_modern_psi4
METHOD = "dno-bhandhlyp/6-31g"
EV = psi4.constants.hartree2ev


@pytest.fixture(autouse=True)
def _small_grid(clean_psi4):
    psi4.set_options({"dno_state": "s1", **SMALL_GRID})


@pytest.mark.parametrize(
    ("geometry", "basis", "kind", "gap"),
    [
        (FORMALDEHYDE, "6-31+g", "n -> pi*", 3.97),
        (ethylene(0), "6-31+g", "pi -> pi*", 7.90),
        (WATER, "6-31+g", "n -> sigma*", 8.2),
        ("H\nH 1 1.3", "cc-pvdz", "sigma -> sigma*", 8.5),
    ],
)
def test_the_kind_of_pair(geometry, basis, kind, gap, output):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        energy(f"dno-bhandhlyp/{basis}", geometry)
    assert f"S0 -> S1: {kind}," in output()
    assert EV * np.ptp(singlets()) == pytest.approx(gap, abs=0.5)


@pytest.mark.parametrize(
    ("method", "geometry", "values"),
    [
        ("dno-bhandhlyp/sto-3g", ethylene, [30, 45, 60, 75, 90]),
        ("dno-bhandhlyp/6-31g", "H\nH 1 {}".format, [1.2, 1.5, 1.8, 2.4, 3.2]),
        ("dno-wb97m-d3bj/6-31g", "Li\nH 1 {}".format, [3.5, 4.0, 4.5, 5.0, 5.5]),
    ],
    ids=["ethylene", "H2", "LiH"],
)
def test_both_curves_are_continuous_where_the_pair_opens(method, geometry, values):
    """A scan marks any point at which a neighbour's solution ends elsewhere than a search does."""
    psi4.set_options({"dft_radial_points": 30, "dft_spherical_points": 110})
    points = dno_psi4.scan(method, map(geometry, values), progress=False)
    assert not any(point.changes_character or point.error for point in points)
    amplitudes = [point.guess.amplitudes.item() for point in points]
    assert amplitudes[0] < 0.05 < 0.15 < amplitudes[-1]
    assert np.diff(amplitudes).max() < 0.35


def test_a_scan_marks_a_jump_between_two_minima_of_the_mean():
    points = dno_psi4.scan("dno-b3lyp/def2-svp", ["Li\nH 1 3.0", "Li\nH 1 3.3"], progress=False)
    assert [point.changes_character for point in points] == [True, True]
    points.to_csv("both.csv")
    table = np.genfromtxt("both.csv", delimiter=",", names=True)
    assert table["S1"] == pytest.approx(table["energy"])
    assert (table["S0"] < table["S1"]).all()


def test_a_guess_chooses_a_higher_pair_which_is_then_followed(output):
    scf = wavefunction("hf/6-31g", FORMALDEHYDE + "\nsymmetry c1")
    scf.Ca().np[:, [6, 7]] = scf.Ca().np[:, [7, 6]]
    with pytest.warns(DNOWarning, match="saddle point"):
        chosen = wavefunction(METHOD, FORMALDEHYDE, dno_guess=scf)
    bent = FORMALDEHYDE.replace("180", "179.5")
    with pytest.warns(DNOWarning, match="saddle point"):
        assert energy(METHOD, bent, dno_guess=chosen) == pytest.approx(chosen.energy(), abs=1e-4)
    assert output().count("S0 -> S1: pi -> pi*") == 2
    assert psi4.variable("DNO OSCILLATOR STRENGTH") > 0.2
    assert psi4.variable("DNO LOWEST HESSIAN EIGENVALUE") < -0.01


@pytest.mark.parametrize(
    ("charge_and_spin", "state"), [("0 3", "ground"), ("0 1", "open-singlet"), ("2 1", "ground")]
)
def test_other_states_as_guesses(charge_and_spin, state):
    guess = wavefunction(METHOD, f"{charge_and_spin}\n{WATER}", dno_state=state)
    assert energy(METHOD, WATER, dno_guess=guess) == pytest.approx(energy(METHOD, WATER), abs=1e-7)


def test_a_ground_state_as_the_guess_leaves_the_search_whole():
    guess = wavefunction("dno-bhandhlyp/sto-3g", NITROGEN, dno_state="ground")
    with pytest.warns(DNOWarning, match="second pair competes"):
        energy("dno-bhandhlyp/sto-3g", NITROGEN, dno_guess=guess)


def test_a_diradicals_guess_need_not_be_of_its_lowest_form():
    method, stretched = "dno-b3lyp/6-31g", "Li\nH 1 4\nsymmetry c1"
    ionic = wavefunction("hf/6-31g", stretched)
    expected = energy(method, stretched)
    assert energy(method, stretched, dno_guess=ionic) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("geometry", "finding"),
    [
        (BENZENE, "second pair competes: pi .* mixes strongly"),
        (NITROGEN, "second pair competes: .* 0.00 eV"),
        ("O\nO 1 1.35\nO 1 1.35 2 117", "second pair would open: pi"),
    ],
    ids=["benzene", "N2", "ozone"],
)
def test_a_second_pair_is_warned_of(geometry, finding):
    with pytest.warns(DNOWarning, match=finding):
        energy("dno-bhandhlyp/sto-3g", geometry)
