"""The gradient and Hessian against finite differences, on every route to the integrals."""

from dataclasses import replace

import numpy as np
import psi4
import pytest
from numpy.testing import assert_allclose
from systems import METHYLENE

from dno_psi4._driver.calculation import Calculation
from dno_psi4._driver.options import Options
from dno_psi4._integrals.plan import Route
from dno_psi4._optimize.canonical import canonical_state
from dno_psi4._optimize.surface import SurfacePoint
from dno_psi4._psi4.system import System

STREAMED = {
    "block_rows": 16,
    "keep_single": False,
    "three_index_on_disk": True,
    "half_on_disk": True,
}


@pytest.mark.parametrize(
    ("scf_type", "changes"),
    [
        ("df", {}),
        ("df", STREAMED),
        ("pk", {}),
        ("direct", {}),
        ("pk", {"route": Route.BUILT_OPERATORS}),
    ],
)
def test_derivatives(scf_type, changes):
    psi4.set_options({"basis": "6-31g", "scf_type": scf_type})
    system = System({"molecule": psi4.geometry(METHYLENE)})
    job = Calculation("dno", system, Options(vacants=2, starts=1, algorithm="iterative"))
    rng = np.random.default_rng(0)
    with job.solve(replace(job.plan(), **changes)) as solution:
        size = solution.point.gradient.size
        point = solution.point.moved(0.02 * rng.random(size))  # where no term vanishes
        direction = rng.standard_normal(size) / np.sqrt(size)
        values = [point.moved(k * 5e-3 * direction).value - point.value for k in (-2, -1, 1, 2)]
        slope = np.dot([1, -8, 8, -1], values) / 12 / 5e-3
        curvature = np.dot([-1, 16, 16, -1], values) / 12 / 5e-3**2
        product, hessian = point.hessian_products(direction[None])[0], point.hessian()
        assert point.gradient @ direction == pytest.approx(slope, abs=1e-8)
        assert direction @ product == pytest.approx(curvature, abs=1e-6)
        assert_allclose(hessian @ direction, product, atol=1e-9)
        assert_allclose(point.hessian_products(direction[None], True)[0], product, atol=1e-4)


@pytest.mark.parametrize(("delta", "continues"), [(0.52, True), (0.8, False)])
def test_a_pair_past_one_half_is_the_same_state_with_its_orbitals_swapped(delta, continues):
    psi4.set_options({"basis": "6-31g"})
    job = Calculation("dno", System({"molecule": psi4.geometry("H\nH 1 3")}), Options())
    with job.solve(job.plan()) as solution:
        start = solution.point
        step = np.zeros(start.gradient.size)
        step[-1] = np.sqrt(delta) - start.amplitudes.item()
        point = start.moved(step)
        state, empty = canonical_state(point, start.surface.hamiltonian)
        canonical = SurfacePoint(
            start.surface, np.hstack([state.orbitals, empty]), state.amplitudes
        )
    assert point.continues(start) == continues
    assert state.amplitudes.item() ** 2 == pytest.approx(1 - delta)
    assert canonical.value == pytest.approx(point.value, abs=1e-12)
