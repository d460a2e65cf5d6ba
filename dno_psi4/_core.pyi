"""The C++ kernels. The headers in src/dno_core say what each computes."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager

from ._arrays import Array, Indices

INGREDIENTS: list[str]
BATCH_SIZE: int  # of points on a grid
GRID_REACH: float  # There a primitive counts as zero once it has fallen by exp(−this).

class Tiling:
    def __init__(
        self, functions: int, tiles: Sequence[tuple[int, int, int, int]], kept: Sequence[int] = ()
    ) -> None:
        """Each tile is (first row, rows, first column, columns). `kept` packs their elements."""

class Shell:
    def __init__(
        self, center: Sequence[float], momentum: int, exponents: Array, coefficients: Array, /
    ) -> None: ...

MOST_KERNEL_ERROR: float

def kernel_errors() -> dict[str, float]:
    """The error of each product kernel that can run here. One above that limit is not used."""

def prefer_kernel(name: str, /) -> None:
    """Selects one of those kernels, or "blas". An empty name restores the default."""

def set_num_threads(count: int, /) -> None: ...
def set_kernel_context(factory: Callable[[], AbstractContextManager[object]] | None, /) -> None:
    """Every threaded kernel will run inside `factory()`."""

def unpack(tiling: Tiling, tiled: Array, squares: Array) -> None:
    """Rows of tiled matrices into squares (rows, K, K). Both may be float32."""

def copy_columns(source: Array, start: int, target: Array, to: int, count: int) -> None:
    """Copies columns on all threads. `target` may be float32."""

def half_transform(tiling: Tiling, integrals: Array, orbitals: Array, half: Array) -> None:
    """Rows of tiled integrals and orbitals (K, n) into half (rows, K + n, n)."""

def multiply_triangular(
    factor: Array, columns: Array, picked: Indices, target: Array, to: int
) -> None:
    """The upper triangular factor (Q, Q) times the `picked` (1, ·) columns (Q, ·), from `to` on."""

def symmetric_products(half: Array, left: Array, packed: Array) -> None:
    """Into packed (rows, n (n + 1)/2): the symmetric part of (Q|left_p q), for left (K, n)."""

def back_transform(plain: Array, relaxed: Array, left: Array, right: Array, /) -> Array:
    """(Q, rows, columns), from packed weights, left (rows, 2n), right (2n, columns)."""

def back_transform_unrelaxed(weights: Array, left: Array, right: Array, /) -> Array:
    """The back-transformation for fixed orbitals, from left (rows, n) and right (n, columns)."""

def finish_exact_transform(half: Array, orbitals: Array, pairs: Array) -> None:
    """Into pairs (2, n, n, K, K): (pq|μν) and (pμ|qν)."""

def fitted_terms(half: Array, coupling: Array, /) -> tuple[Array, Array]:
    """The potential (K, n), and (pp|qq) and (pq|pq) as (2, n, n)."""

def fitted_pass(
    tiling: Tiling,
    integrals: Array,
    orbitals: Array,
    coupling: Array,
    density: Array,
    single_precision: bool,
    /,
) -> tuple[Array, Array, Array]:
    """The terms straight from the integrals, and the Coulomb matrices of any densities (·, size).

    The orbitals (1 + b, K, n) and the coupling (1 + b, 2, n, n) are followed by b changes, and so
    are the potential (1 + b, K, n) and the integrals (2, 1 + b, n, n).
    """

def fitted_response(
    tiling: Tiling,
    integrals: Array,
    half: Array,
    orbitals: Array,
    change: Array,
    coupling: Array,
    coupling_change: Array,
    single_precision: bool,
    /,
) -> tuple[Array, Array]:
    """The first-order change of `fitted_terms`. `integrals` and `half` may both be float32."""

def fitted_advance(
    tiling: Tiling,
    integrals: Array,
    half: Array,
    midway: Array,
    change: Array,
    coupling: Array,
    coupling_change: Array,
) -> tuple[Array, Array]:
    """The whole change of `fitted_terms`; `half` moves on. It and `integrals` are float32."""

def complete_nuclear_changes(
    half: Array,
    moved: Array,
    orbitals: Array,
    offsets: Indices,
    coupling: Array,
    factors: Array,
    potential: Array,
    integrals: Array,
) -> None:
    """`offsets` is (1, atoms + 1). `factors` (2, 3 atoms, rows, n, n) ends with the weighted."""

def fitted_field(
    tiling: Tiling, integrals: Array, orbitals: Array, single_precision: bool, /
) -> tuple[Array, Array]:
    """The Coulomb matrix, tiled as (1, size), and the exchange matrix (K, K) of Σ φφ."""

def add_fitted_exchange(half: Array, exchange: Array) -> None:
    """Adds (qμ|qν) to exchange (n, K, K). Both may be float32."""

def rotation_hessian(fock: Array, pairs: Array, coupling: Array, rotations: Indices, /) -> Array:
    """(R, R) from fock (n, M, M), pairs (2, n, n, M, M) and rotations (R, 2)."""

def factor_blocks(
    own: Array, virtuals: Array, shared: Array, scales: Array, offsets: Array, least_shift: float, /
) -> Array:
    """Cholesky factors (n, V, V). `own` (n, K, K) may be float32."""

def solve_blocks(factors: Array, vectors: Array, /) -> Array:
    """Solutions (n, V) for right-hand sides (n, V)."""

def diagonalize_jointly(matrices: Array, /) -> Array:
    """The rotation (n, n) that makes the matrices (·, n, n) most nearly diagonal."""

def three_center_integrals(
    combinations: Sequence[Array],
    fitting: Sequence[Shell],
    left: Sequence[Shell],
    right: Sequence[Shell] | None,
    omega: float = 0.0,
) -> Array:
    """(Q, μ, ν), with None for a `right` that is `left`. An `omega` makes it erf(ωr)/r.

    `combinations` holds each angular momentum's (monomials, functions).
    """

def pull_back_three_center(
    combinations: Sequence[Array],
    fitting: Sequence[Shell],
    left: Sequence[Shell],
    right: Sequence[Shell] | None,
    weights: Array,
    omega: float = 0.0,
) -> tuple[Array, Array, Array]:
    """The derivatives of Σ weights · integrals by the three sets' centres, each (functions, 3)."""

