"""The optimiser on textbook functions."""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der, rosen_hess

from dno_psi4._numerics import quasi_newton
from dno_psi4._numerics.dense import DenseSolver
from dno_psi4._numerics.iterative import IterativeSolver, _davidson
from dno_psi4._numerics.linear import solve
from dno_psi4._numerics.parameters import KRYLOV, QUASI_NEWTON
from dno_psi4._numerics.quadratic import bounded_newton_step
from dno_psi4._numerics.trust_region import minimize
from dno_psi4._optimize.kohn_sham_parameters import STABILITY

ROSENBROCK = (rosen, rosen_der, rosen_hess)
# A ring of minima, so a zero mode, round a maximum at the origin.
SOMBRERO = (
    lambda x: (x @ x - 1) ** 2,
    lambda x: 4 * (x @ x - 1) * x,
    lambda x: 4 * (x @ x - 1) * np.eye(len(x)) + 8 * np.outer(x, x),
)
# From y = 0 the gradient leads straight to the saddle at the origin.
DOUBLE_WELL = (
    lambda x: x[0] ** 2 + (x[1] ** 2 - 1) ** 2,
    lambda x: np.array([2 * x[0], 4 * x[1] * (x[1] ** 2 - 1)]),
    lambda x: np.diag([2, 12 * x[1] ** 2 - 4]),
)


@dataclass
class Point:
    function: tuple
    x: np.ndarray
    surrogate: tuple | None = None
    noise = 0.0

    def __post_init__(self):
        self.value, self.gradient = self.function[0](self.x), self.function[1](self.x)

    def moved(self, step):
        return Point(self.function, self.x + step, self.surrogate)

    def coarse(self):
        return self.surrogate and Point(self.surrogate, self.x)

    def in_place_of(self, other):
        return Point(self.function, other.x, self.surrogate)

    def continues(self, earlier):
        return True

    def hessian(self):
        return self.function[2](self.x)

    def hessian_products(self, vectors, rough=False):
        return vectors @ self.hessian()

    def precondition(self, vector):
        return vector / (abs(np.diag(self.hessian())) + 1)


@pytest.mark.parametrize(
    ("descend", "solver"),
    [
        (minimize, DenseSolver()),
        (minimize, IterativeSolver()),
        (quasi_newton.minimize, IterativeSolver()),
    ],
    ids=["dense", "iterative", "quasi-newton"],
)
@pytest.mark.parametrize(
    ("function", "start"), [(ROSENBROCK, [-1.2, 1, 0.5]), (SOMBRERO, [0, 0]), (DOUBLE_WELL, [1, 0])]
)
def test_reaches_a_minimum(descend, solver, function, start):
    outcome = descend(Point(function, np.array(start, float)), 100, solver=solver, tolerance=1e-9)
    assert outcome.point.value == pytest.approx(0, abs=1e-14)
    lowest = np.linalg.eigvalsh(outcome.point.hessian())[0]
    assert outcome.lowest_eigenvalue == pytest.approx(lowest, abs=1e-8)


def distorted(function, scale, bowl):
    """Scaled, tilted, and with a bowl added."""
    value, gradient, hessian = function
    return (
        lambda x: scale * value(x) + x.sum() + bowl * x @ x / 2,
        lambda x: scale * gradient(x) + 1 + bowl * x,
        lambda x: scale * hessian(x) + bowl * np.eye(len(x)),
    )


def test_a_good_surrogate_takes_most_of_the_steps():
    counts = []
    for surrogate in (None, distorted(ROSENBROCK, 1.0, 0.01)):
        start, steps = Point(ROSENBROCK, np.array([-1.2, 1, 0.5]), surrogate), []
        outcome = quasi_newton.minimize(
            start, 100, steps.append, solver=IterativeSolver(), tolerance=1e-9
        )
        assert_allclose(outcome.point.x, 1, atol=1e-8)
        counts.append(sum(step.estimate is None for step in steps))
    assert counts[1] < counts[0] / 2


@pytest.mark.parametrize(("scale", "bowl"), [(0.1, 0), (10, 0), (-1, 0), (1, 4.001)])
def test_a_poor_surrogate_changes_no_result(scale, bowl):
    """In the last one, the saddle that lies ahead is a minimum."""
    start = Point(DOUBLE_WELL, np.array([1.0, 0.0]), distorted(DOUBLE_WELL, scale, bowl))
    outcome = quasi_newton.minimize(start, 100, solver=IterativeSolver(), tolerance=1e-9)
    assert outcome.point.value == pytest.approx(0, abs=1e-14)
    assert outcome.lowest_eigenvalue > 1.99
    assert_allclose(solve(outcome.point, np.array([[2.0, 8.0]]), 1e-10)[0], 1, atol=1e-8)


@pytest.mark.parametrize("descend", [minimize, quasi_newton.minimize])
def test_noise_in_the_value_does_not_stall_the_last_steps(descend):
    """Every new point seems a little higher than the last."""
    calls = count()
    noisy = (lambda x: rosen(x) + 1e-11 * next(calls), rosen_der, rosen_hess)
    start = Point(noisy, 1 + 1e-7 * np.arange(3))
    assert descend(start, 20, solver=IterativeSolver(), tolerance=1e-11).lowest_eigenvalue > 0


def quadratic(curvatures):
    return (
        lambda x: curvatures @ x**2 / 2,
        lambda x: curvatures * x,
        lambda x: np.diag(curvatures),
    )


