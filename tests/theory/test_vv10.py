"""VV10 as a minimised term, beside Psi4 and finite differences."""

import numpy as np
import psi4
import pytest
from systems import FIXED, SMALL_GRID, energy, field, needs_modern_psi4, slope_of, wavefunction

pytestmark = needs_modern_psi4
SMALL = SMALL_GRID | {"basis": "6-31g", "dft_vv10_radial_points": 25}
SMALL |= {"dft_vv10_spherical_points": 50}
HYDROGEN = "H 0 0 0\nH 0 0 0.8" + FIXED


@pytest.mark.parametrize(
    ("parent", "options"),
    [
        ("wb97m-v", {"dft_vv10_rho_cutoff": 1e-6}),
        ("b3lyp-nl", {"nl_dispersion_parameters": [3.0, 0.02]}),
        ("pbe", {"dft_vv10_b": 2.0, "dft_vv10_postscf": True}),
    ],
)
def test_a_closed_shell_is_psi4s(parent, options):
    psi4.set_options(SMALL | options | {"scf_type": "pk", "dft_pruning_scheme": "none"})
    ours, psi4s = (wavefunction(name, HYDROGEN) for name in (f"dno-{parent}", parent))
    assert ours.energy() == pytest.approx(psi4s.energy(), abs=1e-6)
    name = "DFT VV10 ENERGY"
    assert ours.variable(name) == pytest.approx(psi4s.variable(name), abs=1e-6)
    levels = ours.variable("DNO ORBITAL ENERGIES").np.ravel()
    assert levels == pytest.approx(psi4s.epsilon_a().np, abs=3e-5)


@pytest.mark.parametrize("is_added", [False, True])
def test_the_gradient_with_coupled_spins(is_added, output):
    psi4.set_options(SMALL | {"dft_vv10_postscf": is_added})
    geometry = "H 0 0 0\nH 0 0 2.0" if is_added else "0 2\nH 0 0 0\nH 0 0.3 1.8\nH 0 1.9 3.2"
    analytic, expected = slope_of("dno-b3lyp-nl", geometry + FIXED)
    assert psi4.variable("DNO PAIRS") == 1
    assert analytic == pytest.approx(expected, abs=2e-6)
    assert ("no analytic gradient with dft_vv10_postscf" in output()) == is_added


def test_the_polarizability_is_that_of_a_finite_field():
    psi4.set_options(SMALL | {"dft_vv10_b": 2.0, "dno_convergence": 1e-7})
    molecule = psi4.geometry("H 0 0 0\nH 0 0 1.9" + FIXED)
    psi4.properties("dno-pbe0", molecule=molecule, properties=["dipole_polarizabilities"])
    found, dipoles = psi4.variable("DIPOLE POLARIZABILITY ZZ"), []
    for strength in (-2e-4, 2e-4):
        psi4.set_options(field([0, 0, strength]))
        psi4.energy("dno-pbe0", molecule=molecule)
        dipoles.append(np.ravel(psi4.variable("DNO DIPOLE"))[2])
    assert found == pytest.approx(np.subtract(*dipoles) / 4e-4, rel=2e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"dft_vv10_spherical_points": 100}, "dft_vv10_sph.*Lebedev"), ({"dft_vv10_c": -1}, "_c")],
)
def test_bad_options_are_refused(options, words):
    psi4.set_options(options | {"dft_vv10_b": 5.0})
    with pytest.raises(psi4.ValidationError, match=words):
        energy("dno-pbe/sto-3g", HYDROGEN)
