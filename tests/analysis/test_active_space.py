"""Active spaces, and the count of unpaired electrons."""

import subprocess
import sys
from importlib.util import find_spec

import iodata
import numpy as np
import psi4
import pytest
from iodata import load_one
from numpy.testing import assert_allclose
from systems import METHYLENE, SMALL_GRID, WATER, chain, energy, set_option, wavefunction

import dno_psi4
from dno_psi4._analysis import cas
from dno_psi4._psi4.compat import MODERN

STRETCHED_N2 = "N\nN 1 1.6"
# In a process of its own, since it brings another BLAS and OpenMP.
PYSCF = """
from pyscf import fci
from pyscf.tools import fcidump
d = fcidump.read("FCIDUMP", verbose=False)
spins = (d["NELEC"] + d["MS2"]) // 2, (d["NELEC"] - d["MS2"]) // 2
print(fci.direct_spin1.kernel(d["H1"], d["H2"], d["NORB"], spins, ecore=d["ECORE"])[0])
"""


def energy_by_pyscf():
    done = subprocess.run([sys.executable, "-c", PYSCF], capture_output=True, check=True)
    return float(done.stdout)


@pytest.mark.skipif(find_spec("pyscf") is None, reason="PySCF is not installed")
@pytest.mark.parametrize(
    ("geometry", "size"),
    [
        (STRETCHED_N2, (6, 6)),
        (METHYLENE, (6, 6)),
        ("0 2\nO\nH 1 1.5", (3, 3)),
        (chain(4, 2), (4, 4)),
    ],
)
def test_pyscf_gets_psi4s_casci_energy(geometry, size, output):
    psi4.set_options({"dno_starts": 2})
    space = dno_psi4.active_space(wavefunction("dno/6-31g", geometry))
    assert (space.n_electrons, space.n_orbitals) == size
    assert "CAS({},{})".format(*size) in output()
    space.write_fcidump("FCIDUMP")
    expected = psi4.energy("fci", ref_wfn=space.wfn)
    assert energy_by_pyscf() == pytest.approx(expected, abs=1e-7)
    if geometry is STRETCHED_N2:
        space.write_fcidump("FCIDUMP", compact_header=True)
        assert energy_by_pyscf() == pytest.approx(expected, abs=1e-7)
        assert iodata.load_one("FCIDUMP", fmt="fcidump").nelec == space.n_electrons
        space.write_fcidump("FCIDUMP", fitted=True)
        assert 1e-6 < abs(energy_by_pyscf() - expected) < 1e-3


def test_casscf_needs_no_options_and_leaves_none():
    psi4.set_options({"dno_starts": 2, **SMALL_GRID})
    space = dno_psi4.active_space(wavefunction("dno-ot26/cc-pvdz", STRETCHED_N2))
    found = psi4.energy("casscf", ref_wfn=space.wfn)
    assert not psi4.core.has_option_changed("DETCI", "ACTIVE")
    psi4.set_options(
        {"restricted_docc": [2, 0, 0, 0, 0, 2, 0, 0], "active": [1, 0, 1, 1, 0, 1, 1, 1]}
    )
    assert found == pytest.approx(energy("casscf/cc-pvdz", STRETCHED_N2), abs=1e-6)


def test_one_pair_is_its_own_casscf():
    psi4.set_options({"basis": "6-31g", "scf_type": "pk"})
    wfn = wavefunction("dno", "Li\nH 1 2.5", dno_vacants=3)
    space = dno_psi4.active_space(wfn, threshold=0)
    assert (space.n_electrons, space.n_orbitals) == (2, 4)
    assert psi4.energy("fci", ref_wfn=space.wfn) == pytest.approx(wfn.energy(), abs=1e-7)
    assert dno_psi4.active_space(wfn).n_orbitals == 2
    with pytest.raises(psi4.ValidationError, match="no fitting basis"):
        space.write_fcidump("FCIDUMP", fitted=True)


def test_bad_input():
    wfn = wavefunction("dno/sto-3g", WATER)
    for threshold in (-0.1, 1, "0.02", float("nan"), True):
        with pytest.raises(psi4.ValidationError, match="threshold must be"):
            dno_psi4.active_space(wfn, threshold)
    with pytest.raises(psi4.ValidationError, match=r"is empty.*Lower threshold"):
        dno_psi4.active_space(wfn, 0.5)
    with pytest.raises(psi4.ValidationError, match="does not exist"):
        dno_psi4.active_space(wfn).write_fcidump("missing/FCIDUMP")
    with pytest.raises(psi4.ValidationError, match="not a ΔNO wavefunction"):
        dno_psi4.active_space(wavefunction("hf/sto-3g", WATER))


@pytest.mark.parametrize(
    ("geometry", "by_atom"),
    [(chain(2, 6), [1, 1]), ("N\nN 1 6", [3, 3]), ("0 2\nLi\nHe 1 8", [1, 0]), (WATER, [0, 0, 0])],
)
def test_unpaired_electrons(geometry, by_atom, output):
    wfn = wavefunction("dno/6-31g", geometry)
    assert_allclose(np.ravel(wfn.variable("DNO UNPAIRED ELECTRONS BY ATOM").np), by_atom, atol=0.01)
    assert psi4.variable("DNO UNPAIRED ELECTRONS") == pytest.approx(sum(by_atom), abs=0.02)
    assert "Effectively Unpaired Electrons" in output()


def test_the_unpaired_density_holds_the_unpaired_electrons():
    wfn = wavefunction("dno/6-31g", chain(2, 1.8))
    dno_psi4.unpaired_density(wfn).cube("unpaired.cube", spacing=0.25)
    total = load_one("unpaired.cube").cube.data.sum() * 0.25**3
    assert 0.5 < total < 1.9
    assert total == pytest.approx(wfn.variable("DNO UNPAIRED ELECTRONS"), rel=1e-3)


@pytest.mark.skipif(not MODERN, reason="Psi4 1.3 has another reader")
@pytest.mark.parametrize("geometry", [chain(2, 2.0), STRETCHED_N2])
def test_psi4_reads_the_whole_fcidump(geometry):
    space = dno_psi4.active_space(wavefunction("dno/6-31g", geometry, dno_starts=1))
    space.write_fcidump("FCIDUMP")
    read = psi4.driver.p4util.fcidump_from_file("FCIDUMP")
    constant, one_body, two_body = cas.hamiltonian(
        space._parent, space._space, np.array(space.wfn.Ca()), fitted=False
    )
    p, q = np.tril_indices(space.n_orbitals)
    assert (read["nelec"], read["enuc"]) == (space.n_electrons, pytest.approx(constant))
    assert_allclose(read["hcore"], one_body, atol=1e-12)
    assert_allclose(read["eri"][p, q][:, p, q], two_body, atol=1e-10)


@pytest.mark.parametrize("option", ["relativistic", "scf__relativistic"])
def test_x2c_with_the_basis_set_in_the_name(option):
    psi4.set_options({"scf_type": "pk"})
    set_option(option, "x2c")
    wfn = wavefunction("dno/6-31g", "F\nH 1 1.6")
    space = dno_psi4.active_space(wfn)
    assert psi4.energy("fci", ref_wfn=space.wfn) == pytest.approx(wfn.energy(), abs=1e-7)


def test_the_fcidump_is_exact_whatever_the_scf_module_is_told():
    space = dno_psi4.active_space(wavefunction("dno/6-31g", "Li\nH 1 3"))
    space.write_fcidump("first")
    set_option("scf__scf_type", "df")
    space.write_fcidump("second")
    assert_allclose(*(np.loadtxt(name, skiprows=8) for name in ("first", "second")), atol=1e-12)
