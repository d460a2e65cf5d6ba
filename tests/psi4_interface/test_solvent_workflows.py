"""The solvent reaches every geometry of a scan, a Hessian and an ASE run, and their workers."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psi4
import pytest
from ase import Atoms
from ase.units import Hartree
from numpy.testing import assert_allclose
from systems import energy, in_ddx, in_pcm, needs_ddx, needs_pcm, set_option

import dno_psi4
from dno_psi4.ase import DNO

pytestmark = needs_ddx
LIH = "Li 0 0 0\nH 0 0 1.7"


def in_local_ddx(**options):
    """With radii in Å, and options that are local to the module."""
    psi4.set_options({"ddx": True, **options})
    set_option("ddx__ddx_solvent", "water")
    set_option("ddx__ddx_radii", [2.0, 1.8])


@needs_pcm
def test_workers_get_either_solvent():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for solvate in (in_local_ddx, in_pcm):
            psi4.core.clean_options()
            solvate(basis="sto-3g")
            (point,) = dno_psi4.scan("dno", [LIH], pool, progress=False)
            assert point.energy == pytest.approx(energy("dno", LIH), abs=1e-8)


@pytest.mark.parametrize("kind", ["ddx", pytest.param("pcm", marks=needs_pcm)])
def test_a_saved_scan_belongs_to_its_solvent(kind, output):
    def scan(solvent):
        if kind == "pcm":
            in_pcm(solvent)  # Each call makes a new file.
        else:
            in_local_ddx()
            set_option("ddx__ddx_solvent", solvent)
        return dno_psi4.scan("dno/sto-3g", [LIH], progress=False, dno_checkpoint="saved")

    assert scan("water")[0].energy == scan("water")[0].energy
    assert output().count("@DNO Final Energy") == 1
    with pytest.raises(psi4.ValidationError, match=f"differs.*{kind}"):
        scan("toluene")


def test_a_checkpoint_in_the_same_solvent_is_resumed(output):
    in_ddx(basis="sto-3g", dno_checkpoint="search.chk")
    assert energy("dno", LIH) == pytest.approx(energy("dno", LIH), abs=1e-9)
    assert "The checkpoint's lowest minimum" in output()
    assert np.load(Path("search.chk"))["solvent"].item().startswith("ddX")


def test_both_kinds_of_hessian_have_the_curvature_in_the_solvent():
    in_local_ddx(basis="sto-3g", dno_starts=1)
    step = 0.01 * psi4.constants.bohr2angstroms
    energies = [energy("dno", f"Li 0 0 0\nH 0 0 {1.7 + k * step}") for k in (-1, 0, 1)]
    expected = np.diff(energies, 2)[0] / 0.01**2
    own = dno_psi4.vibrations("dno", LIH, progress=False).hessian()
    psi4s = psi4.hessian("dno", molecule=psi4.geometry(LIH))
    assert_allclose([own.np[5, 5], psi4s.np[5, 5]], expected, atol=1e-4)


def test_ase_takes_the_options_with_radii_in_angstrom():
    options = {"ddx": True, "ddx_solvent": "water", "ddx_radii": [2.0, 1.8]}
    atoms = Atoms("LiH", [[0, 0, 0], [0, 0, 1.7]], calculator=DNO("dno/sto-3g", **options))
    found = atoms.get_potential_energy() / Hartree
    psi4.set_options(options)
    assert found == pytest.approx(energy("dno/sto-3g", LIH), abs=1e-7)
