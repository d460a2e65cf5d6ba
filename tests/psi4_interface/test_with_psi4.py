"""What works for any Psi4 method works for ours."""

import gc
import json
import weakref
from pathlib import Path

import numpy as np
import psi4
import pytest
from psi4 import ConvergenceError
from systems import FIXED, METHYLENE, WATER, chain, energy, field, wavefunction

from dno_psi4._optimize.surface import Surface
from dno_psi4._psi4.compat import MODERN
from dno_psi4._psi4.wavefunction import state_of

DIMER = "H 0 0 0\nH 0 0 0.8\n--\nH 0 2.5 0\nH 0 2.5 0.8"


@pytest.fixture(autouse=True)
def _one_start(clean_psi4):
    psi4.set_options({"dno_starts": 1})


def assert_hartree_fock_limit(geometry, **keywords):
    """With no pairs, any term missing from the Hamiltonian shows against Psi4's own SCF."""
    ours = energy("dno", geometry, dno_pairs=0, **keywords)
    psi4.set_options({"d_convergence": 8})
    assert ours == pytest.approx(energy("scf", geometry, **keywords), abs=1e-8)
    assert energy("dno-cs", geometry, **keywords) < psi4.variable("DNO TOTAL ENERGY") < ours - 1e-3


@pytest.mark.parametrize(
    ("geometry", "options"),
    [
        ("H\nI 1 1.6", {"basis": "def2-svp"}),
        (WATER, {"basis": "6-31g*"}),
        (WATER, {"basis": "cc-pvdz", "puream": False, "scf_type": "pk"}),
        (f"{WATER}\n@O 0 0 2.5", {"basis": "6-31g"}),
        (WATER + FIXED, {"basis": "6-31g", **field([0.01, 0.02, 0.03])}),
        (chain(4, 0.7) + FIXED, {"basis": "aug-cc-pvdz", "s_tolerance": 1e-3}),
        (WATER, {"basis": "6-31g", "docc": [3, 0, 1, 1]}),
        (WATER, {"basis": "6-31g", "df_basis_scf": "cc-pvtz-jkfit", "scf_type": "disk_df"}),
    ],
    ids=["ECP", "6d", "Cartesian", "ghost", "field", "dependent", "docc", "fitting basis"],
)
def test_hamiltonians(geometry, options):
    psi4.set_options(options)
    assert_hartree_fock_limit(geometry)


def test_mixed_basis():
    psi4.basis_helper("assign cc-pvdz\nassign H sto-3g", name="mixed")
    assert_hartree_fock_limit(WATER)
    scf = wavefunction("scf", WATER)
    assert psi4.energy("dno", ref_wfn=scf) == pytest.approx(energy("dno", WATER), abs=1e-8)


def test_point_charges(monkeypatch):
    psi4.set_options({"basis": "6-31g"})
    alone = energy("dno", WATER + FIXED)
    keywords = {"external_potentials": [[0.8, [0, 0, 5]]]} if MODERN else {}
    if not MODERN:
        potential = psi4.core.ExternalPotential()
        potential.addCharge(0.8, 0, 0, 2.6)
        monkeypatch.setattr(psi4.core, "EXTERN", potential, raising=False)
    assert_hartree_fock_limit(WATER + FIXED, **keywords)
    assert psi4.variable("DNO TOTAL ENERGY") < alone - 0.01


@pytest.mark.parametrize(
    ("method", "reference"), [("scf", "rohf"), ("scf", "uhf"), ("b3lyp", "uhf")]
)
def test_ref_wfn(method, reference, output):
    expected = energy("dno/6-31g", METHYLENE)
    psi4.set_options({"reference": reference})
    given = wavefunction(f"{method}/6-31g", METHYLENE)
    psi4.geometry("He")
    before = output().count("Final Energy")
    psi4.set_options({"basis": "sto-3g"})
    assert psi4.energy("dno", ref_wfn=given) == pytest.approx(expected, abs=1e-8)
    assert output().count("Final Energy") == before + 1  # No second SCF


def test_z_matrix_keeps_its_frame():
    molecule = psi4.geometry("O\nH 1 r\nH 1 r 2 104\nr = 0.96")
    _, wfn = psi4.energy("dno/sto-3g", molecule=molecule, return_wfn=True)
    assert state_of(wfn).shells.geometry == pytest.approx(np.array(molecule.geometry()), abs=1e-12)
    assert molecule.schoenflies_symbol() == "c2v"


@pytest.mark.parametrize("as_keyword", [False, True])
def test_counterpoise(as_keyword):
    psi4.set_options({"basis": "6-31g"})
    dimer = energy("dno", DIMER, dno_vacants=2)
    monomer = energy("dno", "H 0 0 0\nH 0 0 0.8\n@H 0 2.5 0\n@H 0 2.5 0.8", dno_vacants=2)
    keywords = {"dno_vacants": 2} if as_keyword else {}
    if not as_keyword:
        psi4.set_options({"dno_vacants": 2})
    interaction = energy("dno", DIMER, bsse_type="cp", return_total_data=False, **keywords)
    assert interaction == pytest.approx(dimer - 2 * monomer, abs=1e-8)


def test_basis_extrapolation():
    parts = []
    for basis in ("cc-pvdz", "cc-pvtz"):
        total = energy(f"dno-cs/{basis}", chain(2, 0.8), dno_vacants=2)
        parts.append(total - psi4.variable("HF TOTAL ENERGY"))
    expected = psi4.variable("HF TOTAL ENERGY") + (27 * parts[1] - 8 * parts[0]) / 19
    extrapolated = energy("dno-cs/cc-pv[dt]z", chain(2, 0.8), dno_vacants=2)
    assert extrapolated == pytest.approx(expected, abs=1e-8)


