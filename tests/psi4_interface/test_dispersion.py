"""A parent's dispersion, and the gCP and basis set of a 3c method."""

import shutil

import numpy as np
import psi4
import pytest
from systems import FIXED, SMALL_GRID, energy, needs_modern_psi4, wavefunction

import dno_psi4
from dno_psi4._psi4.parent import parent_of
from dno_psi4._psi4.system import System

pytestmark = needs_modern_psi4
WATER = "O 0 0 0.1\nH 0.1 0.76 -0.5\nH 0 -0.8 -0.45"
DIMER = "F 0 0 0\nH 0 0.2 0.9\n--\nO 0.3 0 2.7\nH 1 0.5 3\nH -0.4 0.5 3.1"


def dispersion(method, geometry, basis="def2-svp"):
    """The correction, and the basis set at whose geometry it is wanted."""
    psi4.set_options({"basis": basis})
    system = System({"molecule": psi4.geometry(geometry + FIXED)})
    return parent_of(method, system).dispersion, system.shells


@pytest.mark.parametrize(
    ("method", "basis", "expected"),
    [
        ("dno-hf-3c", "minix", -0.00766193),
        ("dno-pbeh3c", "def2-msvp", 0.00123079),
        ("dno-b97-3c", "def2-mtzvp", -0.00611028),
    ],
)
def test_a_3c_method_has_its_basis_set_and_its_gcp(method, basis, expected):
    """The values are Psi4 1.11's, with mctc-gcp 2.3.2."""
    psi4.set_options(SMALL_GRID | {"dno_pairs": 0})
    wfn = wavefunction(method, WATER)
    assert wfn.basisset().name().lower() == basis
    assert wfn.variable("DISPERSION CORRECTION ENERGY") == pytest.approx(expected, abs=1e-7)
    assert not psi4.core.get_global_option("BASIS")


def test_a_3c_method_in_other_calls():
    psi4.set_options(SMALL_GRID)
    hydrogen = "H\nH 1 0.73"
    assert wavefunction("dno-hf3c/6-31g", hydrogen).basisset().name() == "6-31G"
    assert wavefunction("dno-scf", hydrogen, dft_functional="hf3c").basisset().name() == "MINIX"
    ours = dno_psi4.vibrations("dno-hf3c", hydrogen, progress=False)
    _, psi4s = psi4.frequency("dno-hf3c", molecule=psi4.geometry(hydrogen), return_wfn=True)
    assert ours.frequencies().np == pytest.approx(psi4s.frequencies().np, abs=1)


@pytest.mark.parametrize(
    ("parent", "geometry"),
    [("b3lyp-d4", "-1 1\nI 0 0 0\nAr 0 0 4\n@Ar 0 3 0"), ("wb97x3c", DIMER), ("r2scan3c", DIMER)],
)
def test_d4_is_psi4s(parent, geometry):
    if parent == "r2scan3c" and shutil.which("mctc-gcp") is None:
        pytest.skip("Psi4 needs mctc-gcp.")
    functor = psi4.driver.proc.build_functional_and_disp(parent, True)[1]
    form, shells = dispersion(f"dno-{parent}", geometry)
    expected = functor.compute_energy(psi4.geometry(geometry))
    assert form.energy(shells) == pytest.approx(expected, abs=1e-7)


def test_gcp_for_heavier_elements_needs_its_program(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(psi4.ValidationError, match="gcp-correction"):
        energy("dno-hf3c", "Br\nH 1 1.4")


@pytest.mark.parametrize("parent", ["wb97x-d", "b3lyp-d2", "b97-d", "pbe-d3"])
def test_an_ecp_leaves_the_element_as_it_is(parent):
    geometry = "I 0 0 0\nH 0 0 1.6\nXe 0 4 0\n@Xe 4 0 0"
    functor = psi4.driver.proc.build_functional_and_disp(parent, True)[1]
    expected = functor.compute_energy(psi4.geometry(geometry))
    form, shells = dispersion(f"dno-{parent}", geometry)
    assert form.energy(shells) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("method", "geometry"),
    [
        ("dno-hf3c", DIMER + "\n@H 2 2 2"),
        ("dno-b97-3c", DIMER),
        ("dno-r2scan-3c", DIMER + "\n@H 2 2 2"),
        ("dno-hf+d", DIMER),
        ("dno-wb97x-d", "I 0 0 0\nH 0 0.3 1.6\nXe 1 4 0"),
    ],
)
def test_gradients_against_finite_differences(method, geometry):
    form, shells = dispersion(method, geometry)
    step = 1e-3 * np.random.default_rng(0).standard_normal(shells.geometry.shape)
    ahead, behind = (form.energy(shells.at(shells.geometry + s * step)) for s in (1, -1))
    assert np.vdot(form.gradient(shells), step) == pytest.approx((ahead - behind) / 2, rel=1e-4)


def test_das_is_psi4s():
    expected = energy("hf+d/6-31g", DIMER)
    assert energy("dno-hf+d/6-31g", DIMER, dno_pairs=0) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("method", "geometry", "words"),
    [("dno-wb97x-d", "Au\nH 1 1.5", "beyond xenon"), ("dno-hf+d", "Zn\n--\nHe 1 4", "for Zn")],
)
def test_an_element_without_parameters_is_refused(method, geometry, words):
    with pytest.raises(psi4.ValidationError, match=f"{words}.*-d3bj"):
        energy(f"{method}/def2-svp", geometry)
