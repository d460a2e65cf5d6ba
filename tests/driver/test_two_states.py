"""S0 and S1: their energies, their derivatives, and the calls that they serve or refuse."""

import json

import numpy as np
import psi4
import pytest
from ase import Atoms
from ase.units import Bohr, Hartree
from systems import (
    BENT_WATER,
    DATA,
    FINE_GRID,
    FIXED,
    FORMALDEHYDE,
    SMALL_GRID,
    dipole,
    energy,
    field,
    in_ddx,
    needs_ddx,
    needs_modern_psi4,
    singlets,
    wavefunction,
)

import dno_psi4
from dno_psi4._basis.geometry import without_torque
from dno_psi4._driver.self_consistent import SelfConsistentMethod
from dno_psi4.ase import DNO

pytestmark = needs_modern_psi4
CASES = json.loads((DATA / "two_states.json").read_text(encoding="utf-8"))
METHOD = "dno-b3lyp/6-31g"
# In both, the pair is open and its two configurations are coupled.
HYDRIDE = "Li 0 0 0\nH 0 0 3.5"
HYDROGENS = "H 0 0 0\nH 0 0 1.9\nHe 0.2 1.1 1.6"
CARBENE = "C 0 0 0.1\nH 0 0.2 1.2\nH 1 0.1 -0.2"


@pytest.fixture(autouse=True)
def _small_grid(clean_psi4):
    psi4.set_options({"dno_state": "s1", **SMALL_GRID})


@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_the_independent_program(case):
    psi4.set_options(FINE_GRID)
    atoms = "\n".join(" ".join(map(str, atom)) for atom in case["atoms"])
    found = energy(f"dno-{case['functional']}/{case['basis']}", atoms)
    assert singlets() == pytest.approx([case["s0"], case["s1"]], abs=2e-6)
    assert found == singlets()[1]


def test_either_state_has_both_energies_and_its_own_density():
    wfns = [wavefunction(METHOD, HYDRIDE, dno_state=state) for state in ("S0", "s1")]
    assert [wfn.energy() for wfn in wfns] == pytest.approx(singlets(), abs=1e-9)
    dipoles = psi4.variable("DNO STATE DIPOLES").np
    assert dipole("CURRENT") == pytest.approx(dipoles[1], abs=1e-7)
    psi4.oeprop(wfns[0], "DIPOLE", title="LOWER")
    assert dipole("LOWER") == pytest.approx(dipoles[0], abs=1e-6)
    for wfn in wfns:
        assert np.vdot(wfn.Da().np, wfn.S().np) == pytest.approx(2)
        assert wfn.occupation_a().np.sum() == pytest.approx(2)


def test_two_electrons_in_two_orbitals_are_full_ci():
    """At θ = π/2 the functional's f is exactly sin θ, and the transition density is exact."""
    psi4.set_options({"scf_type": "pk"})
    found = energy("dno-hf/sto-3g", "H\nH 1 5")
    lowest, strength = singlets()[0], psi4.variable("DNO OSCILLATOR STRENGTH")
    psi4.set_options({"num_roots": 2, "follow_root": 1, "s": 0, "calc_s_squared": True})
    molecule = "H\nH 1 5\nsymmetry c1"
    assert found == pytest.approx(energy("fci/sto-3g", molecule), abs=2e-5)
    assert lowest == pytest.approx(psi4.variable("CI ROOT 0 TOTAL ENERGY"), abs=2e-5)
    assert strength < 1e-4


def test_the_oscillator_strength_of_a_closed_pair():
    wfn = wavefunction("dno-b3lyp/sto-3g", "H\nH 1 0.74")
    bond, antibond = wfn.Ca().np.T
    moment = bond @ psi4.core.MintsHelper(wfn.basisset()).ao_dipole()[2].np @ antibond
    expected = 2 / 3 * np.ptp(singlets()) * 2 * moment**2
    assert psi4.variable("DNO OSCILLATOR STRENGTH") == pytest.approx(expected, rel=1e-3)


