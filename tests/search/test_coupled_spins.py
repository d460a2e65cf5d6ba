"""States of lower spin than their unpaired electrons could have."""

import numpy as np
import psi4
import pytest
from numpy.testing import assert_allclose
from systems import KJ_PER_MOL, SMALL_GRID, chain, energy, needs_modern_psi4, wavefunction

import dno_psi4
from dno_psi4._driver.calculation import Calculation
from dno_psi4._driver.options import Options
from dno_psi4._psi4.system import System
from dno_psi4._theory import spin_function

pytestmark = needs_modern_psi4
KCAL_PER_MOL = KJ_PER_MOL / 4.184
TINY = {"basis": "sto-3g", "dno_starts": 1, "dft_radial_points": 20, "dft_spherical_points": 50}


@pytest.fixture(autouse=True)
def small():
    psi4.set_options({"basis": "6-31g", **SMALL_GRID})


def array(name):
    return np.array(psi4.variable(name))


def test_a_lower_spin_starts_from_the_higher_ones_orbitals():
    """The doublet of O⁺ is measured 76.7 kcal/mol above the quartet."""
    high = wavefunction("dno-b3lyp/def2-svp", "1 4\nO", dno_starts=1)
    low = energy("dno-b3lyp/def2-svp", "1 2\nO", dno_guess=high)
    assert KCAL_PER_MOL * (low - high.energy()) == pytest.approx(76.7, abs=3)


def test_a_metal_tries_those_unasked(output):
    """The quintet of Mn⁺ is measured 27.1 kcal/mol above the septet."""
    high = energy("dno-b3lyp/def2-svp", "1 7\nMn", dno_starts=1)
    low = energy("dno-b3lyp/def2-svp", "1 5\nMn")
    assert KCAL_PER_MOL * (low - high) == pytest.approx(27.1, abs=5)
    assert "the orbitals of multiplicity 7, paired" in output()


def test_a_triplet_of_two_configurations_serves_the_analysis_and_other_runs(output):
    """In N2's lowest triplet either π pair is excited, so the pairs carry all of the spin."""
    geometry = "0 3\nN\nN 1 1.29"
    wfn = wavefunction("dno-b3lyp", geometry)
    assert array("DNO DELTAS").ravel() == pytest.approx([0.25, 0.25], abs=1e-3)
    assert "Their triplet weights: 0.5000 0.5000" in output()
    assert "The spin function of the 4 spins is exact" in output()
    assert array("DNO SPIN CORRELATIONS").sum() == pytest.approx(2)
    assert [np.vdot(each.np, wfn.S().np) for each in (wfn.Da(), wfn.Db())] == pytest.approx([8, 6])
    space = dno_psi4.active_space(wfn)
    assert (space.n_electrons, space.n_orbitals) == (4, 4)
    with pytest.warns(dno_psi4.DNOWarning, match="no spin function"):
        assert dno_psi4.rdm(wfn).one_body("a").trace() == pytest.approx(8)
    for keywords in ({"dno_hsc": False}, {"dno_pairs": 0}):
        assert energy("dno-b3lyp", geometry, dno_guess=wfn, **keywords) > wfn.energy() + 0.01
    assert energy("dno-b3lyp", geometry, dno_guess=wfn) == pytest.approx(wfn.energy(), abs=1e-8)
    assert psi4.variable("DNO ITERATIONS") == 0


def test_the_gradient_and_the_hessian_cover_the_spin_function():
    psi4.set_options(TINY)
    system = System({"molecule": psi4.geometry("0 2\n" + chain(5, 2.3))})
    job = Calculation("dno-b3lyp", system, Options(starts=1, convergence=1e-2))
    with job.solve(job.plan()) as solution:
        point = solution.point
        assert point.spin.size == 4
        step = np.random.default_rng(0).standard_normal(point.gradient.size)
        step *= 1e-3 / np.linalg.norm(step)
        step[-point.spin.size :] *= 5
        ahead, behind = (point.moved(sign * step).value for sign in (1, -1))
        assert point.gradient @ step == pytest.approx((ahead - behind) / 2, abs=1e-8)
        curvature = ahead + behind - 2 * point.value
        assert_allclose(point.hessian_products(step[None]) @ step, curvature, rtol=1e-4)


def test_too_many_spins_get_a_product_of_blocks(monkeypatch, output):
    psi4.set_options(TINY)
    exact = energy("dno-b3lyp", chain(6, 2.2))
    monkeypatch.setattr(spin_function, "MOST_FUNCTIONS", 2)
    assert exact + 1e-5 < energy("dno-b3lyp", chain(6, 2.2)) < exact + 0.01
    assert "a product of blocks of 4, 2 spins" in output()
    assert "different blocks" not in output()
    with pytest.warns(dno_psi4.DNOWarning, match="spins of N1, N2 lie in different blocks"):
        energy("dno-b3lyp", "N\nN 1 3")
