"""Psi4's own options and wavefunctions act as they do on its SCF, or are refused."""

import numpy as np
import psi4
import pytest
from numpy.testing import assert_allclose
from systems import FIXED, WATER, chain, dipole, energy, field, set_option, wavefunction

import dno_psi4
from dno_psi4._psi4.compat import MODERN

HAS_ZORA = "ZORA_RADIAL_POINTS" in psi4.core.get_global_option_list()
SODIUM_HYDRIDE = "Na 0 0 0\nH 0 0 {}\nunits bohr" + FIXED


def gradient_and_slope(method, geometry, length):
    """Along the z of the second atom, which `geometry` leaves open."""
    found = np.array(psi4.gradient(method, molecule=psi4.geometry(geometry.format(length))))[1, 2]
    low, high = (energy(method, geometry.format(length + step)) for step in (-2e-3, 2e-3))
    return found, (high - low) / 4e-3


@pytest.mark.parametrize("local", ["pk", "direct", "df"])
def test_scf_type_of_the_scf_module(local):
    psi4.set_options({"basis": "6-31g", "scf_type": local, "dno_starts": 1})
    expected = energy("dno", WATER)
    psi4.set_options({"scf_type": "pk" if local == "df" else "df"})
    set_option("scf__scf_type", local)
    assert energy("dno", WATER) == pytest.approx(expected, abs=1e-9)
    assert psi4.core.get_local_option("SCF", "SCF_TYPE") == local.upper()


def test_a_keyword_of_a_batch_outranks_a_local_option():
    expected = dno_psi4.scan("dno/6-31g", [WATER], scf_type="pk", dno_starts=1)[0].energy
    set_option("scf__scf_type", "df")
    found = dno_psi4.scan("dno/6-31g", [WATER], scf_type="pk", dno_starts=1)[0].energy
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("kind", ["x2c", "zora"] if HAS_ZORA else ["x2c"])
def test_relativity_of_the_scf_module_reaches_the_energy_and_the_gradient(kind):
    psi4.set_options({"basis": "3-21g", "dno_starts": 1, "relativistic": kind, "disp_size": 0.002})
    expected = energy("dno", SODIUM_HYDRIDE.format(3))
    psi4.set_options({"relativistic": "no"})
    set_option("scf__relativistic", kind)
    assert energy("dno", SODIUM_HYDRIDE.format(3)) == pytest.approx(expected, abs=1e-8)
    if not MODERN:
        pytest.skip("The X2C energies of Psi4 1.3 scatter by 5e-9 Eh, even in Hartree–Fock.")
    found, slope = gradient_and_slope("dno", SODIUM_HYDRIDE, 3)
    assert found == pytest.approx(slope, abs=2e-6)


def test_a_local_option_that_psi4_ignores_is_warned_of():
    set_option("scf__puream", False)
    with pytest.warns(dno_psi4.DNOWarning, match="ignores `set scf puream`"):
        energy("dno/cc-pvdz", "He")


def test_a_field_without_perturb_with():
    psi4.set_options({"basis": "6-31g", "perturb_h": True, "perturb_dipole": [0, 0, 0.01]})
    with pytest.warns(dno_psi4.DNOWarning, match="not to the nuclei"):
        found, slope = gradient_and_slope("dno", "Li 0 0 0\nH 0 0 {}\nunits bohr" + FIXED, 3)
    assert found == pytest.approx(slope, abs=1e-6)


def test_a_gradient_with_cholesky_integrals():
    psi4.set_options({"basis": "6-31g", "scf_type": "cd", "dno_starts": 1})
    found, slope = gradient_and_slope("dno-cs", "H 0 0 0\nH 0 0 {}\nunits bohr" + FIXED, 1.8)
    assert found == pytest.approx(slope, abs=1e-5)


@pytest.mark.parametrize("keywords", [{}, {"dertype": 0}])
def test_the_dipole_is_relaxed_when_the_gradient_comes_from_energies(keywords):
    psi4.set_options({"basis": "6-31g", "dno_starts": 1})
    set_option("scf__relativistic", "x2c")
    molecule = psi4.geometry("F 0 0 0\nH 0 0 1.3" + FIXED)
    psi4.properties("dno-ot26", molecule=molecule, properties=["dipole"])
    relaxed, plain = dipole("DNO-OT26"), dipole("DNO")
    assert abs(relaxed - plain).max() > 0.01
    if MODERN or not keywords:  # Psi4 1.3 keeps the variables of its last displacement.
        psi4.gradient("dno-ot26", molecule=molecule, **keywords)
        assert_allclose(dipole("CURRENT"), relaxed, atol=1e-5)


