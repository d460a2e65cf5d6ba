"""Which of Psi4's functionals can be a parent, and how they are given."""

import itertools
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import psi4
import pytest
from systems import FINE_GRID, FIXED, SMALL_GRID, energy, needs_modern_psi4

import dno_psi4
from dno_psi4._psi4 import libxc
from dno_psi4._psi4.compat import MODERN
from dno_psi4._psi4.parent import method_names, parent_of
from dno_psi4._psi4.system import System

STRETCHED = "H\nH 1 2.0"
PBE0 = {
    "name": "my_pbe0",
    "x_functionals": {"GGA_X_PBE": {"alpha": 0.75}},
    "x_hf": {"alpha": 0.25},
    "c_functionals": {"GGA_C_PBE": {}},
}


def with_exchange(name):
    return PBE0 | {"x_functionals": {name: {}}}


@pytest.mark.skipif(MODERN, reason="Later versions have all that is needed.")
def test_an_old_psi4_is_refused():
    with pytest.raises(psi4.ValidationError, match=r"needs Psi4 1\.9"):
        energy("dno-b3lyp/6-31g", STRETCHED)


@needs_modern_psi4
def test_threads_that_evaluate_through_psi4_get_their_own_values(request):
    own = [psi4.driver.dft.build_superfunctional("pw6b95", r, 96)[0] for r in (True, False)]
    given = [scale * libxc._samples()[1] for scale in np.linspace(1, 2, 200)]
    evaluate = partial(libxc._through_psi4, *own)
    expected = list(map(evaluate, given))
    request.addfinalizer(partial(sys.setswitchinterval, sys.getswitchinterval()))
    sys.setswitchinterval(1e-6)
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(evaluate, given)), expected)


@needs_modern_psi4
def test_every_functional_has_psi4s_values_and_consistent_slopes():
    psi4.set_options({"basis": "sto-3g"})
    system, direct, refused = System({"molecule": psi4.geometry(STRETCHED)}), 0, 0
    recipes = psi4.driver.dft.functionals
    for method in method_names():
        name = method.removeprefix("dno-")
        if "dispersion" in recipes[name] or method == "dno-scf":
            continue
        try:
            parent = parent_of(method, system)
        except psi4.ValidationError as error:
            assert re.search("double hybrid|Laplacian", str(error))  # noqa: PT017
            refused += 1
            continue
        assert parent.calls_libxc or "tweak" in str(recipes[name]), method
        direct += parent.calls_libxc
        own = [psi4.driver.dft.build_superfunctional(name, r, 96)[0] for r in (True, False)]
        for variables in libxc._samples():
            values = parent.semilocal.evaluate(variables)
            np.testing.assert_allclose(
                values, libxc._through_psi4(*own, variables), 1e-10, 0, err_msg=method
            )
            change = 1e-5 * variables * np.random.default_rng(0).uniform(0.2, 1, variables.shape)
            ahead, behind = (parent.semilocal.evaluate(variables + s * change)[0] for s in (1, -1))
            slope = np.sum(values[1:] * change, axis=0)
            np.testing.assert_allclose(slope, (ahead - behind) / 2, 1e-5, err_msg=method)
    assert direct > 150
    assert 0 < refused < 30


@needs_modern_psi4
@pytest.mark.parametrize(("method", "route"), [("dno-b3lyp", "Libxc"), ("dno-pw6b95", "Psi4")])
def test_the_output_says_what_evaluates_the_functional(method, route, output):
    energy(f"{method}/sto-3g", "He")
    assert re.search(f"Functional evaluated by += {route}", output())


@needs_modern_psi4
def test_an_interrupt_while_psi4_evaluates_the_functional(monkeypatch):
    original, calls = libxc._through_psi4, itertools.count()

    def interrupted(*arguments):
        if next(calls) == 20:
            raise KeyboardInterrupt
        return original(*arguments)

    monkeypatch.setattr(libxc, "_through_psi4", interrupted)
    psi4.core.set_num_threads(2, quiet=True)
    with pytest.raises(KeyboardInterrupt):
        energy("dno-pw6b95/6-31g", STRETCHED)
    assert next(calls) == 21


@needs_modern_psi4
@pytest.mark.parametrize("points", [14, 86])
def test_a_small_grid_is_not_pruned(points):
    psi4.set_options({"basis": "6-31g", "dft_spherical_points": points, "dno_pairs": 0})
    assert energy("dno-pbe", "H\nH 1 0.74") == pytest.approx(energy("pbe", "H\nH 1 0.74"), abs=1e-6)


