"""The optimisers that dno_algorithm names: which to take, and what each needs."""

from functools import partial

from .._model.layout import Layout
from .._newton import quasi_newton
from .._newton.dense import DenseSolver
from .._newton.iterative import MOST_VECTORS, IterativeSolver
from .._newton.trust_region import Solver, minimize
from .diagonalization import diagonalize
from .search import Descent

NEWTON_STEPS = 300
_DENSE_VARIABLES = 130  # Up to here the dense solver is the faster.


def _variables(layout: Layout, functions: int) -> int:
    return len(layout.rotations(functions)) + layout.pairs * layout.vacants


def choose(algorithm: str, layout: Layout, functions: int) -> str:
    if algorithm != "auto":
        return algorithm
    return "dense" if _variables(layout, functions) <= _DENSE_VARIABLES else "quasi-newton"


def memory(algorithm: str, layout: Layout, functions: int, afterwards: int) -> int:
    """In doubles, without the integrals. What is needed `afterwards` takes the solver's place."""
    n, square, variables = layout.occupied, functions**2, _variables(layout, functions)
    if algorithm == "dense":
        solver = 6 * n**2 * square + 5 * variables**2
    else:
        solver = 4 * n * square + 5 * min(MOST_VECTORS, variables) * variables
    return 40 * square + max(solver, afterwards)


def descent(algorithm: str, tolerance: float) -> tuple[Descent, int]:
    """The optimiser, and its default limit of iterations."""
    if algorithm == "diagonalization":
        return partial(diagonalize, tolerance=tolerance), 20000
    solver: Solver = DenseSolver() if algorithm == "dense" else IterativeSolver()
    loop = quasi_newton.minimize if algorithm == "quasi-newton" else minimize
    return partial(loop, solver=solver, tolerance=tolerance), NEWTON_STEPS