@pytest.mark.skipif(not MODERN, reason="Psi4 1.3 has no intensities from finite differences")
def test_intensities_from_energies_are_those_from_gradients():
    psi4.set_options({"basis": "6-31g", "dno_starts": 1, "scf_type": "pk"})
    molecule, found = psi4.geometry("Li\nH 1 1.65"), []
    for dertype in (0, 1):
        wfn = psi4.frequency("dno-ot26", molecule=molecule, dertype=dertype, return_wfn=True)[1]
        found.append(wfn.frequency_analysis["IR_intensity"].data[-1])
    assert found[0] == pytest.approx(found[1], rel=1e-3)


@pytest.mark.skipif(not MODERN, reason="Psi4 1.3 has a variable for each component")
def test_the_quadrupole_is_the_response_to_a_distant_pair_of_charges(output):
    """They make the potential q (3 z² − r²)/R³ near the origin."""
    psi4.set_options({"basis": "6-31g", "dno_starts": 1, "scf_type": "pk"})
    geometry, charge, distance = "H 0 0 -0.6\nH 0 0 0.6" + FIXED, 200, 200
    wanted = ["quadrupole", "mulliken_charges"]
    _, wfn = psi4.properties(
        "dno-ot26", molecule=psi4.geometry(geometry), properties=wanted, return_wfn=True
    )
    moment = np.diag(wfn.variable("DNO-OT26 QUADRUPOLE")) @ [-1, -1, 2]
    high, low = (
        energy("dno-ot26", geometry, external_potentials=[[q, [0, 0, z]] for z in (200, -200)])
        for q in (charge, -charge)
    )
    assert moment == pytest.approx((high - low) / (2 * charge / distance**3), abs=1e-3)
    psi4.oeprop(wfn, "QUADRUPOLE", title="AGAIN")
    assert abs(np.diag(wfn.variable("AGAIN QUADRUPOLE")) @ [-1, -1, 2] - moment) > 0.02
    assert "Mulliken" in output().split("using the DNO density")[1]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # PCMSolver's own
def test_a_solvated_reference_is_refused():
    pytest.importorskip("pcmsolver")
    psi4.set_options({"basis": "sto-3g", "scf_type": "pk", "pcm": True})
    medium = "Medium {\nSolverType = CPCM\nSolvent = Water\n}"
    cavity = "Cavity {\nRadiiSet = UFF\nType = GePol\nArea = 1.0\nMode = Implicit\n}"
    psi4.pcm_helper(f"Units = Angstrom\n{medium}\n{cavity}")
    solvated = wavefunction("hf", "F\nH 1 0.92\nsymmetry c1")
    psi4.set_options({"pcm": False})
    with pytest.raises(psi4.ValidationError, match=r"PCM solvent.*dno_guess"):
        psi4.energy("dno", ref_wfn=solvated)
    assert psi4.energy("dno", dno_guess=solvated) == pytest.approx(psi4.energy("dno"), abs=1e-8)


@pytest.mark.parametrize("options", [{"relativistic": "x2c"}, field([0, 0, 0.05])])
def test_a_reference_whose_hamiltonian_is_no_longer_asked_for(options):
    """The nuclei of H2 have no energy in a field, so that alone does not show it."""
    psi4.set_options({"basis": "6-31g", **options})
    scf = wavefunction("hf", chain(2, 0.9) + "\nsymmetry c1")
    psi4.set_options({"relativistic": "no", "perturb_h": False})
    assert psi4.energy("dno", ref_wfn=scf, dno_pairs=0) == pytest.approx(scf.energy(), abs=1e-8)
    with pytest.raises(psi4.ValidationError, match="displaced geometries"):
        psi4.gradient("dno", ref_wfn=scf)


def test_a_field_that_a_reference_lacks_is_warned_of():
    scf = wavefunction("hf/6-31g", chain(2, 0.9) + "\nsymmetry c1")
    psi4.set_options(field([0, 0, 0.05]))
    with pytest.warns(dno_psi4.DNOWarning, match="no effect on this energy"):
        psi4.energy("dno", ref_wfn=scf)


def test_every_atom_has_basis_functions():
    plain, greek = (f"H_{x} 0 0 0\nH 0 0 0.74\n@He_{x} 0 0 2" for x in "aα")
    assert energy("dno/6-31g", greek) == pytest.approx(energy("dno/6-31g", plain), abs=1e-9)
    psi4.basis_helper("assign 6-31g", name="own")
    with pytest.raises(psi4.ValidationError, match=r"Atom 1 .* has no functions"):
        energy("dno", "H_α 0 0 0\nH 0 0 0.74")


def test_thousands_of_atoms_are_refused_before_their_basis_set_is_built(monkeypatch):
    monkeypatch.delattr(psi4.core.BasisSet, "build")
    with pytest.raises(psi4.ValidationError, match=r"needs at least \d+ MiB"):
        energy("dno/sto-3g", chain(600, 1.0) + FIXED)