@needs_modern_psi4
def test_a_jump_of_the_energy_does_not_stall_the_descent():
    """Libxc's HSE06 has a seam, which one point of this grid crosses on the way."""
    psi4.set_options({"basis": "6-31g", "dft_radial_points": 50, "dft_spherical_points": 194})
    psi4.set_options({"dno_convergence": 1e-6})
    near = "O 0 0 0\nH 0 0.76 0.59\nH 0.2 -1.8 1.4" + FIXED
    before, wfn = energy("dno-hse06", near, dno_starts=1, return_wfn=True)
    geometry = """O -0.000690108442 0.000267963581 -0.000678646859
        H -0.000675298353 1.436835256221 1.114758371446
        H 0.377423324474 -3.402761885142 2.646108433607
        units bohr"""
    found = energy("dno-hse06", geometry + FIXED, dno_guess=wfn, dno_maxiter=5)
    assert found == pytest.approx(before, abs=1e-4)


@needs_modern_psi4
def test_a_dictionary_in_energies_scans_and_finite_differences():
    psi4.set_options({"basis": "6-31g", **SMALL_GRID})
    expected = energy("dno-pbe0", STRETCHED)
    assert energy("dno-scf", STRETCHED, dft_functional=PBE0) == pytest.approx(expected, abs=1e-8)
    (point,) = dno_psi4.scan("dno-scf", [STRETCHED], dft_functional=PBE0, progress=False)
    assert point.energy == pytest.approx(expected, abs=1e-8)
    molecule = psi4.geometry(STRETCHED)
    by_differences = psi4.gradient("dno-scf", molecule=molecule, dft_functional=PBE0, dertype=0)
    analytic = psi4.gradient("dno-pbe0", molecule=molecule)
    np.testing.assert_allclose(by_differences.np, analytic.np, atol=2e-6)


@needs_modern_psi4
@pytest.mark.parametrize(
    ("recipe", "options"),
    [
        # The core cannot repeat a tweak, so this goes through Psi4.
        (PBE0 | {"x_functionals": {"GGA_X_PBE": {"alpha": 0.75, "tweak": {"_kappa": 1.2}}}}, {}),
        (PBE0 | {"x_functionals": {"MGGA_X_TPSS": {"alpha": 0.75, "tweak": {"_kappa": 0.9}}}}, {}),
        ("wpbe", {"dft_omega": 0.25}),
        ("pbe0", {"dft_alpha": 0.4}),
        ("pbe-d3bj", {"dft_dispersion_parameters": [2.0, 0.5, 0.4, 4.0]}),
        ("pbe-d3", {}),
    ],
)
def test_tuned_functionals_are_psi4s(recipe, options):
    psi4.set_options({"basis": "6-31g", "scf_type": "pk", **FINE_GRID, **options})
    psi4.core.set_num_threads(2, quiet=True)
    expected = energy("scf", "H\nH 1 0.74", dft_functional=recipe)
    found = energy("dno-scf", "H\nH 1 0.74", dft_functional=recipe)
    assert found == pytest.approx(expected, abs=1e-6)


@needs_modern_psi4
@pytest.mark.parametrize(
    ("method", "keywords", "message"),
    [
        ("dno-scf/6-31g", {}, "needs a dft_functional"),
        ("dno-b2plyp/6-31g", {}, "double hybrid.*dno-wb97m-d3bj"),
        ("dno-b3lyp/6-31g", {"dft_functional": PBE0}, "dno-scf"),
        ("dno-scf/6-31g", {"dft_functional": PBE0 | {"x_functionals": {"NO": {}}}}, "cannot"),
        ("dno-zlp/6-31g", {}, "ZLP needs the Laplacian"),
        ("dno-scf/6-31g", {"dft_functional": with_exchange("MGGA_X_R2SCANL")}, "Laplacian"),
        ("dno-scf/6-31g", {"dft_functional": with_exchange("GGA_X_LB")}, "no energy"),
        ("dno-scf/6-31g", {"dft_functional": with_exchange("LDA_X_2D")}, "three dimensions"),
        ("dno-b3lyp/6-31g", {"dno_vacants": 2}, "Unset dno_vacants"),
        ("dno-b3lyp/6-31g", {"dno_algorithm": "dense"}, "Unset dno_algorithm"),
    ],
)
def test_refusals_name_a_remedy(method, keywords, message):
    with pytest.raises(psi4.ValidationError, match=message):
        energy(method, STRETCHED, **keywords)


@needs_modern_psi4
def test_basis_set_extrapolation_is_refused():
    with pytest.raises(Exception, match="no Hartree–Fock and correlation parts"):
        energy("dno-b3lyp/cc-pv[dt]z", STRETCHED)


def test_a_released_method_says_that_it_ignores_a_functional():
    with pytest.warns(dno_psi4.DNOWarning, match="dno-scf"):
        found = energy("dno/6-31g", STRETCHED, dft_functional=PBE0)
    assert found == pytest.approx(energy("dno/6-31g", STRETCHED), abs=1e-9)
