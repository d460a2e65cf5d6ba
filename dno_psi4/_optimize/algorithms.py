"""The optimisers that dno_algorithm names: which to take, and what each needs."""

from functools import partial

from .._numerics import quasi_newton
from .._numerics.dense import DenseSolver
from .._numerics.iterative import IterativeSolver
from .._numerics.parameters import KRYLOV
from .._numerics.trust_region import Solver, minimize
from .._theory.layout import Layout
from .descent import Descent
from .diagonalization import diagonalize
from .parameters import ALGORITHMS


def _variables(layout: Layout, functions: int) -> int:
    return len(layout.rotations(functions)) + layout.pairs * layout.vacants


def choose(algorithm: str, layout: Layout, functions: int, in_solvent: bool) -> str:
    if algorithm != "auto":
        return algorithm
    is_small = _variables(layout, functions) <= ALGORITHMS.most_dense_variables
    return "dense" if is_small and not in_solvent else "quasi-newton"


def memory(algorithm: str, layout: Layout, functions: int, afterwards: int) -> int:
    """The doubles needed beside the integrals. Those for `afterwards` replace the solver's own."""
    n, square, variables = layout.occupied, functions**2, _variables(layout, functions)
    if algorithm == "dense":
        solver = 6 * n**2 * square + 5 * variables**2
    else:
        solver = 4 * n * square + 5 * min(KRYLOV.most_vectors, variables) * variables
    return 40 * square + max(solver, afterwards)


def descent(algorithm: str, tolerance: float) -> tuple[Descent, int]:
    """The optimiser, and its default limit of iterations."""
    if algorithm == "diagonalization":
        return partial(diagonalize, tolerance=tolerance), ALGORITHMS.diagonalization_steps
    solver: Solver = DenseSolver() if algorithm == "dense" else IterativeSolver()
    loop = quasi_newton.minimize if algorithm == "quasi-newton" else minimize
    return partial(loop, solver=solver, tolerance=tolerance), ALGORITHMS.newton_steps