def test_a_distant_atom_and_a_rotation_change_nothing():
    psi4.set_options({"dft_radial_points": 50, "dft_spherical_points": 302})
    helium = energy(METHOD, "He", dno_state="ground")
    energy(METHOD, HYDRIDE + FIXED)
    alone, strength = singlets(), psi4.variable("DNO OSCILLATOR STRENGTH")
    energy(METHOD, "H 1 2 3\nHe 30 0 0\nLi 3.1 4.8 3" + FIXED)
    assert singlets() - helium == pytest.approx(alone, abs=1e-5)
    assert psi4.variable("DNO OSCILLATOR STRENGTH") == pytest.approx(strength, abs=1e-3)


@pytest.mark.parametrize(
    ("method", "geometry", "options"),
    [
        ("dno-b3lyp-d3bj/6-31g", HYDRIDE, {"dno_state": "s0"}),
        ("dno-cam-b3lyp/6-31g**", HYDROGENS, {}),
        ("dno-cam-b3lyp/6-31g", HYDROGENS, {"scf_type": "pk", "dno_state": "s0"}),
        ("dno-pbe/6-31+g", CARBENE, {}),
        ("dno-bhandhlyp/6-31g", BENT_WATER, {}),
        ("dno-wb97m-v/6-31g", HYDROGENS, {"dft_vv10_radial_points": 20}),
    ],
)
def test_the_gradient(method, geometry, options):
    psi4.set_options(options)
    molecule = psi4.geometry(geometry + FIXED)
    gradient, wfn = psi4.gradient(method, molecule=molecule, return_wfn=True)
    centre, energies = np.array(molecule.geometry()), []
    motion = without_torque(centre, np.random.default_rng(0).standard_normal(centre.shape))
    motion /= np.linalg.norm(motion)
    for step in (1e-3, -1e-3):
        molecule.set_geometry(psi4.core.Matrix.from_array(centre + step * motion))
        energies.append(psi4.energy(method, molecule=molecule, dno_guess=wfn, dno_convergence=1e-7))
    assert np.vdot(gradient.np, motion) == pytest.approx(-np.diff(energies)[0] / 2e-3, abs=2e-6)


def test_the_approximate_exchange_of_large_molecules_changes_nothing(monkeypatch):
    expected = psi4.gradient(METHOD, molecule=psi4.geometry(CARBENE)).np
    monkeypatch.setattr(SelfConsistentMethod, "_approximates", True)
    found = psi4.gradient(METHOD, molecule=psi4.geometry(CARBENE)).np
    assert found == pytest.approx(expected, abs=2e-6)


def test_each_dipole_is_its_energys_slope_in_a_field():
    wfn, direction, energies = wavefunction(METHOD, HYDROGENS + FIXED), np.array([1, 2, 2]) / 3, []
    dipoles = np.array(psi4.variable("DNO STATE DIPOLES"))
    for strength in (5e-5, -5e-5):
        psi4.set_options(field(strength * direction))
        energy(METHOD, HYDROGENS + FIXED, dno_guess=wfn, dno_convergence=1e-7)
        energies.append(singlets())
    assert dipoles @ direction == pytest.approx(np.subtract(*energies) / 1e-4, abs=1e-3)


def test_the_forces_among_point_charges():
    def charges(height):
        return {"external_potentials": [[0.4, 1.0, 3.0, height]], "dno_convergence": 1e-7}

    gradient = psi4.gradient(METHOD, molecule=psi4.geometry(HYDRIDE + FIXED), **charges(2.0)).np
    (on_charge,) = np.array(psi4.variable("DNO POINT CHARGE GRADIENT"))
    ahead, behind = (energy(METHOD, HYDRIDE + FIXED, **charges(2 + h)) for h in (1e-3, -1e-3))
    assert on_charge[2] == pytest.approx((ahead - behind) / 2e-3, abs=2e-6)
    assert gradient.sum(axis=0) == pytest.approx(-on_charge, abs=2e-6)


