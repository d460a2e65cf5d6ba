"""Analytic Hessians and dipole derivatives, against differences of gradients and dipoles."""

import re
import tracemalloc
import warnings

import numpy as np
import psi4
import pytest
from numpy.testing import assert_allclose
from systems import (
    BENT_WATER,
    FIXED,
    SMALL_GRID,
    WATER,
    dipole,
    field,
    in_ddx,
    needs_ddx,
    needs_modern_psi4,
)

from dno_psi4 import DNOWarning
from dno_psi4._driver import hessians

pytestmark = [needs_modern_psi4, pytest.mark.filterwarnings("ignore::dno_psi4.DNOWarning")]
TINY_GRID = {"dft_radial_points": 25, "dft_spherical_points": 50}
# VV10's response always has this grid.
COARSE_VV10 = {"dft_vv10_radial_points": 14, "dft_vv10_spherical_points": 26}
CARBENE = "C 0 0 0\nH 0.86 0.1 0.69\nH -0.9 0 0.65"
HYDROGEN = "H 0 0 0\nH 0 0 0.75"
AMMONIA = "N\nH 1 1.02\nH 1 1.02 2 106\nH 1 1.02 2 106 3 112.36"
CHARGES = {"external_potentials": [[0.2, [1.0, 6.0, 4.0]], [-0.1, [-5.0, 0.0, 1.0]]]}


def hessian_of(method, geometry, **keywords):
    wfn = psi4.hessian(method, molecule=psi4.geometry(geometry), return_wfn=True, **keywords)[1]
    return wfn.hessian().np, wfn.variable("CURRENT DIPOLE GRADIENT").np, wfn


@pytest.mark.parametrize(
    ("method", "geometry", "pairs", "options", "keywords"),
    [
        ("dno-b3lyp-d3bj/cc-pvdz", f"{BENT_WATER}\n@H 1 1 1", 0, {}, {}),
        ("dno-pbe/6-31g*", CARBENE, 1, field([0.01, 0, 0.02]), {}),
        ("dno-svwn/6-31g", "0 2\nO 0 0 0\nH 0.3 0.9 0.2", 0, {}, {}),
        ("dno-wb97m-d3bj/6-31g", "O 0 0 0.1\nH 0.1 1.6 -1.1\nH 0 -1.7 -1.2", 2, {}, {}),
        ("dno-pw6b95/6-31g", "0 2\nH 0 0 0\nH 0.1 1.6 0\nH 0 -1.7 -0.5", 1, {}, {}),
        ("dno-b3lyp/6-31g", CARBENE, 1, {}, {"dno_state": "open-singlet"}),
        ("dno-wb97x-v/6-31g", "Li 0 0 0\nH 0.1 0.2 1.6", 0, COARSE_VV10, {}),
        ("dno-b3lyp/def2-svp", "Rb 0 0 0\nH 0.1 2.3 0.2", 0, {}, {}),
    ],
)
def test_against_finite_differences(method, geometry, pairs, options, keywords, output):
    """Among point charges, the grid's torque stays in the gradient, and every motion counts."""
    psi4.set_options({**TINY_GRID, **options})
    keywords = {"dno_starts": 1, **keywords, **CHARGES}
    hessian, by_dipole, wfn = hessian_of(method, geometry + FIXED, **keywords)
    assert "finite difference" not in output()
    assert psi4.variable("DNO PAIRS") == pairs
    molecule = psi4.geometry(geometry + FIXED)
    origin = np.array(molecule.geometry())
    direction = np.random.default_rng(0).standard_normal(origin.size)
    direction /= np.linalg.norm(direction)
    results = []
    for step in (2e-3, -2e-3):
        molecule.set_geometry(psi4.core.Matrix.from_array(origin + step * direction.reshape(-1, 3)))
        given = {"dno_guess": wfn, "dno_convergence": 1e-8, **keywords}
        gradient = psi4.gradient(method, molecule=molecule, **given)
        results.append(np.r_[gradient.np.ravel(), dipole("CURRENT")])
    expected = (results[0] - results[1]) / 4e-3
    assert_allclose(hessian @ direction, expected[:-3], atol=3e-6)
    assert_allclose(direction @ by_dipole, expected[-3:], atol=3e-5)


def test_an_ions_sum_rules():
    psi4.set_options(TINY_GRID)
    hessian, by_dipole, _ = hessian_of("dno-pbe0/6-31g", f"1 2\n{BENT_WATER}")
    assert_allclose(hessian, hessian.T, atol=1e-12)
    assert_allclose(hessian.reshape(3, 3, 9).sum(axis=0), 0, atol=1e-6)
    assert_allclose(by_dipole.reshape(3, 3, 3).sum(axis=0), np.eye(3), atol=1e-5)


