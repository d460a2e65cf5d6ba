"""Orbital energies, and spectra by Psi4's TDDFT."""

import re
from pathlib import Path

import numpy as np
import psi4
import pytest
from numpy.testing import assert_allclose
from systems import SMALL_GRID, WATER, energy, needs_modern_psi4, wavefunction

pytestmark = needs_modern_psi4
HYDROGEN, STRETCHED = "H\nH 1 0.74", "H\nH 1 2.5"


@pytest.fixture(autouse=True)
def small():
    psi4.set_options(SMALL_GRID | {"basis": "6-31g", "tdscf_states": [1]})


def levels_of(wfn):
    return wfn.variable("DNO ORBITAL ENERGIES").np.ravel()


def in_molden(wfn, field):
    psi4.molden(wfn, "state.molden")
    return np.array(re.findall(rf"{field}=\s*(\S+)", Path("state.molden").read_text()), float)


def test_a_closed_shell_has_kohn_shams_levels(output):
    psi4.set_options({"dft_radial_points": 50, "dft_spherical_points": 302})
    ours, psi4s = (wavefunction(name, "F\nH 1 0.92") for name in ("dno-pbe0", "pbe0"))
    expected = psi4s.epsilon_a_subset("AO", "ALL").np
    assert_allclose(levels_of(ours), expected, atol=2e-5)
    gap = float(re.search(r"HOMO-LUMO gap: (\S+) Eh", output())[1])
    assert gap == pytest.approx(expected[5] - expected[4], abs=2e-5)
    assert_allclose(in_molden(ours, "Ene")[: len(expected)], expected, atol=2e-5)
    assert_allclose(ours.epsilon_a().np[4:6], [-2, 0], atol=1e-9)


def test_a_broken_pair_has_the_level_of_its_atoms():
    psi4.set_options({"reference": "uks"})
    atom = wavefunction("b3lyp", "0 2\nH").epsilon_a_subset("AO", "ALL").np
    wfn = wavefunction("dno-b3lyp", "0 2\nH 0 0 0\nH 0 0 9\nH 0 0 20")
    assert_allclose(levels_of(wfn)[:3], atom[0], atol=1e-4)
    assert in_molden(wfn, "Occup").sum() == pytest.approx(3)


def test_a_spectrum_is_psi4s():
    psi4.set_options({"scf_type": "pk", "tdscf_states": [0, 0, 0, 0, 0, 1, 0, 0], "save_jk": True})
    theirs = psi4.tdscf(wavefunction("wb97x-d", HYDROGEN)).scalar_variables()
    ours = wavefunction("td-dno-wb97x-d", HYDROGEN)  # Psi4's own td- would drop the last letter.
    names = [name for name in theirs if name.startswith("TD-")]
    assert "TD-WB97X-D ROOT 0 -> ROOT 1 OSCILLATOR STRENGTH (LEN) - B1U TRANSITION" in names
    for name in names:
        assert ours.variable(name) == psi4.variable(name) == pytest.approx(theirs[name], abs=1e-4)
    assert psi4.variable("CURRENT ENERGY") == ours.energy()
    assert not psi4.core.has_variable("SCF TOTAL ENERGY")


def test_fitted_integrals_give_the_spectrum_of_exact_ones():
    """In water's point group, Psi4 1.11's own is several eV off."""
    psi4.set_options({"basis": ""})
    wfn, name = wavefunction("dno-hf/6-31g", WATER), "TD-HF ROOT 0 -> ROOT 1 EXCITATION ENERGY"
    found = psi4.tdscf(wfn).variable(name)
    psi4.set_options({"scf_type": "pk", "save_jk": True})
    exact = psi4.tdscf(wavefunction("hf/6-31g", WATER + "\nsymmetry c1"))
    assert found == pytest.approx(exact.variable(name), abs=1e-4)
    psi4.set_options({"perturb_h": True, "perturb_with": "dipole", "perturb_dipole": [0, 0, 0.1]})
    with pytest.raises(psi4.ValidationError, match="does not keep this state"):
        psi4.tdscf(wfn)


def test_point_charges_shift_a_spectrum():
    psi4.set_options({"scf_type": "pk", "save_jk": True})
    typed, name = "H 0 0 1\nH 0 0 1.74", "TD-HF ROOT 0 -> ROOT 1 EXCITATION ENERGY"
    charges = {"external_potentials": [[1.0, [0, 0, 6.0]]]}
    expected = psi4.tdscf(wavefunction("hf", typed, **charges)).variable(name)
    for geometry in (typed, typed + "\nno_com\nno_reorient"):
        ours = wavefunction("td-dno-hf", geometry, **charges)
        assert ours.variable(name) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("driver", [psi4.optimize, psi4.frequency])
def test_a_spectrum_has_no_derivatives(driver):
    with pytest.raises(Exception, match=r"no gradient of an excited state\. Use dno-hf for"):
        driver("td-dno-hf", molecule=psi4.geometry(HYDROGEN))


@pytest.mark.parametrize(
    ("method", "geometry", "options", "words"),
    [
        ("dno-b3lyp", STRETCHED, {}, "an open pair.*active_space"),
        ("dno-b3lyp", "0 2\nH", {}, "open shells.*active_space"),
        ("dno-b3lyp", HYDROGEN, {"tdscf_states": [0]}, "Set tdscf_states"),
        ("dno-b3lyp", HYDROGEN, {"tdscf_states": [1, 1]}, "one number, or use scf_type pk"),
        ("dno-r2scan", HYDROGEN, {}, "no meta-GGA.*cam-b3lyp"),
        ("dno-wb97x-v", HYDROGEN, {}, "no VV10"),
        ("dno-cs", HYDROGEN, {}, "td-dno-b3lyp"),
    ],
)
def test_what_tddft_cannot_do_is_refused(method, geometry, options, words):
    psi4.set_options(options)
    with pytest.raises(psi4.ValidationError, match=words):
        energy(f"td-{method}", geometry)
