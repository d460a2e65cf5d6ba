"""Whatever Python passes, the core raises instead of crashing."""

import numpy as np
import psi4
import pytest

from dno_psi4 import _core

TILING = _core.Tiling(3, [(0, 3, 0, 3)])
SHELLS = [_core.Shell([0, 0, 0], 1, np.ones(1), np.ones(1))]


def slater_like(variables):
    """Σ ρ^(4/3) over the spins, with its derivatives."""
    spins = (len(variables) + 1) // 4
    slopes = np.zeros_like(variables)
    slopes[:spins] = 4 / 3 * np.cbrt(variables[:spins])
    return np.vstack([0.75 * np.sum(slopes * variables, axis=0), slopes])


SLATER = _core.semilocal_of(slater_like, False)


def ones(*shapes):
    return [np.ones(shape) for shape in shapes]


def valid_calls():
    """With K = 3, n = 2 and six rows of integrals."""
    state = [SHELLS, *ones((3, 2), 2, 2, (4, 2, 2)), np.array([[0, 1]])]
    cell = [np.eye(3), np.ones(3), 0, np.ones((4, 3))]
    fitted = [[np.eye(1), np.eye(3)], SHELLS, SHELLS, None]
    grid = [*state, np.ones((4, 3)), _core.INGREDIENTS]
    basis = [SHELLS, *ones((4, 3), 4), False]
    on_grid = [SLATER, _core.basis_on_grid(*basis), *ones((3, 2), (2, 1), (1, 1)), True]
    return {
        "basis_on_grid": [*basis[:-1], True],
        "integrate_functional": [*on_grid, True],
        "functional_potentials": on_grid,
        "functional_response": [
            *on_grid,
            *ones((2, 3, 2), (2, 2, 1), (2, 1, 1), (1, 33, 96)),
            False,
        ],
        "pull_back_on_top": [on_grid[1], *ones(4, (3, 2), (2, 2))],
        "density_with_gradient": [on_grid[1], np.ones((3, 2))],
        "pull_back_density_with_gradient": [on_grid[1], *ones((3, 2), (4, 4)), True],
        "potential_matrix_with_gradient": [on_grid[1], np.ones((4, 4))],
        "vv10_derivatives": [np.ones((6, 4)), True, True],
        "fitted_pass": [TILING, *ones((6, 9), (2, 3, 2), (2, 2, 2, 2), (1, 9)), True],
        "multiply_triangular": [*ones((3, 3), (3, 3)), np.array([[1, 0]]), np.ones((3, 4)), 2],
        "unpack": [TILING, *ones((6, 9), (6, 3, 3))],
        "copy_columns": [np.ones((2, 3)), 1, np.ones((2, 4)), 2, 2],
        "symmetric_products": ones((6, 5, 2), (3, 2), (6, 3)),
        "back_transform": ones((6, 3), (6, 3), (3, 4), (4, 2)),
        "back_transform_unrelaxed": ones((6, 3), (3, 2), (2, 2)),
        "half_transform": [TILING, *ones((6, 9), (3, 2), (6, 5, 2))],
        "finish_exact_transform": ones((6, 5, 2), (3, 2), (2, 2, 2, 3, 3)),
        "fitted_terms": ones((6, 5, 2), (2, 2, 2)),
        "fitted_response": [
            TILING,
            *ones((6, 9), (6, 5, 2), (3, 2), (3, 2), (2, 2, 2), (2, 2, 2)),
            True,
        ],
        "fitted_advance": [
            TILING,
            *map(np.float32, ones((6, 9), (6, 5, 2))),
            *ones((3, 2), (3, 2), (2, 2, 2), (2, 2, 2)),
        ],
        "complete_nuclear_changes": [
            *ones((6, 5, 2), (6, 9, 2), (3, 2)),
            np.array([[0, 3]]),
            *ones((2, 2, 2), (2, 3, 6, 2, 2), (3, 3, 2), (3, 2, 2, 2)),
        ],
        "fitted_field": [TILING, *ones((6, 9), (3, 2)), True],
        "add_fitted_exchange": ones((6, 5, 2), (2, 3, 3)),
        "rotation_hessian": [*ones((2, 3, 3), (2, 2, 2, 3, 3), (2, 2, 2)), np.array([[2, 0]])],
        "factor_blocks": [*ones((2, 3, 3), (3, 1), (1, 1), 2, 2), 0.1],
        "solve_blocks": ones((2, 1, 1), (2, 1)),
        "diagonalize_jointly": ones((2, 3, 3)),
        "orbital_values": [SHELLS, *ones((3, 2), (4, 3))],
        "pull_back_three_center": [*fitted, np.ones((3, 3, 3))],
        "three_center_derivatives": [*fitted[:-1], SHELLS, 0.0],
        "three_center_hessian": [*fitted, np.ones((3, 3, 3)), np.zeros((1, 9), int), 1, 0.0],
        "overlap_derivatives": [SHELLS, 2],
        "functional_hessian": [*on_grid, 1, np.array([[0]]), np.ones((6, 4))],
        "cell_share_hessian": [*cell, np.ones(4)],
        "cell_shares": cell,
        "pull_back_cell_shares": [*cell, np.ones(4)],
        "compute_ingredients": grid,
        "pull_back_ingredients": [*grid, np.ones((len(_core.INGREDIENTS), 4))],
    }


