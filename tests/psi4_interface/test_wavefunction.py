"""The returned wavefunction describes the ΔNO state, also to an outside reader."""

import math
from pathlib import Path

import iodata
import numpy as np
import psi4
import pytest
from iodata.overlap import compute_overlap
from numpy.testing import assert_allclose
from systems import BENT_WATER, FIXED, METHYLENE, WATER, chain, dipole, energy, field, wavefunction

from dno_psi4._basis.shells import orbital_values
from dno_psi4._psi4 import basis, grid
from dno_psi4._psi4.system import System
from dno_psi4._psi4.wavefunction import state_of

STATES = pytest.mark.parametrize("geometry", [WATER, METHYLENE], ids=["singlet", "triplet"])


@pytest.fixture(autouse=True)
def _small(clean_psi4):
    psi4.set_options({"dno_starts": 1, "basis": "cc-pvdz"})


@pytest.fixture(autouse=True)
def _iodata_on_old_scipy(monkeypatch):
    """IOData passes arrays to a function that takes only scalars before SciPy 1.11."""
    double_factorial = np.vectorize(lambda n: math.prod(range(n, 0, -2)))
    monkeypatch.setattr(iodata.overlap, "factorial2", double_factorial)


def occupations(wfn):
    return np.array(wfn.occupation_a()), np.array(wfn.occupation_b())


@STATES
def test_natural_orbitals(geometry):
    wfn = wavefunction("dno", geometry)
    dual = np.array(wfn.S()) @ np.array(wfn.Ca())
    alpha, beta = occupations(wfn)
    assert_allclose(np.array(wfn.Ca()).T @ dual, np.eye(len(alpha)), atol=1e-10)
    assert_allclose(dual.T @ np.array(wfn.Da()) @ dual, np.diag(alpha), atol=1e-10)
    assert_allclose(dual.T @ np.array(wfn.Db()) @ dual, np.diag(beta), atol=1e-10)
    assert (alpha.sum(), beta.sum()) == pytest.approx((wfn.nalpha(), wfn.nbeta()))
    assert np.all(np.diff(alpha + beta) < 1e-12)
    assert alpha[wfn.nalpha()] == pytest.approx(np.max(np.array(wfn.variable("DNO DELTAS"))))


@STATES
@pytest.mark.filterwarnings("ignore:.*Corrected for")  # It says so of every file from Psi4.
def test_molden_file(geometry):
    wfn = wavefunction("dno", geometry)
    psi4.molden(wfn, "state.molden")
    read = iodata.load_one("state.molden")
    assert read.mo.nelec == pytest.approx(wfn.nalpha() + wfn.nbeta(), abs=1e-6)
    for theirs, ours in zip((read.mo.occsa, read.mo.occsb), occupations(wfn), strict=True):
        assert np.sort(theirs)[::-1][:7] == pytest.approx(np.sort(ours)[::-1][:7], abs=1e-6)


@STATES
def test_fchk_file(geometry):
    wfn = wavefunction("dno", geometry)
    psi4.fchk(wfn, "state.fchk")
    read = iodata.load_one("state.fchk")
    overlap = compute_overlap(read.obasis, read.atcoords)
    density = read.one_rdms["scf"]
    found = np.sort(np.linalg.eigvals(density @ overlap).real)[::-1]
    assert found == pytest.approx(sum(occupations(wfn)), abs=1e-5)


def test_cube_file_holds_the_correlated_density():
    psi4.set_options({"cubeprop_tasks": ["density"], "cubic_grid_spacing": [0.5] * 3})
    wfn = wavefunction("dno", chain(2, 2.0))
    psi4.cubeprop(wfn)
    cube, state = iodata.load_one("Dt.cube").cube, state_of(wfn)
    points = cube.origin + np.indices(cube.shape).reshape(3, -1).T @ cube.axes
    density = orbital_values(state.shells, state.orbitals, points) ** 2 @ state.density.occupations
    assert_allclose(cube.data.ravel(), density, rtol=1e-4, atol=1e-7)


@pytest.mark.parametrize("pure", [True, False])
@pytest.mark.parametrize("make", [grid.fixed, grid.moving])
def test_our_basis_functions_are_psi4s(pure, make):
    """Up to g functions, integrated on a grid against Psi4's overlap matrix."""
    psi4.set_options({"basis": "cc-pvqz", "puream": pure})
    system = System({"molecule": psi4.geometry("F 0 0 0\nH 0.5 0.4 0.7" + FIXED)})
    points, weights = map(np.concatenate, zip(*(p.grid for p in make(system)), strict=True))
    values = orbital_values(system.shells, np.eye(system.shells.functions), points)
    overlap = basis.overlap(system.shells, system.shells)
    assert_allclose(values.T @ (values * weights[:, None]), overlap, atol=2e-4)
    assert_allclose(overlap, np.array(psi4.core.MintsHelper(system.basis).ao_overlap()), atol=1e-12)


@pytest.mark.parametrize("method", ["dno", "dno-of", "dno-cs", "dno-tpbe0"])
def test_dipole_is_the_response_to_a_field(method):
    psi4.set_options({"basis": "6-31g"})
    molecule = psi4.geometry(BENT_WATER + FIXED)
    _, wfn = psi4.properties(
        method, molecule=molecule, properties=["dipole", "mulliken_charges"], return_wfn=True
    )
    ours, unrelaxed = dipole(method.upper()), dipole("DNO")
    assert ours == pytest.approx(dipole("CURRENT"))
    assert np.sum(np.array(wfn.atomic_point_charges())) == pytest.approx(0, abs=1e-8)
    psi4.oeprop(wfn, "DIPOLE", title="AGAIN")
    assert dipole("AGAIN") == pytest.approx(unrelaxed, abs=1e-10)

    direction, energies = np.array([0.6, 0.0, 0.8]), []
    for strength in (2e-4, -2e-4):
        psi4.set_options(field(strength * direction))
        energies.append(energy(method, BENT_WATER + FIXED))
    assert ours @ direction == pytest.approx((energies[0] - energies[1]) / 4e-4, abs=3e-6)


def test_output_file_reads_like_psi4s(output):
    total = energy("dno-cs", WATER)
    for expected in ("Correlated pairs", "@DNO iter   1", "O1 62%", "Elayan", f"{total:.12f}"):
        assert expected in output()
    assert Path("output.dat").read_bytes().split(b"Delta natural orbital")[1].isascii()
