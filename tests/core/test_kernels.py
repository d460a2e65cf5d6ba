"""Each kernel against NumPy, on random data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ortho_group

from dno_psi4 import _core
from dno_psi4._integrals.tiles import Tiles

K, N, ROWS = 11, 9, 101
BLOCKS = [slice(0, 3), slice(3, 4), slice(4, 8), slice(8, K)]


@pytest.fixture(autouse=True, params=[1, 3])
def _threads(request):
    _core.set_num_threads(request.param)


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def symmetric(rng, *shape):
    array = rng.standard_normal(shape)
    return array + array.swapaxes(-1, -2)


def tiled(matrices, sparse=False):
    """Tiles, the matrices as their rows, and the matrices without the tiles that were dropped."""
    keep = np.ones((4, 4), bool)
    keep[3, 1] = not sparse
    tiles = Tiles(BLOCKS, keep)
    rows = np.hstack([matrices[:, r, c].reshape(len(matrices), -1) for r, c in tiles.corners])
    kept = np.empty_like(matrices)
    tiles.unpack(rows, kept)
    return tiles, rows, kept


def transformed(tiles, rows, orbitals):
    half = np.empty((len(rows), K + N, N))
    _core.half_transform(tiles.core, rows, orbitals, half)
    return half


def terms(matrices, orbitals, coupling):
    eri = np.einsum("Qmn,Qls->mnls", matrices, matrices)
    eri = np.einsum("mnls,np,lq,sr->mpqr", eri, orbitals, orbitals, orbitals, optimize=True)
    applied = np.stack([np.einsum("mpqq->mpq", eri), np.einsum("mqpq->mpq", eri)])
    return np.einsum("tpq,tmpq->mp", coupling, applied), np.einsum(
        "tmpq,mp->tpq", applied, orbitals
    )


@pytest.mark.parametrize("sparse", [False, True])
def test_fitted_kernels(rng, sparse):
    full = symmetric(rng, ROWS, K, K)
    tiles, rows, matrices = tiled(full, sparse)
    assert np.array_equal(matrices, full) != sparse
    orbitals, coupling = rng.standard_normal((K, N)), symmetric(rng, 2, N, N)
    half = transformed(tiles, rows, orbitals)
    assert_allclose(half[:, :K], matrices @ orbitals, atol=1e-12)
    assert_allclose(half[:, K:], orbitals.T @ matrices @ orbitals, atol=1e-11)
    expected = terms(matrices, orbitals, coupling)
    for ours, theirs in zip(_core.fitted_terms(half, coupling), expected, strict=True):
        assert_allclose(ours, theirs, atol=1e-8)
    exchange = np.zeros((N, K, K))
    _core.add_fitted_exchange(half, exchange)
    assert_allclose(exchange, np.einsum("Qmq,Qnq->qmn", half[:, :K], half[:, :K]), atol=1e-10)


@pytest.mark.parametrize(
    ("stored", "single", "tolerance"),
    [("f8", False, 1e-13), ("f8", True, 1e-5), ("f4", True, 1e-5)],
)
def test_fitted_response_is_the_derivative(rng, stored, single, tolerance):
    tiles, rows, matrices = tiled(symmetric(rng, ROWS, K, K), sparse=True)
    orbitals, change = rng.standard_normal((2, K, N))
    coupling, coupling_change = symmetric(rng, 2, 2, N, N)
    half = transformed(tiles, rows, orbitals)
    ours = _core.fitted_response(
        tiles.core,
        rows.astype(stored),
        half.astype(stored),
        orbitals,
        change,
        coupling,
        coupling_change,
        single,
    )
    step = 1e-30j  # A complex step has no cancellation.
    moved = terms(matrices, orbitals + step * change, coupling + step * coupling_change)
    for mine, theirs in zip(ours, moved, strict=True):
        assert_allclose(mine, theirs.imag / step.imag, atol=tolerance * abs(mine).max())


@pytest.mark.parametrize(("single", "tolerance"), [(False, 1e-13), (True, 1e-5)])
def test_one_pass_gives_the_terms_their_response_and_exact_coulomb_matrices(rng, single, tolerance):
    tiles, rows, matrices = tiled(symmetric(rng, ROWS, K, K), sparse=True)
    orbitals, coupling = rng.standard_normal((3, K, N)), symmetric(rng, 3, 2, N, N)
    densities = symmetric(rng, 2, K, K)
    potential, integrals, coulomb = _core.fitted_pass(
        tiles.core, rows, orbitals, coupling, tiles.fold(densities), single
    )
    expected = [terms(matrices, orbitals[0], coupling[0])]
    for j in (1, 2):
        moved = terms(matrices, *(x[0] + 1e-30j * x[j] for x in (orbitals, coupling)))
        expected.append([part.imag / 1e-30 for part in moved])
    for mine, theirs in zip(
        (potential, integrals.swapaxes(0, 1)), zip(*expected, strict=True), strict=True
    ):
        assert_allclose(mine, theirs, atol=tolerance * abs(mine).max())
    assert_allclose(coulomb, np.tensordot(densities, matrices, ((1, 2), (1, 2))) @ rows, atol=1e-10)


def test_triangular_product(rng):
    factor, columns = np.triu(rng.standard_normal((ROWS, ROWS))), rng.standard_normal((ROWS, 250))
    picked, target = rng.permutation(250)[:200], np.zeros((ROWS, 205))
    _core.multiply_triangular(factor, columns, picked[None], target, 3)
    assert_allclose(target, np.pad(factor @ columns[:, picked], ((0, 0), (3, 2))), atol=1e-12)


@pytest.mark.parametrize("single", [False, True])
def test_packed_matrices_act_as_those_with_zeros_in_their_tiles(rng, single):
    elements = symmetric(rng, K, K) > 0
    matrices = symmetric(rng, ROWS, K, K) * elements
    whole, rows, _ = tiled(matrices)
    tiles = Tiles(BLOCKS, np.ones((4, 4), bool), elements)
    packed = np.ascontiguousarray(rows[:, rows[0] != 0])
    assert tiles.size == packed.shape[1] < whole.size
    orbitals, coupling = rng.standard_normal((K, N)), symmetric(rng, 2, N, N)

    def results(tiles, rows):
        density, squares = tiles.fold((orbitals @ orbitals.T)[None]), np.empty((2, K, K))
        jets = orbitals[None], coupling[None]
        *terms, coulomb = _core.fitted_pass(tiles.core, rows, *jets, density, single)
        other, exchange = _core.fitted_field(tiles.core, rows, orbitals, single)
        tiles.unpack(np.vstack([coulomb, other]), squares)
        return *terms, squares, exchange, transformed(tiles, rows, orbitals)

    for ours, theirs in zip(results(tiles, packed), results(whole, rows), strict=True):
        assert_allclose(ours, theirs, atol=1e-12 * abs(theirs).max())


@pytest.mark.parametrize("kept", [[-1, 2], [2, 9], [3, 3], [4, 1]])
def test_packing_outside_the_tiles_is_refused(kept):
    with pytest.raises(ValueError, match="kept elements"):
        _core.Tiling(3, [(0, 3, 0, 3)], kept)


def test_the_unrelaxed_back_transformation(rng):
    weights, orbitals = symmetric(rng, ROWS, N, N), rng.standard_normal((K, N))
    packed = weights[(slice(None), *np.tril_indices(N))]
    found = _core.back_transform_unrelaxed(packed, orbitals[2:5], orbitals[4:].T)
    assert_allclose(found, orbitals[2:5] @ weights @ orbitals[4:].T, atol=1e-11)


@pytest.fixture(params=["", *_core.kernel_errors()])
def _each_kernel(request):
    _core.prefer_kernel(request.param)
    yield
    _core.prefer_kernel("")


def test_every_kernel_passes_its_own_check():
    """Single precision leaves some error, so none at all would mean that nothing was compared."""
    assert all(0 < error < _core.MOST_KERNEL_ERROR for error in _core.kernel_errors().values())
    with pytest.raises(ValueError, match="this processor"):
        _core.prefer_kernel("no such kernel")


@pytest.mark.usefixtures("_each_kernel")
def test_products_of_every_width(rng):
    """Rows that end inside a vector, or are shorter than one; and sums longer than a slice."""
    k = 203
    tiles = Tiles([slice(0, 5), slice(5, k)], np.ones((2, 2), bool))
    matrix = symmetric(rng, k, k)
    row = np.hstack([matrix[corner].ravel() for corner in tiles.corners])[None]
    for n in [*range(1, 52), 65, 97]:
        c, half = rng.standard_normal((k, n)), np.empty((1, k + n, n))
        _core.half_transform(tiles.core, row, c, half)
        assert_allclose(half[0], np.vstack([matrix @ c, c.T @ matrix @ c]), atol=1e-10)
        exchange = _core.fitted_field(tiles.core, row, c, True)[1]
        assert_allclose(exchange, half[0, :k] @ half[0, :k].T, atol=1e-5 * exchange.max())


@pytest.mark.parametrize("size", [1, 1e-6])
def test_an_advance_errs_by_a_share_of_the_change(rng, size):
    tiles, rows, matrices = tiled(symmetric(rng, ROWS, K, K), sparse=True)
    orbitals, change = rng.standard_normal((K, N)), size * rng.standard_normal((K, N))
    coupling, coupling_change = symmetric(rng, 2, N, N), size * symmetric(rng, 2, N, N)
    half = np.float32(transformed(tiles, rows, orbitals))
    moved = orbitals + change, coupling + coupling_change
    ours = _core.fitted_advance(
        tiles.core, np.float32(rows), half, orbitals + change / 2, change, moved[1], coupling_change
    )
    ends = terms(matrices, orbitals, coupling), terms(matrices, *moved)
    for mine, before, after in zip(ours, *ends, strict=True):
        assert_allclose(mine, after - before, atol=1e-5 * abs(mine).max())
    assert_allclose(half, transformed(tiles, rows, moved[0]), atol=1e-4)
    exchange = np.zeros((N, K, K))
    _core.add_fitted_exchange(half, exchange)
    assert_allclose(exchange, np.einsum("Qmq,Qnq->qmn", half[:, :K], half[:, :K]), atol=1e-2)


@pytest.mark.parametrize(("single", "tolerance"), [(False, 1e-13), (True, 1e-5)])
def test_the_field_of_a_determinant(rng, single, tolerance):
    tiles, rows, matrices = tiled(symmetric(rng, ROWS, K, K), sparse=True)
    orbitals = rng.standard_normal((K, N))
    density = orbitals @ orbitals.T
    expected = np.tensordot(matrices, density)[None] @ rows, sum(matrices @ density @ matrices)
    found = _core.fitted_field(tiles.core, rows, orbitals, single)
    for ours, theirs in zip(found, expected, strict=True):
        assert_allclose(ours, theirs, atol=tolerance * abs(theirs).max())


def test_the_field_of_confined_orbitals_in_a_chain(rng):
    """Some groups of them are confined, one is zero, and the others reach everywhere."""
    k, edges = 120, np.arange(0, 121, 15)
    keep = abs(np.subtract.outer(range(8), range(8))) <= 1
    tiles = Tiles([slice(a, a + 15) for a in edges[:-1]], keep)
    matrices = symmetric(rng, 7, k, k) * np.kron(keep, np.ones((15, 15)))
    rows = np.hstack([matrices[:, r, c].reshape(7, -1) for r, c in tiles.corners])
    orbitals = np.zeros((k, 175))
    for group, (first, end) in enumerate([(0, 17), (0, k), (0, 0), (0, k), (0, k), (50, 61)]):
        orbitals[first:end, 24 * group : 24 * group + 24] = rng.standard_normal((end - first, 24))
    orbitals[103:, 144:] = rng.standard_normal((17, 31))
    density = orbitals @ orbitals.T
    expected = np.tensordot(matrices, density)[None] @ rows, sum(matrices @ density @ matrices)
    found = _core.fitted_field(tiles.core, rows, orbitals, False)
    for ours, theirs in zip(found, expected, strict=True):
        assert_allclose(ours, theirs, atol=1e-13 * abs(theirs).max())


def test_shares_in_a_long_chain_lose_nothing_by_leaving_out_distant_atoms(rng):
    geometry = np.outer(rng.permutation(40), [2.0, 0, 0]) + rng.normal(0, 0.4, (40, 3))
    points = geometry[5] + rng.normal(0, 1.5, (150, 3))

    def shares(geometry):
        to_atom = np.linalg.norm(geometry[:, None] - points, axis=2)
        apart = np.linalg.norm(geometry[:, None] - geometry, axis=2) + np.eye(40)
        x = (to_atom[:, None] - to_atom) / apart[:, :, None]
        for _ in range(3):
            x = 1.5 * x - 0.5 * x**3
        claims = np.prod((1 - x) / 2, axis=1)
        return claims[5] / claims.sum(axis=0)

    cell, step = (geometry, np.ones(40), 5, points), 1e-6 * rng.standard_normal((40, 3))
    assert_allclose(_core.cell_shares(*cell), shares(geometry), rtol=0, atol=1e-13)
    expected = np.sum(shares(geometry + step) - shares(geometry - step)) / 2
    found = _core.pull_back_cell_shares(*cell, np.ones(len(points)))
    assert np.vdot(found, step) == pytest.approx(expected, rel=1e-7)


def test_exact_transformation(rng):
    factors = symmetric(rng, 5, K, K)
    eri = np.einsum("Qmn,Qls->mnls", factors, factors)
    tiles, rows, _ = tiled(eri[np.tril_indices(K)])
    c = rng.standard_normal((K, N))
    pairs = np.empty((2, N, N, K, K))
    _core.finish_exact_transform(transformed(tiles, rows, c), c, pairs)
    assert_allclose(pairs[0], np.einsum("lsmn,lp,sq->pqmn", eri, c, c, optimize=True), atol=1e-10)
    assert_allclose(pairs[1], np.einsum("lmsn,lp,sq->pqmn", eri, c, c, optimize=True), atol=1e-10)


def test_rotation_hessian_of_a_one_electron_energy(rng):
    """For E = Σ h_pp with h diagonal, turning p towards an empty a has curvature 2(h_aa − h_pp)."""
    levels = rng.standard_normal(5)
    rotations = np.array([(a, p) for p in range(2) for a in range(2, 5)])
    hessian = _core.rotation_hessian(
        np.stack([np.diag(levels)] * 2), np.zeros((2, 2, 2, 5, 5)), np.zeros((2, 2, 2)), rotations
    )
    assert_allclose(hessian, np.diag(2 * (levels[rotations[:, 0]] - levels[rotations[:, 1]])))


def test_blocks_are_solved_and_made_positive(rng):
    empty = ortho_group.rvs(K, random_state=1)[:, :6]
    blocks = symmetric(rng, 2, K, K)
    shared, scales = symmetric(rng, 6, 6), np.array([0.5, 2.0])
    factors = _core.factor_blocks(blocks, empty, shared, scales, np.array([-50.0, 0.0]), 0.1)
    inverses = np.stack([_core.solve_blocks(factors, [unit, unit]) for unit in np.eye(6)], axis=1)
    projected = empty.T @ blocks @ empty + scales[:, None, None] * shared
    assert_allclose(np.linalg.inv(inverses[0]), projected[0] + 50.1 * np.eye(6), atol=1e-10)
    assert np.linalg.eigvalsh(projected[1])[0] < 0
    assert np.linalg.eigvalsh(np.linalg.inv(inverses[1]))[0] > 0.1


def test_commuting_matrices_are_diagonalized(rng):
    rotation = ortho_group.rvs(N, random_state=2)
    matrices = rotation * rng.standard_normal((3, 1, N)) @ rotation.T
    found = _core.diagonalize_jointly(matrices)
    assert_allclose(found.T @ matrices @ found * (1 - np.eye(N)), 0, atol=1e-6)


def on_grid(kernel, points, coefficients, centers, *rest):
    """A grid kernel for five shells up to f, and five orbitals of which four are paired."""
    shells = [
        _core.Shell(center.tolist(), momentum, np.array([1.3, 0.4]), np.array([0.5, 0.3]))
        for center, momentum in zip(centers, [0, 1, 2, 3, 0], strict=True)
    ]
    if kernel is _core.orbital_values:
        return kernel(shells, coefficients, points)
    return kernel(shells, coefficients, *rest[:3], np.array([[0, 3], [1, 4]]), points, *rest[3:])


@pytest.fixture
def state(rng):
    """Coefficients, centres, occupations, amplitudes and the 2-RDM."""
    return [
        0.3 * rng.standard_normal((21, 5)),
        0.5 * rng.standard_normal((5, 3)),
        rng.random(5) + 0.5,
        rng.standard_normal(5),
        abs(symmetric(rng, 4, 5, 5)),
    ]


@pytest.mark.parametrize("same_spins", [False, True])
@pytest.mark.parametrize("wanted", [*([name] for name in _core.INGREDIENTS), _core.INGREDIENTS])
def test_ingredients_and_their_derivatives(rng, state, wanted, same_spins):
    points, adjoint = rng.standard_normal((130, 3)), rng.random((len(wanted), 130))
    if same_spins:
        state[4][1] = state[4][0]
    together = on_grid(_core.compute_ingredients, points, *state, _core.INGREDIENTS)
    alone = on_grid(_core.compute_ingredients, points, *state, wanted)
    assert_allclose(alone, together[[_core.INGREDIENTS.index(x) for x in wanted]], atol=1e-13)

    derivatives = on_grid(_core.pull_back_ingredients, points, *state, wanted, adjoint)
    for index, derivative in enumerate(derivatives):
        step = 1e-6 * (symmetric(rng, 4, 5, 5) if index == 4 else rng.normal(size=derivative.shape))
        up, down = (
            on_grid(
                _core.compute_ingredients, points, *state[:index], x, *state[index + 1 :], wanted
            )
            for x in (state[index] + step, state[index] - step)
        )
        expected = np.vdot(adjoint, up - down) / 2
        assert np.vdot(derivative, step) == pytest.approx(expected, rel=1e-6, abs=1e-14)


def test_one_electron_ingredients_from_the_orbitals(rng, state):
    points, occupations = rng.standard_normal((20, 3)), state[2]

    def orbitals(shift=0):
        return on_grid(_core.orbital_values, points + shift, *state)

    slopes = np.array([(orbitals(step) - orbitals(-step)) / 2e-5 for step in 1e-5 * np.eye(3)])
    expected = {
        "density": orbitals() ** 2 @ occupations,
        "gradient_squared": np.sum((2 * orbitals() * slopes @ occupations) ** 2, axis=0),
        "kinetic": np.sum(slopes**2, axis=0) @ occupations / 2,
        "unpaired_density": orbitals() ** 2 @ (occupations * (2 - occupations)) ** 2,
    }
    found = on_grid(_core.compute_ingredients, points, *state, list(expected))
    assert_allclose(found, list(expected.values()), rtol=1e-7)


def test_orbital_values(rng):
    points = rng.standard_normal((100, 3))
    shell = _core.Shell([0.0, 0.0, 1.0], 1, np.array([0.7]), np.array([2.0]))
    offsets = points - [0, 0, 1]
    expected = 2 * offsets * np.exp(-0.7 * np.sum(offsets**2, axis=1, keepdims=True))
    assert_allclose(_core.orbital_values([shell], np.eye(3), points), expected, atol=1e-14)
    assert not _core.orbital_values([shell], np.eye(3), points + 1e3).any()


def test_a_gaussian_keeps_its_digits_far_into_its_tail():
    squares = np.linspace(0, 25, 1001)
    points = np.outer(np.sqrt(squares), [0, 0, 1])
    shell = _core.Shell([0.0, 0.0, 0.0], 0, np.ones(1), np.ones(1))
    values = _core.orbital_values([shell], np.eye(1), points)
    assert_allclose(values.ravel(), np.exp(-squares), rtol=2e-14)


def test_cells_fill_space_and_their_derivatives(rng):
    geometry, radii = rng.standard_normal((4, 3)), np.array([0.3, 0.7, 0.7, 2.0])
    points = np.vstack([geometry, 2 * rng.standard_normal((130, 3))])
    shares = np.array([_core.cell_shares(geometry, radii, atom, points) for atom in range(4)])
    assert_allclose(shares.sum(axis=0), 1, atol=1e-14)
    assert_allclose(shares[:, :4], np.eye(4), atol=1e-14)

    adjoint, step = rng.random(len(points)), 1e-6 * rng.standard_normal((4, 3))
    up, down = (_core.cell_shares(geometry + s, radii, 1, points) for s in (step, -step))
    derivative = _core.pull_back_cell_shares(geometry, radii, 1, points, adjoint)
    assert np.vdot(derivative, step) == pytest.approx(adjoint @ (up - down) / 2, rel=1e-7)


@pytest.mark.parametrize("momenta", [(0, 0, 0), (2, 1, 3), (6, 5, 0), (1, 4, 5)])
def test_three_center_derivatives_match_finite_differences(momenta):
    rng = np.random.default_rng(0)
    combinations = [np.eye((i + 1) * (i + 2) // 2) for i in range(7)]
    centers, shift = rng.standard_normal((3, 3)), 1e-5 * rng.standard_normal((3, 3))

    def sides(places):
        return [
            [_core.Shell(place.tolist(), momentum, np.array([1.3, 0.4]), np.array([0.5, 0.3]))]
            for place, momentum in zip(places, momenta, strict=True)
        ]

    above, below = (
        _core.three_center_integrals(combinations, *sides(centers + sign * shift))
        for sign in (1, -1)
    )
    weights = rng.standard_normal(above.shape)
    parts = _core.pull_back_three_center(combinations, *sides(centers), weights)
    slope = np.vdot([part.sum(axis=0) for part in parts], shift)
    assert slope == pytest.approx(np.vdot(weights, above - below) / 2, rel=1e-6)