ARRAYS = [
    (name, index)
    for name, arguments in valid_calls().items()
    for index, argument in enumerate(arguments)
    if isinstance(argument, np.ndarray)
]
OUTPUTS = [
    *(("complete_nuclear_changes", index) for index in (5, 6, 7)),
    ("unpack", 2),
    ("copy_columns", 2),
    ("symmetric_products", 2),
    ("multiply_triangular", 3),
    ("fitted_advance", 2),
    ("half_transform", 3),
    ("finish_exact_transform", 2),
    ("add_fitted_exchange", 1),
    ("functional_response", 9),
]
# Too large to scan, and with no small result in which a NaN would show.
UNSCANNED = [
    ("complete_nuclear_changes", 0),
    ("complete_nuclear_changes", 1),
    ("unpack", 1),
    ("copy_columns", 0),
    ("symmetric_products", 0),
    ("multiply_triangular", 0),
    ("multiply_triangular", 1),
    ("back_transform", 0),
    ("back_transform", 1),
    ("back_transform_unrelaxed", 0),
    ("half_transform", 1),
    ("finish_exact_transform", 0),
    ("add_fitted_exchange", 0),
]
PAIRS = [("compute_ingredients", 5), ("pull_back_ingredients", 5)]
INDICES = [("rotation_hessian", 3), ("multiply_triangular", 2), *PAIRS]
INDICES += [("functional_hessian", 7), ("three_center_hessian", 5), ("complete_nuclear_changes", 3)]


def call(name, index, change):
    arguments = valid_calls()[name]
    arguments[index] = change(arguments[index])
    return getattr(_core, name)(*arguments)


@pytest.mark.parametrize(("name", "index"), ARRAYS)
def test_wrong_rank_is_refused(name, index):
    call(name, index, np.copy)
    with pytest.raises(ValueError, match="shape"):
        call(name, index, lambda array: array[..., None])


@pytest.mark.parametrize(("name", "index"), ARRAYS)
def test_other_sizes_are_refused_or_handled(name, index):
    """Under the sanitizers this also proves that no accepted size reads out of bounds."""
    shape = valid_calls()[name][index].shape
    messages = []
    for axis in range(len(shape)):
        for size in (0, shape[axis] + 1):
            other = (*shape[:axis], size, *shape[axis + 1 :])
            try:
                call(name, index, lambda array, other=other: np.ones(other, array.dtype))
            except ValueError as error:
                messages.append(str(error))
    assert all("must" in message for message in messages)
    assert messages or (name, index) in PAIRS


@pytest.mark.parametrize(("name", "index"), sorted(set(ARRAYS) - {*OUTPUTS, *UNSCANNED, *INDICES}))
def test_nan_is_refused(name, index):
    with pytest.raises(ValueError, match="NaN"):
        call(name, index, lambda array: array * np.nan)


@pytest.mark.parametrize(("name", "index"), INDICES)
@pytest.mark.parametrize("shift", [-5, 5])
def test_index_out_of_range_is_refused(name, index, shift):
    with pytest.raises(ValueError, match="out of range"):
        call(name, index, lambda array: array + shift)


