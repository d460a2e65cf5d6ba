"""The kernels of the self-consistent functionals, on random data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dno_psi4 import _core
from dno_psi4._basis import grids

CENTERS = np.array([[0, 0, 0], [0, 1.5, 0.5], [9, 0, 0]])
SHELLS = [
    _core.Shell(center, momentum, np.array([1.3, 0.4]), np.array([0.5, 0.4]))
    for center in CENTERS.tolist()
    for momentum in range(3)
]
K = 30


def gradient_corrected(variables):
    """Σ ρ^(4/3) + σ/10 over the spins, which for one spin is scaled to agree."""
    spins = (len(variables) + 1) // 4
    slopes = np.zeros_like(variables)
    slopes[:spins] = 4 / 3 * np.cbrt(variables[:spins] * spins / 2)
    slopes[spins:-spins:2] = 0.05 * spins
    products = slopes * variables
    return np.vstack([0.75 * products[:spins].sum(axis=0) + products[spins:].sum(axis=0), slopes])


def problem(closed, active):
    rng = np.random.default_rng(1)
    points = (CENTERS + rng.normal(0, 1.5, (130, 3, 3))).reshape(-1, 3)
    grid = grids.compact(grids.Grid(points, rng.uniform(0, 0.1, len(points))))
    coefficients = rng.normal(0, 0.3, (K, closed + active))
    coefficients[20:, closed:] = 0  # The active orbitals do not reach the last centre.
    pi = rng.uniform(-1, 1, (active, active))
    return grid, (coefficients, rng.uniform(0, 1, (2, active)), pi + pi.T, active > 0)


def integrate(grid, state, tabulate=False, uses_tau=False):
    parent = _core.semilocal_of(gradient_corrected, uses_tau)
    basis = _core.basis_on_grid(SHELLS, *grid, tabulate)
    return _core.integrate_functional(parent, basis, *state, not tabulate)


LAYOUTS = pytest.mark.parametrize(("closed", "active"), [(2, 0), (9, 2), (0, 3), (3, 9)])


@LAYOUTS
def test_summed_gradients_give_what_each_orbitals_own_do(closed, active):
    grid, state = problem(closed, active)
    for ours, each in zip(
        integrate(grid, state), integrate(grid, state, uses_tau=True), strict=True
    ):
        assert_allclose(ours, each, atol=1e-11)


@pytest.mark.parametrize("active", [0, 2])
@pytest.mark.parametrize(("tabulate", "tolerance"), [(False, 1e-12), (True, 1e-4)])
def test_many_closed_shells_give_the_same_by_their_density_matrix(active, tabulate, tolerance):
    grid, state = problem(100, active)
    parent = _core.semilocal_of(gradient_corrected, False)
    basis = _core.basis_on_grid(SHELLS, *grid, tabulate)
    found = _core.integrate_functional(parent, basis, *state, False)[:4]
    for ours, each in zip(found, integrate(grid, state, uses_tau=True)[:4], strict=True):
        assert_allclose(ours, each, atol=tolerance * abs(each).max(initial=0))


@LAYOUTS
def test_a_table_gives_five_digits(closed, active):
    grid, state = problem(closed, active)
    exact, tabulated = (integrate(grid, state, tabulate)[:4] for tabulate in (False, True))
    assert grid.weights @ tabulated[0] == pytest.approx(grid.weights @ exact[0], rel=1e-5)
    for ours, theirs in zip(tabulated[1:], exact[1:], strict=True):
        assert_allclose(ours, theirs, atol=1e-4 * abs(theirs).max(initial=0))


@pytest.mark.parametrize("tabulate", [False, True])
def test_the_potential_times_the_orbitals_is_the_derivative(tabulate):
    grid, state = problem(9, 0)
    parent = _core.semilocal_of(gradient_corrected, False)
    basis = _core.basis_on_grid(SHELLS, *grid, tabulate)
    both = _core.functional_potentials(parent, basis, *state)[0].sum(axis=0)
    expected = integrate(grid, state)[1]
    tolerance = (1e-4 if tabulate else 1e-12) * abs(expected).max()
    assert_allclose((both + both.T) @ state[0], expected, atol=tolerance)


def test_a_table_gives_no_forces():
    grid, state = problem(2, 0)
    parent = _core.semilocal_of(gradient_corrected, False)
    with pytest.raises(ValueError, match="table"):
        _core.integrate_functional(parent, _core.basis_on_grid(SHELLS, *grid, True), *state, True)


def test_compact_batches_are_the_same_points_in_smaller_boxes():
    rng = np.random.default_rng(0)
    grid = grids.Grid(rng.uniform(0, 1, (64 * 96, 3)), np.arange(64.0 * 96))
    points, weights = grids.compact(grid)
    assert np.array_equal(np.sort(weights), grid.weights)
    assert np.array_equal(points, grid.points[weights.astype(int)])
    assert np.ptp(points.reshape(64, 96, 3), axis=1).max() < 0.35


def test_the_density_of_a_matrix_and_its_derivatives():
    rng = np.random.default_rng(0)
    points, factors = rng.normal(0, 2, (200, 3)), rng.standard_normal(200)
    centres = np.array([[0, 0, 0], [0.5, 1, 0], [40.0, 0, 0]])

    def shells(at):
        return [_core.Shell(list(c), i, np.array([0.6]), np.ones(1)) for i, c in enumerate(at)]

    values = _core.orbital_values(shells(centres), np.eye(10), points)
    density = rng.standard_normal((10, 10))
    density += density.T
    found = _core.density_at(shells(centres), density, points)
    assert np.allclose(found, np.sum(values @ density * values, axis=1), 0, 1e-12)
    matrix = _core.potential_matrix(shells(centres), points, factors)
    assert np.allclose(matrix, factors * values.T @ values, 0, 1e-12)
    step = 1e-5 * rng.standard_normal(centres.shape)
    ahead, behind = (_core.density_at(shells(centres + s), density, points) for s in (step, -step))
    by_center = _core.pull_back_density_at(shells(centres), density, points, factors)
    assert np.vdot(by_center, step) == pytest.approx(factors @ (ahead - behind) / 2, rel=1e-7)
    with pytest.raises(ValueError, match="density"):
        _core.density_at(shells(centres), np.eye(9), points)


@pytest.mark.parametrize(("single", "tolerance"), [(False, 1e-12), (True, 1e-5)])
def test_vv10s_double_sum_over_several_blocks(single, tolerance):
    random = np.random.default_rng(0)
    variables, change = random.uniform(0.5, 4, (2, 6, 900))

    def energy(at):
        q, kappa, omega, *position = at
        g = omega * sum(np.subtract.outer(x, x) ** 2 for x in position) + kappa
        return -0.75 * q @ (1 / (g * g.T * (g + g.T))) @ q

    found = _core.vv10_derivatives(variables, True, single)
    slope = energy(variables + 1e-30j * change).imag / 1e-30
    assert np.vdot(found, change) == pytest.approx(slope, rel=tolerance)
    assert_allclose(_core.vv10_derivatives(variables, False, single), found[:3], rtol=tolerance)