def test_a_minimum_of_s1_and_its_frequency(output):
    molecule = psi4.geometry("H\nH 1 1.5")
    psi4.optimize(METHOD, molecule=molecule)
    assert molecule.distance_matrix().np[0, 1] > 2.5  # The ionic state's bond is long.
    by_psi4 = psi4.frequency(METHOD, molecule=molecule, return_wfn=True)[1].frequencies().np
    assert "no analytic Hessian with dno_state s1" in output()
    ours = dno_psi4.vibrations(METHOD, molecule, dno_checkpoint="saved", progress=False)
    assert ours.frequencies().np == pytest.approx(by_psi4, abs=2)
    assert 500 < by_psi4[0] < 2000


def test_ase_follows_the_state():
    atoms = Atoms("LiH", [[0, 0, 0], [0, 0, 3.4]], calculator=DNO(METHOD, dno_state="s1"))
    atoms.get_potential_energy()
    atoms.positions[1, 2] = 3.5
    gradient = psi4.gradient(METHOD, molecule=psi4.geometry(HYDRIDE + FIXED)).np
    assert atoms.get_forces() == pytest.approx(-gradient * Hartree / Bohr, abs=1e-4)


def test_a_checkpoint_serves_either_state_and_is_only_a_start_for_the_ground_state(output):
    energy(METHOD, HYDRIDE, dno_checkpoint="lih.chk")
    lower = singlets()[0]
    assert energy(METHOD, HYDRIDE, dno_checkpoint="lih.chk", dno_state="s0") == pytest.approx(lower)
    assert "The pair of the checkpoint" in output()
    ground = energy(METHOD, HYDRIDE, dno_state="ground")
    found = energy(METHOD, HYDRIDE, dno_checkpoint="lih.chk", dno_state="ground")
    assert found == pytest.approx(ground, abs=1e-7)
    assert energy(METHOD, HYDRIDE, dno_checkpoint="lih.chk", dno_state="s0") == pytest.approx(lower)


def test_the_analysis_is_of_the_state_and_the_picture_of_the_two_orbitals(output):
    upper = wavefunction(METHOD, FORMALDEHYDE)
    assert psi4.variable("DNO UNPAIRED ELECTRONS") == pytest.approx(2, abs=1e-3)
    assert "S0 -> S1: n -> pi*" in output()
    assert dno_psi4.active_space(upper).occupations == pytest.approx([1, 1], abs=1e-3)
    lower = wavefunction(METHOD, FORMALDEHYDE, dno_state="s0", dno_guess=upper)
    assert psi4.variable("DNO UNPAIRED ELECTRONS") == pytest.approx(0, abs=1e-3)
    assert np.isfinite(psi4.variable("DNO ORBITAL ENERGIES").np).all()
    titles = [ax.get_title() for wfn in (lower, upper) for ax in dno_psi4.plot_pairs(wfn).axes]
    assert [title[-7:-2] for title in titles] == ["2.000", "0.000", "1.000", "1.000"]


@pytest.mark.parametrize(
    ("method", "geometry", "options", "message"),
    [
        ("dno-cs/6-31g", HYDRIDE, {}, "needs a self-consistent functional"),
        (METHOD, f"0 3\n{HYDRIDE}", {}, "is a singlet"),
        ("dno-b3lyp/sto-3g", "He", {}, "a virtual orbital"),
        (METHOD, HYDRIDE, {"dno_pairs": 0}, "Unset dno_pairs"),
        ("dno-wb97m-v/6-31g", HYDRIDE, {"dft_vv10_postscf": True}, "Unset dft_vv10_postscf"),
        ("td-dno-b3lyp/6-31g", HYDRIDE, {}, "Unset dno_state"),
    ],
)
def test_what_is_refused(method, geometry, options, message):
    psi4.set_options(options)
    with pytest.raises(psi4.ValidationError, match=message):
        energy(method, geometry)


def test_there_is_no_polarizability_and_no_ladder():
    with pytest.raises(psi4.ValidationError, match="s1 has no analytic polarizability"):
        dno_psi4.vibrations(METHOD, HYDRIDE, raman=True)
    with pytest.raises(psi4.ValidationError, match="Unset dno_state"):
        dno_psi4.spin_ladder(METHOD, f"0 3\n{HYDRIDE}")


@needs_ddx
def test_a_solvent_is_refused():
    in_ddx()
    with pytest.raises(psi4.ValidationError, match="s1 has no model of a solvent"):
        energy(METHOD, HYDRIDE)