@pytest.mark.parametrize(("name", "index"), OUTPUTS)
def test_output_that_would_be_copied_is_refused(name, index):
    for change in (np.asfortranarray, np.float16):
        with pytest.raises(TypeError):
            call(name, index, change)
    with pytest.raises(ValueError, match="writeable"):
        call(name, index, lambda array: np.broadcast_to(array, array.shape))


def test_input_in_another_layout_is_converted():
    points = np.random.default_rng(0).standard_normal((4, 3))
    expected = _core.orbital_values(SHELLS, np.eye(3), points)
    assert np.array_equal(
        _core.orbital_values(SHELLS, np.eye(3), np.asfortranarray(points)), expected
    )


@pytest.mark.parametrize(
    "tile", [(0, 4, 0, 4), (0, 2, 1, 2), (1, 2, 0, 2), (-1, 1, -1, 1), (0, 2, 0, 1)]
)
def test_bad_tile_is_refused(tile):
    with pytest.raises(ValueError, match="tile"):
        _core.Tiling(3, [tile])


@pytest.mark.parametrize(("momentum", "exponent"), [(-1, 1.0), (9, 1.0), (0, -1.0), (0, np.nan)])
def test_bad_shell_is_refused(momentum, exponent):
    with pytest.raises(ValueError, match=r"momentum|exponents"):
        _core.Shell([0, 0, 0], momentum, np.array([exponent]), np.ones(1))


@pytest.mark.parametrize("combinations", [[], [np.eye(1), np.eye(2)], [np.eye(1), np.ones((3, 4))]])
def test_combinations_that_do_not_fit_a_shell_are_refused(combinations):
    with pytest.raises(ValueError, match=r"combinations|monomials"):
        _core.three_center_integrals(combinations, SHELLS, SHELLS, None)


@pytest.mark.parametrize(("index", "value"), [(1, -1), (1, 2), (3, -1), (3, 3), (4, -1), (4, 3)])
def test_columns_outside_a_matrix_are_refused(index, value):
    with pytest.raises(ValueError, match="within both"):
        call("copy_columns", index, lambda _: value)


def test_unknown_ingredient_is_refused():
    with pytest.raises(ValueError, match="no ingredient spin"):
        call("compute_ingredients", 7, lambda _: ["density", "spin"])


def test_bad_thread_count_is_refused():
    with pytest.raises(ValueError, match="thread count"):
        _core.set_num_threads(0)


@pytest.mark.parametrize("kernel", ["integrate_functional", "functional_potentials"])
@pytest.mark.parametrize(
    ("function", "error"),
    [(lambda variables: 1 / 0, ZeroDivisionError), (lambda x: x, ValueError), (str, ValueError)],
)
def test_a_functional_that_fails_raises_its_own_error(kernel, function, error):
    with pytest.raises(error):
        call(kernel, 0, lambda _: _core.semilocal_of(function, False))


@pytest.mark.parametrize("shape", [(2, 5), (3, 0), (7, 97)])
def test_a_functional_refuses_other_shapes(shape):
    with pytest.raises(ValueError, match="must"):
        SLATER.evaluate(np.ones(shape))


@pytest.mark.parametrize(
    ("library", "term"),
    [
        ("no-such-library.so", ("LDA_X", 0)),
        (_core.__file__, ("LDA_X", 0)),
        (psi4.core.__file__, ("NO_SUCH_FUNCTIONAL", 0)),
        (psi4.core.__file__, ("MGGA_X_TPSS", 1)),
    ],
    ids=["not loaded", "no Libxc", "unknown", "another rung"],
)
def test_libxc_that_is_not_as_expected_is_refused(library, term):
    with pytest.raises(RuntimeError):
        _core.libxc_sum(library, [(*term, 1.0, {}, None)])


@pytest.mark.parametrize("omega", [-1.0, np.nan, np.inf])
def test_bad_range_separation_is_refused(omega):
    with pytest.raises(ValueError, match="omega"):
        _core.three_center_integrals(*valid_calls()["pull_back_three_center"][:4], omega)