def test_qcschema():
    expected = energy("dno/6-31g", "H 0 0 0\nH 0 0 1.5\nunits bohr", dno_vacants=2)
    task = {
        "schema_name": "qcschema_input",
        "schema_version": 1,
        "molecule": {"symbols": ["H", "H"], "geometry": [0, 0, 0, 0, 0, 1.5]},
        "driver": "energy",
        "model": {"method": "dno", "basis": "6-31g"},
        "keywords": {"dno_vacants": 2},
    }
    if MODERN:
        result = psi4.schema_wrapper.run_qcschema(task).return_result
    else:
        result = json.loads(json.dumps(psi4.json_wrapper.run_json(task)))["return_result"]
    assert result == pytest.approx(expected, abs=1e-8)


def test_calls_leave_nothing_behind(tmp_path):
    def changed_options():
        return psi4.p4util.prepare_options_for_modules(changedOnly=True, commandsInsteadDict=True)

    manager = psi4.core.IOManager.shared_object()
    original, scratch = manager.get_default_path(), tmp_path / "scratch"
    scratch.mkdir()
    manager.set_default_path(str(scratch))
    try:
        energy("scf/sto-3g", "He")  # Psi4 itself settles a few options on first use.
        files, before = set(Path(scratch).iterdir()), changed_options()
        state = weakref.ref(state_of(wavefunction("dno-cs/6-31g", METHYLENE)))
        with pytest.raises(ConvergenceError):
            energy("dno/sto-3g", WATER, dno_maxiter=1)
        assert set(Path(scratch).iterdir()) <= files
    finally:
        manager.set_default_path(original)
    assert changed_options() == before
    gc.collect()
    assert state() is None
    assert not any(isinstance(thing, Surface) for thing in gc.get_objects())


def test_a_dno_ref_wfn_is_only_a_guess():
    old = wavefunction("dno/6-31g", chain(2, 0.74))
    for method, geometry in (("dno/6-31g", chain(2, 2.0)), ("dno/cc-pvdz", chain(2, 0.74))):
        expected = energy(method, geometry)
        assert energy(method, geometry, ref_wfn=old) == pytest.approx(expected, abs=1e-8)
    with pytest.raises(psi4.ValidationError, match="another molecule"):
        energy("dno", WATER, ref_wfn=old)


def test_an_scf_ref_wfn_does_not_freeze_finite_differences():
    psi4.set_options({"basis": "6-31g"})
    molecule = psi4.geometry(chain(2, 0.9))
    expected = np.array(psi4.gradient("dno", molecule=molecule))
    _, scf = psi4.energy("scf", molecule=molecule, return_wfn=True)
    psi4.set_options(field([0, 0, 1e-9]))
    found = np.array(psi4.gradient("dno", molecule=molecule, ref_wfn=scf))
    assert found == pytest.approx(expected, abs=2e-5)


def test_dependent_functions_with_an_scf_in_its_point_group():
    # Psi4 rescales symmetry-adapted functions before it drops any. Only in an atom are those the
    # basis functions themselves, so that every point group drops the same.
    psi4.set_options({"basis": "aug-cc-pvdz", "s_tolerance": 5e-2})
    expected, wfn = energy("dno", "Be", return_wfn=True)
    assert wfn.nmo() < wfn.nso()
    scf = wavefunction("scf", "Be")
    assert scf.nirrep() == 8
    assert psi4.energy("dno", ref_wfn=scf) == pytest.approx(expected, abs=1e-7)
    psi4.set_options({"docc": [2, 0, 0, 0, 0, 0, 0, 0]})
    assert energy("dno", "Be") == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("real", ["He", "Sr"])
def test_a_ghost_has_functions_but_no_ecp(real):
    psi4.set_options({"scf_type": "pk"})  # A ghost's fitting functions would raise the energy.
    alone = energy("dno/def2-svp", real)
    assert -0.02 < energy("dno/def2-svp", f"{real}\n@Sr 1 1.5") - alone < 0


def test_a_ghost_keeps_the_basis_set_of_its_label():
    expected = energy("dno/def2-svp", "He\n@Sr 1 1.5")
    psi4.basis_helper("assign He def2-svp\nassign Sr1 def2-svp")
    assert energy("dno", "He\n@Sr1 1 1.5") == pytest.approx(expected, abs=1e-8)


def test_extrapolation_after_a_failed_scf():
    expected = energy("dno/cc-pv[dt]z", chain(2, 0.8))
    psi4.set_options({"maxiter": 1})
    assert energy("dno/cc-pv[dt]z", chain(2, 0.8)) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("scf_type", ["pk", "direct"])
def test_a_missing_fitting_basis_names_a_remedy_that_works(scf_type):
    """For a lanthanide, no Psi4 has fitting functions for the SCF's guess, and 1.3 has none."""
    counts = {"S": 7, "P": 5, "D": 3, "F": 1}
    shells = "".join(f"{k} 1 1.0\n{3.0**i} 1.0\n" for k in counts for i in range(counts[k]))
    psi4.basis_helper(f"assign sto-3g\nassign Eu own\n[own]\nspherical\n****\nEu 0\n{shells}****")
    ion = "61 1\nEu\nHe 1 5"
    if not MODERN:
        with pytest.raises(psi4.ValidationError, match="scf_type pk"):
            energy("dno", ion, dno_pairs=0)
    psi4.set_options({"scf_type": scf_type})
    total = energy("dno", ion, dno_pairs=0)
    assert total == pytest.approx(psi4.variable("SCF TOTAL ENERGY"), abs=1e-6)