def three_center_derivatives(
    combinations: Sequence[Array],
    fitting: Sequence[Shell],
    left: Sequence[Shell],
    right: Sequence[Shell],
    omega: float,
    /,
) -> Array:
    """(Q, μ, 3, ν): the integrals' derivatives by the centre of μ."""

def three_center_hessian(
    combinations: Sequence[Array],
    fitting: Sequence[Shell],
    left: Sequence[Shell],
    right: Sequence[Shell] | None,
    weights: Array,
    atoms: Indices,
    count: int,
    omega: float,
    /,
) -> Array:
    """(3 count, 3 count): the second derivatives of Σ weights · integrals by so many atoms.

    `atoms` (1, Q + μ + ν) holds the atom of each function in the three sets.
    """

def overlap_derivatives(shells: Sequence[Shell], order: int, /) -> Array:
    """(·, μ, ν), over Cartesian functions: the derivatives of ⟨μ|ν⟩ by the centre of μ.

    They are in the order of the monomials of that degree.
    """

def orbital_values(shells: Sequence[Shell], coefficients: Array, points: Array, /) -> Array:
    """Values (points, n) from Cartesian coefficients (·, n) and points (points, 3)."""

def compute_ingredients(
    shells: Sequence[Shell],
    coefficients: Array,
    occupations: Array,
    pair_coefficients: Array,
    two_rdm: Array,
    pairs: Indices,
    points: Array,
    wanted: Sequence[str],
    /,
) -> Array:
    """(wanted, points), for names from `INGREDIENTS`."""

def pull_back_ingredients(
    shells: Sequence[Shell],
    coefficients: Array,
    occupations: Array,
    pair_coefficients: Array,
    two_rdm: Array,
    pairs: Indices,
    points: Array,
    wanted: Sequence[str],
    adjoint: Array,
    /,
) -> tuple[Array, ...]:
    """The derivatives of Σ adjoint · ingredients, for an adjoint (wanted, points).

    They are by the coefficients, the shells' centres, and then the next three arguments.
    """

class Semilocal:
    def evaluate(self, variables: Array, /) -> Array:
        """(1 + rows, points): the energy per volume, and its derivatives by the variables.

        Those are ρ, σ and τ, as (3, points) for one spin or (7, points) for two, on 1 to 96 points.
        """

def libxc_flags(library: str, name: str, /) -> int:
    """The XC_FLAGS_* of one functional. It raises RuntimeError as `libxc_sum` does."""

def libxc_sum(
    library: str, terms: Sequence[tuple[str, int, float, Mapping[str, float], float | None]], /
) -> Semilocal:
    """From each term's name, rung (0 to 2), weight, parameters and least density.

    It raises RuntimeError unless the loaded `library`, or one that it needs, exports Libxc.
    """

def semilocal_of(evaluate: Callable[[Array], Array], uses_tau: bool, /) -> Semilocal:
    """A functional that Python evaluates. The kernel that called it raises its exception."""

class BasisOnGrid: ...