def test_frequency_gives_all_that_differences_gave():
    psi4.set_options({"basis": "6-31g", "disp_size": 2e-3, **SMALL_GRID})
    analyses, corrections = [], []
    for keywords in ({}, {"dertype": 1}, {"irrep": "b2"}):
        wfn = psi4.frequency(
            "dno-b3lyp", molecule=psi4.geometry(WATER), return_wfn=True, **keywords
        )
        analyses.append(wfn[1].frequency_analysis)
        corrections.append(psi4.core.variables().get("GIBBS FREE ENERGY CORRECTION"))
    own, differences, one_irrep = analyses
    assert own["gamma"].data[-3:] == differences["gamma"].data[-3:] == ["A1", "A1", "B2"]
    for name, tolerance in (("omega", 0.05), ("IR_intensity", 0.01)):
        assert_allclose(own[name].data[-3:], differences[name].data[-3:], atol=tolerance)
    assert corrections[0] == pytest.approx(corrections[1], abs=1e-6)
    assert_allclose(one_irrep["omega"].data[-2:], [0, own["omega"].data[-1]], atol=0.01)


def test_a_solution_that_breaks_the_point_group_has_a_hessian():
    psi4.set_options({"basis": "sto-3g", **TINY_GRID})
    cation = "1 2\nH 0 0.7 0\nH 0 -0.7 0\nH 0.7 0 0\nH -0.7 0 0"
    expected = hessian_of("dno-b3lyp", cation + "\nsymmetry c1")[0]
    found = hessian_of("dno-b3lyp", cation)[0]
    assert_allclose(np.linalg.eigvalsh(found), np.linalg.eigvalsh(expected), atol=2e-4)


def test_a_parent_that_needs_a_finer_grid_says_so():
    psi4.set_options({"basis": "sto-3g"})
    with pytest.warns(DNOWarning, match="points 99` and `set dft_spherical_points 590") as caught:
        wfn = psi4.frequency("dno-m06-2x", molecule=psi4.geometry(AMMONIA), return_wfn=True)[1]
    estimate = float(re.search(r"by (\d+) 1/cm", str(caught[0].message))[1])
    splittings = np.diff(wfn.frequencies().np)[[1, 4]]
    assert estimate / 10 < splittings.max() < 3 * estimate
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        psi4.frequency("dno-b3lyp", molecule=psi4.geometry(AMMONIA))


@pytest.mark.parametrize("reason", ["scf_type pk", pytest.param("a solvent", marks=needs_ddx)])
def test_the_output_tells_of_finite_differences(reason, output):
    psi4.set_options(TINY_GRID)
    analytic = hessian_of("dno-b3lyp/sto-3g", HYDROGEN)[0]
    in_ddx() if reason == "a solvent" else psi4.set_options({"scf_type": "pk"})
    wfn = psi4.frequency("dno-b3lyp/sto-3g", molecule=psi4.geometry(HYDROGEN), return_wfn=True)[1]
    assert f"no analytic Hessian with {reason}: using finite differences" in output()
    assert 1e-7 < abs(wfn.hessian().np - analytic).max() < 5e-3


def test_it_keeps_to_the_least_memory_that_it_accepts(monkeypatch, output):
    psi4.set_options({"basis": "6-31g*", **TINY_GRID})
    geometry = f"{BENT_WATER}\nO 0 3 0\nH 0.8 3.5 0\nH -0.7 3.6 0.2"
    expected = hessian_of("dno-b3lyp", geometry)[0]
    rooms, room_of = [], hessians._room

    def least(job):
        psi4.core.set_memory_bytes(8 * room_of(job).plan.memory, True)
        # The integrals' store and the subspace get what they would in a large molecule.
        rooms.append(room_of(job)._replace(stored=0, vectors=60))
        tracemalloc.start()
        return rooms[-1]

    monkeypatch.setattr(hessians, "_room", least)
    try:
        found = hessian_of("dno-b3lyp", geometry)[0]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "finite difference" not in output()
    assert rooms[0].plan.spare == 0
    assert peak < psi4.core.get_memory()
    assert_allclose(found, expected, atol=2e-6)


def test_many_threads_give_the_same():
    psi4.set_options({"basis": "6-31g", **TINY_GRID})
    expected = hessian_of("dno-b3lyp", CARBENE, dno_starts=1)[0]
    psi4.core.set_num_threads(5, quiet=True)
    assert_allclose(hessian_of("dno-b3lyp", CARBENE, dno_starts=1)[0], expected, atol=2e-6)


def test_it_takes_a_guess_or_an_scf():
    psi4.set_options({"basis": "sto-3g", **TINY_GRID})
    expected, _, wfn = hessian_of("dno-b3lyp", HYDROGEN)
    for given in ({"dno_guess": wfn}, {"ref_wfn": psi4.energy("scf", return_wfn=True)[1]}):
        assert_allclose(hessian_of("dno-b3lyp", HYDROGEN, **given)[0], expected, atol=1e-6)


def test_an_atom_has_no_force_constants():
    psi4.set_options(TINY_GRID)
    assert_allclose(hessian_of("dno-b3lyp/6-31g", "0 3\nC")[0], 0, atol=1e-6)
