"""Forces, dipoles and frequencies of the self-consistent functionals."""

import numpy as np
import psi4
import pytest
from numpy.testing import assert_allclose
from systems import (
    BENT_WATER,
    FINE_GRID,
    FIXED,
    SMALL_GRID,
    WATER,
    dipole,
    energy,
    field,
    needs_modern_psi4,
)

import dno_psi4

pytestmark = needs_modern_psi4
STRETCHED_RADICAL = "0 2\nN 0 0 0\nH 0.3 1.2 1.7\nH 0 -0.8 0.63"
CARBENE = "0 1\nC 0 0 0\nH 0.86 0.1 0.69\nH -0.9 0 0.65"


@pytest.mark.parametrize(
    ("method", "geometry", "scf_type", "pairs", "keywords"),
    [
        ("dno-b3lyp-d3bj/cc-pvdz", f"{BENT_WATER}\n@H 1 1 1", "df", 0, {}),
        ("dno-pbe/6-31g*", CARBENE, "df", 1, {}),
        ("dno-wb97m-d3bj/6-31g", STRETCHED_RADICAL, "df", 1, {}),
        ("dno-wb97x-d/6-31g", STRETCHED_RADICAL, "pk", 1, {}),
        ("dno-pbe0/sto-3g", "0 3\nN 0 0 0\nN 0.3 0.5 2.3", "direct", 3, {}),
        ("dno-b3lyp/6-31g", CARBENE, "df", 1, {"external_potentials": [[0.4, [1.0, 4.0, 2.0]]]}),
        ("dno-b3lyp/6-31g", CARBENE, "df", 1, {"dno_state": "open-singlet"}),
    ],
)
def test_gradients_against_finite_differences(method, geometry, scf_type, pairs, keywords, output):
    psi4.set_options({"scf_type": scf_type, "dno_starts": 1, **SMALL_GRID})
    molecule = psi4.geometry(geometry + FIXED)
    gradient, wfn = psi4.gradient(method, molecule=molecule, return_wfn=True, **keywords)
    assert "finite difference" not in output()
    assert psi4.variable("DNO PAIRS") == pairs
    origin = np.array(molecule.geometry())
    # A strain has no torque, which the gradient leaves out and a grid does not.
    strain = np.random.default_rng(0).standard_normal((3, 3))
    direction = origin @ (strain + strain.T)
    turns = np.array([np.cross(axis, origin - origin.mean(axis=0)).ravel() for axis in np.eye(3)])
    direction -= (np.linalg.pinv(turns, 1e-8) @ turns @ direction.ravel()).reshape(-1, 3)
    direction /= np.linalg.norm(direction)
    energies = []
    for step in (1e-3, -1e-3):
        molecule.set_geometry(psi4.core.Matrix.from_array(origin + step * direction))
        energies.append(psi4.energy(method, molecule=molecule, dno_guess=wfn, **keywords))
    slope = (energies[0] - energies[1]) / 2e-3
    assert np.vdot(gradient.np, direction) == pytest.approx(slope, abs=2e-6)


def test_the_dipole_of_an_energy_call_is_the_derivative_by_a_field():
    psi4.set_options({"basis": "6-31g", "dno_starts": 1, "dno_convergence": 1e-7, **SMALL_GRID})
    energy("dno-b3lyp", CARBENE + FIXED)
    found, energies = dipole("DNO-B3LYP"), []
    for strength in (1e-4, -1e-4):
        psi4.set_options(field([0, 0, strength]))
        energies.append(energy("dno-b3lyp", CARBENE + FIXED))
    assert found[2] == pytest.approx((energies[0] - energies[1]) / 2e-4, abs=1e-5)


def test_force_constants_are_psi4s_own_and_free_of_the_grids_noise():
    psi4.set_options({"basis": "sto-3g"})
    molecule = psi4.geometry(WATER)
    ours = psi4.hessian("dno-svwn", molecule=molecule).np
    assert_allclose(ours.reshape(3, 3, 3, 3).sum(axis=0), 0, atol=1e-6)
    psi4.set_options(FINE_GRID)
    assert_allclose(ours, psi4.hessian("svwn", molecule=molecule).np, atol=2e-4)


def test_vibrations_with_an_open_pair():
    psi4.set_options({"basis": "6-31g", "dno_starts": 1, "dno_convergence": 1e-8, **SMALL_GRID})
    molecule = psi4.geometry("Li\nH 1 2.9")
    own = dno_psi4.vibrations("dno-b3lyp", molecule, progress=False)
    assert psi4.variable("DNO PAIRS") == 1
    other = psi4.frequency("dno-b3lyp", molecule=molecule, return_wfn=True)[1]
    for name, tolerance in (("omega", 1.0), ("IR_intensity", 0.5)):
        found, expected = (abs(wfn.frequency_analysis[name].data).max() for wfn in (own, other))
        assert_allclose(found, expected, atol=tolerance)