def basis_on_grid(
    shells: Sequence[Shell], points: Array, weights: Array, tabulate: bool, /
) -> BasisOnGrid:
    """A table holds the functions in single precision, in which the kernels then work."""

def integrate_functional(
    parent: Semilocal,
    grid: BasisOnGrid,
    coefficients: Array,
    spins: Array,
    pi: Array,
    has_pairs: bool,
    moves_centers: bool,
    /,
) -> tuple[Array, ...]:
    """The energy per volume (points,), and the integral's derivatives.

    They are by the Cartesian coefficients (·, n), by the last m orbitals' occupations by spin
    (2, m), by their weights in Π (m, m), and if `moves_centers` by the shells' centres.
    """

def kernel_shape(parent: Semilocal, grid: BasisOnGrid, has_active_orbitals: bool, /) -> list[int]:
    """The shape of the array in which `functional_response` keeps the functional's derivatives."""

def functional_response(
    parent: Semilocal,
    grid: BasisOnGrid,
    coefficients: Array,
    spins: Array,
    pi: Array,
    has_pairs: bool,
    coefficient_changes: Array,
    spin_changes: Array,
    pi_changes: Array,
    kernel: Array,
    is_known: bool,
) -> tuple[Array, Array, Array]:
    """The changes of `integrate_functional`'s first three derivatives, each as (b, ·, ·).

    The kernel is filled unless it is known. One whose first dimension is zero is not kept.
    """

def functional_hessian(
    parent: Semilocal,
    grid: BasisOnGrid,
    coefficients: Array,
    spins: Array,
    pi: Array,
    has_pairs: bool,
    atom: int,
    shell_atoms: Indices,
    growth: Array,
    /,
) -> tuple[Array, Array, Array, Array]:
    """The Hessian of one atom's cell, and `functional_response` to each nuclear coordinate.

    The entries for that atom have no meaning. `shell_atoms` is (1, shells). `growth` comes from
    `cell_share_hessian`, whose own Hessian is not included.
    """

def functional_potentials(
    parent: Semilocal,
    grid: BasisOnGrid,
    coefficients: Array,
    spins: Array,
    pi: Array,
    has_pairs: bool,
    /,
) -> tuple[Array, Array]:
    """Each spin's Cartesian potential (2, ·, ·), and ρ with the potential of Π as (2, points)."""

def pull_back_on_top(grid: BasisOnGrid, factors: Array, coefficients: Array, pi: Array, /) -> Array:
    """The derivative of ∫ factors Π by the Cartesian coefficients (·, m), for pi (m, m)."""

def density_with_gradient(grid: BasisOnGrid, coefficients: Array, /) -> Array:
    """(4, points): Σ φ² and its gradient, for Cartesian coefficients (·, n)."""

def pull_back_density_with_gradient(
    grid: BasisOnGrid, coefficients: Array, adjoint: Array, moves_centers: bool, /
) -> tuple[Array, Array]:
    """The derivatives of Σ adjoint · those fields by the coefficients and the shells' centres."""

def potential_matrix_with_gradient(grid: BasisOnGrid, adjoint: Array, /) -> Array:
    """The derivative of that sum by the Cartesian density matrix is its symmetric part."""

def vv10_derivatives(variables: Array, moves: bool, single: bool, /) -> Array:
    """The derivatives of VV10's double sum by q, κ and ω₀, and if `moves` by x, y and z too.

    The variables (6, points) are those, where q is a point's weight times its density.
    """

def compact_order(points: Array, /) -> Indices:
    """(points,): an order of the points (points, 3) in which each batch lies in a small box."""

def density_at(shells: Sequence[Shell], density: Array, points: Array, /) -> Array:
    """(points,), from a symmetric density matrix over the Cartesian functions."""

def potential_matrix(shells: Sequence[Shell], points: Array, factors: Array, /) -> Array:
    """The derivative of Σ factors · densities by the density matrix."""

def pull_back_density_at(
    shells: Sequence[Shell], density: Array, points: Array, factors: Array, /
) -> Array:
    """(shells, 3): the derivative of Σ factors · densities by the shells' centres."""

def cell_shares(geometry: Array, radii: Array, atom: int, points: Array, /) -> Array:
    """(points,): the atom's share of each point, by Becke's partition."""

def pull_back_cell_shares(
    geometry: Array, radii: Array, atom: int, points: Array, adjoint: Array, /
) -> Array:
    """(atoms, 3): the derivative of Σ adjoint · shares, at fixed points."""

def cell_share_hessian(
    geometry: Array, radii: Array, atom: int, points: Array, adjoint: Array, /
) -> tuple[Array, Array]:
    """That sum's Hessian (3 atoms, 3 atoms), and each ln(share)'s gradient (3 atoms, points)."""
