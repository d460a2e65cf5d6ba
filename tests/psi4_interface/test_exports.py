"""Other programs read our files, and find the ΔNO state in them."""

import logging
import re
from pathlib import Path

import numpy as np
import psi4
import pytest
from numpy.testing import assert_allclose
from systems import METHYLENE, WATER, chain, wavefunction

import dno_psi4
from dno_psi4._psi4.compat import MODERN

modern = pytest.mark.skipif(not MODERN, reason="It needs Psi4 1.9")
QCSCHEMA = {
    "schema_name": "qcschema_input",
    "schema_version": 1,
    "driver": "energy",
    "model": {"method": "dno", "basis": "6-31g"},
    "keywords": {"dno_starts": 1},
    "protocols": {"wavefunction": "all"},
}


def hydrogen(atoms):
    return {"symbols": ["H"] * atoms, "geometry": np.outer(range(atoms), [0, 0, 4.0]).tolist()}


@pytest.mark.parametrize("atoms", [2, 3])
def test_molden_without_virtuals_keeps_every_electron(atoms):
    wfn = wavefunction("dno/6-31g", chain(atoms, 2.5))
    psi4.molden(wfn, "state.molden", dovirtual=False)
    occupations = re.findall(r"Occup=\s*(\S+)", Path("state.molden").read_text())
    assert sum(map(float, occupations)) == pytest.approx(atoms, abs=1e-6)
    writes_all = hasattr(psi4.core, "MoldenWriter")  # as Psi4 does up to 1.9
    assert len(occupations) == (4 if writes_all else 2) * atoms


def test_fchk_holds_the_occupations_and_warns_of_readers_that_ignore_them():
    wfn = wavefunction("dno/6-31g", METHYLENE, dno_starts=1)
    with pytest.warns(dno_psi4.DNOWarning, match="fractional occupations"):
        psi4.fchk(wfn, "state.fchk")
    pattern = r"Natural Orbital occupancies +R +N= +\d+([^A-DF-Z]*)"
    sections = re.findall(pattern, Path("state.fchk").read_text())
    found = [np.array(section.split(), float) for section in sections]
    assert_allclose(found, [np.array(wfn.occupation_a()), np.array(wfn.occupation_b())], atol=1e-8)

    psi4.fchk(wavefunction("hf/sto-3g", WATER), "scf.fchk")
    assert "Natural" not in Path("scf.fchk").read_text()


@modern
@pytest.mark.parametrize("atoms", [2, 3])
def test_qcschema_occupations_give_its_density(atoms):
    found = psi4.schema_wrapper.run_qcschema(QCSCHEMA | {"molecule": hydrogen(atoms)}).wavefunction
    for spin in "a" if atoms == 2 else "ab":
        orbitals, occupations, density = (
            getattr(found, f"scf_{name}_{spin}") for name in ("orbitals", "occupations", "density")
        )
        assert_allclose((orbitals * occupations) @ orbitals.T, density, atol=1e-10)


@modern
def test_qcengine_in_this_process():
    import qcengine

    expected = wavefunction("dno/6-31g", chain(2, 4.0) + "\nunits bohr").energy()
    job = QCSCHEMA | {"molecule": hydrogen(2), "extras": {"psiapi": True}}
    result = qcengine.compute(job, "psi4", raise_error=True, return_dict=True)
    assert result["return_result"] == pytest.approx(expected, abs=1e-8)


def test_cubes_have_the_charges_that_an_ecp_leaves():
    wfn = wavefunction("dno/def2-svp", "Rb\nH 1 2.4\n@He 1 3 2 90", dno_starts=1, dno_pairs=1)
    dno_psi4.unpaired_density(wfn).cube("unpaired.cube", spacing=1.0)
    dno_psi4.dyson_orbitals(wfn).cube(0, "dyson.cube", spacing=1.0)
    for name in ("unpaired.cube", "dyson.cube"):
        atoms = np.loadtxt(name, skiprows=6, max_rows=3)
        assert atoms[:, :2].tolist() == [[37, 9], [1, 1], [2, 0]]


@modern
@pytest.mark.parametrize("geometry", [chain(2, 0.8), "0 2\nO\nH 1 1"])
@pytest.mark.parametrize("driver", ["energy", "optimize", "properties"])
def test_cclib_parses_the_output(driver, geometry, output):
    cclib = pytest.importorskip("cclib")
    psi4.print_header()
    getattr(psi4, driver)("dno-cs/sto-3g", molecule=psi4.geometry(geometry), dno_starts=1)
    # The Git line of conda-forge's builds trips it for any method.
    Path("copy.out").write_text(re.sub(r"Git: Rev.*", "Git: Rev {HEAD} abc1234 ", output()))
    parsed = cclib.io.ccread("copy.out", loglevel=logging.CRITICAL)
    assert parsed.metadata["package"] == "Psi4"
    assert len(parsed.moments[1]) == 3