def test_a_surrogate_learns_the_curvature_of_a_flat_valley():
    curvatures = np.r_[1e-4, np.linspace(0.5, 2, 9)]
    too_stiff = quadratic(curvatures + 0.01 * (curvatures < 0.1))
    counts = []
    for learns in (False, True):
        start, steps = Point(quadratic(curvatures), np.r_[0.2, np.full(9, 0.01)], too_stiff), []
        outcome = quasi_newton.minimize(
            start, 100, steps.append, solver=IterativeSolver(), tolerance=1e-9, learns=learns
        )
        assert_allclose(outcome.point.x, 0, atol=1e-5)
        counts.append(sum(step.estimate is None for step in steps))
    assert counts[1] < counts[0] / 2


@pytest.mark.parametrize("lowest", [0, 2e-3])
def test_a_saddle_that_the_surrogate_hides_is_found(lowest):
    def bowl(*soft):
        return quadratic(np.r_[soft, np.linspace(0.1, 1, 8)])

    point = Point(bowl(lowest, -5e-4), np.zeros(10), bowl(lowest, 4e-3))
    assert IterativeSolver().lowest_mode(point)[0] == pytest.approx(-5e-4, abs=1e-7)


@pytest.mark.parametrize("lowest", [0, -5e-4])
def test_noise_in_rough_products_does_not_stall_the_search_for_the_lowest_mode(lowest):
    """It makes them unsymmetric, by more than the residual that is asked for."""
    curvatures, rng = np.r_[lowest, np.linspace(0.1, 1, 299)], np.random.default_rng(0)

    class Noisy(Point):
        def hessian_products(self, vectors, rough=False):
            return curvatures * vectors + rough * 1e-4 * rng.standard_normal(300)

    found = IterativeSolver().lowest_mode(Noisy(quadratic(curvatures), np.zeros(300)))[0]
    assert found == pytest.approx(lowest, abs=1e-5)


def test_quasi_newton_steps_lead_down_and_leave_newton_only_the_check():
    steps = []
    start = Point(ROSENBROCK, np.array([-1.2, 1, 0.5]))
    outcome = quasi_newton.minimize(start, 100, steps.append, solver=DenseSolver(), tolerance=1e-6)
    assert all(step.change < 0 for step in steps)
    assert outcome.iterations == np.ceil(len(steps) / QUASI_NEWTON.steps_per_iteration)


@pytest.mark.parametrize("descend", [minimize, quasi_newton.minimize])
def test_running_out_of_iterations_is_no_minimum(descend):
    start = Point(ROSENBROCK, np.array([-1.2, 1.0]))
    outcome = descend(start, 3, solver=DenseSolver(), tolerance=1e-9)
    assert (outcome.iterations, outcome.lowest_eigenvalue) == (3, None)


@pytest.mark.parametrize("seed", range(5))
def test_no_point_in_the_region_is_below_the_step(seed):
    rng = np.random.default_rng(seed)
    curvatures, slopes = rng.standard_normal((2, 3))
    step = bounded_newton_step(curvatures, slopes, 0.7)
    others = rng.uniform(-0.7, 0.7, (20000, 3))
    others = others[np.linalg.norm(others, axis=1) < 0.7]
    assert np.linalg.norm(step) < 0.701
    assert step @ slopes + step**2 @ curvatures / 2 <= min(
        others @ slopes + others**2 @ curvatures / 2
    )


def test_solve_ignores_zero_modes():
    point = Point(SOMBRERO, np.array([1.0, 0.0, 0.0]))
    assert_allclose(solve(point, np.array([[8, 1e-9, 0]]), 1e-12)[0][0], [1, 0, 0], atol=1e-8)


def test_solve_does_not_magnify_noise_along_a_mode_that_is_all_but_free():
    point = Point(SOMBRERO, np.array([1 + 1e-6, 0.0]))
    assert_allclose(solve(point, np.array([[8, 1e-6]]), 1e-12)[0][0], [1, 0], atol=1e-5)


def test_a_negative_mode_is_found_behind_a_soft_one_that_converges_first():
    rng, size = np.random.default_rng(1), 80
    curvatures = np.r_[-0.005, 0.02, rng.uniform(0.1, 1, size - 2)]
    point = Point((lambda x: 0.0, lambda x: x, lambda x: np.diag(curvatures)), np.zeros(size))
    start = np.r_[1e-3, np.ones(size - 1)]  # It has almost nothing of the negative mode.
    hasty = replace(STABILITY, crowded_eigenvalue=0)
    assert _davidson(point, start[None], hasty)[0][0] == pytest.approx(0.02, rel=0.01)
    assert _davidson(point, start[None], STABILITY)[0][0] == pytest.approx(-0.005, rel=0.01)


def test_a_block_shares_its_passes_and_outlasts_a_full_subspace():
    rng, size, passes = np.random.default_rng(0), 400, []
    frame = np.linalg.qr(rng.standard_normal((size, size)))[0]
    hessian = frame * np.geomspace(0.02, 2, size) @ frame.T

    class Counting(Point):
        def hessian_products(self, vectors, rough=False):
            passes.append(len(vectors))
            return vectors @ hessian

    right = rng.standard_normal((3, size))
    right = np.vstack([right, right[0] - right[1], np.zeros(size)])  # These two add nothing new.
    point = Counting((lambda x: 0.0, lambda x: x, lambda x: hessian), np.zeros(size))
    x, image = solve(point, right, 1e-7, least_curvature=1e-8)
    assert_allclose(x, np.linalg.solve(hessian, right.T).T, atol=1e-5)
    assert_allclose(image, x @ hessian, atol=1e-10)
    assert passes[0] == 3
    assert len(passes) < KRYLOV.most_vectors < sum(passes)
