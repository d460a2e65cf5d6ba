"""A parent functional at its best: the lowest unrestricted solution that can be found.

An SCF from the usual guess keeps the spins paired long after a bond has broken, and DIIS fails
where charge swings between fragments. So the determinant is minimised directly, from each way of
giving the open pairs' electrons their spins, and is followed down any instability. It shares its
integrals and grids with the self-consistent method, so that the two differ only in their states.
"""

from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from dno_psi4._arrays import Array, complement, rotated
from dno_psi4._numerics import quasi_newton
from dno_psi4._numerics.iterative import IterativeSolver
from dno_psi4._numerics.trust_region import until_gradient
from dno_psi4._optimize.kohn_sham_parameters import (
    COARSE_GRID,
    CONVERGENCE,
    PRECONDITIONER,
    SEARCH,
    STABILITY,
)
from dno_psi4._optimize.surface import Surface, SurfacePoint
from dno_psi4._theory.term import Level, total
from dno_psi4._theory.trial import Change, Trial
from dno_psi4._theory.unrestricted import Unrestricted

_MOST_ITERATIONS = 100
_MOST_STARTS = 3  # of the lowest spin patterns
_MOST_PATTERN_PAIRS = 5  # Weaker pairs all get the same sign.
_GRADIENT = 1e-4  # It leaves less than 0.001 kcal/mol.
_PLAINLY_STABLE = 0.02  # A closed shell with no lower eigenvalue on the coarse grid is the answer.
_SOLVER = IterativeSolver(saddle_eigenvalue=CONVERGENCE.saddle_eigenvalue, stability=STABILITY)


class _Determinant:
    """A point whose coordinates are each spin's rotations into its empty orbitals."""

    def __init__(self, surface: Surface, fock: Array, orbitals: list[Array]) -> None:
        """From each spin's orbitals (K, M). `fock` (K, K) only preconditions."""
        self._surface, self._fock, self._orbitals = surface, fock, orbitals
        layout = surface.model.layout.determinant
        self._counts = layout.reference, layout.doubly_occupied
        occupied = np.hstack([c[:, :n] for c, n in zip(orbitals, self._counts, strict=True)])
        model = Unrestricted.of(*self._counts)
        fixed = surface.shells, surface.hamiltonian, surface.integrals, model
        self._trial = Trial(*fixed, occupied, np.zeros((0, 1)))
        found = [term.evaluate(self._trial, electronic=True) for term in surface.terms]
        self.value = surface.nuclear_energy + sum(each.energy for each in found)
        self.noise = surface.noise(self.value)
        slopes = self._in_orbitals(total(each.derivatives for each in found).orbitals)
        self._levels = [f[:n] for f, n in zip(slopes, self._counts, strict=True)]
        self.gradient = self._joined([f[n:] for f, n in zip(slopes, self._counts, strict=True)])

    @property
    def spin_density(self) -> Array:
        """(K, K)."""
        alpha, beta = np.hsplit(self._trial.orbitals, [self._counts[0]])
        return alpha @ alpha.T - beta @ beta.T

    @property
    def spin_squared(self) -> float:
        alpha, beta = np.hsplit(self._trial.orbitals, [self._counts[0]])
        projection, shared = np.subtract(*self._counts) / 2, alpha.T @ self._surface.overlap @ beta
        return float(projection * (projection + 1) + self._counts[1] - np.sum(shared**2))

    def _in_orbitals(self, by_orbital: Array) -> list[Array]:
        parts = np.hsplit(by_orbital, [self._counts[0]])
        return [c.T @ part for c, part in zip(self._orbitals, parts, strict=True)]

    @staticmethod
    def _joined(blocks: list[Array]) -> Array:
        return np.concatenate([block.ravel() for block in blocks])

    def _blocks(self, vector: Array) -> list[Array]:
        shapes = [(self._surface.orbital_count - n, n) for n in self._counts]
        return list(map(np.reshape, np.split(vector, [np.prod(shapes[0])]), shapes))

    def on(self, surface: Surface) -> "_Determinant":
        return _Determinant(surface, self._fock, self._orbitals)

    def moved(self, step: Array) -> "_Determinant":
        orbitals = []
        for c, block, n in zip(self._orbitals, self._blocks(step), self._counts, strict=True):
            generator = np.zeros((c.shape[1],) * 2)
            generator[n:, :n] = block
            orbitals.append(rotated(c, generator - generator.T, n) if n else c)
        return _Determinant(self._surface, self._fock, orbitals)

    def continues(self, earlier: "_Determinant") -> bool:
        return True

    def coarse(self) -> "_Determinant | None":
        surface = self._surface
        return self.on(surface.at(Level.COARSE)) if surface.level is Level.FINE else None

    def in_place_of(self, other: "_Determinant") -> "_Determinant":
        return other.on(self._surface)

    @cached_property
    def _canonical(self) -> list[tuple[Array, Array, Array]]:
        """For each spin: the rotations to canonical empty and occupied orbitals, and the gaps."""
        found = []
        for c, levels, n in zip(self._orbitals, self._levels, self._counts, strict=True):
            high, left = np.linalg.eigh(2 * c[:, n:].T @ self._fock @ c[:, n:])
            low, right = np.linalg.eigh(levels)
            gaps = np.maximum(np.subtract.outer(high, low), PRECONDITIONER.least_curvature)
            found.append((left, right, gaps))
        return found

    def precondition(self, vector: Array) -> Array:
        parts = zip(self._blocks(vector), self._canonical, strict=True)
        return self._joined([u @ (u.T @ x @ v / gaps) @ v.T for x, (u, v, gaps) in parts])

    def hessian_products(self, vectors: Array, rough: bool = False) -> Array:
        steps, counts = list(map(self._blocks, vectors)), self._counts
        virtuals = [c[:, n:] for c, n in zip(self._orbitals, counts, strict=True)]
        changes = [Change(np.hstack(list(map(np.dot, virtuals, s))), np.zeros(0)) for s in steps]
        by_term = [term.response(self._trial, changes, rough) for term in self._surface.terms]
        products = []
        for blocks, *responses in zip(steps, *by_term, strict=True):
            fock = self._in_orbitals(total(responses).orbitals)
            parts = zip(fock, blocks, self._levels, counts, strict=True)
            products.append(self._joined([f[n:] - x @ levels for f, x, levels, n in parts]))
        return np.array(products)


def _starts(point: SurfacePoint) -> list[list[Array]]:
    """Each spin's orbitals (K, M), for each pattern of signs with which the pairs can part."""
    state = point.state().uncoupled()
    layout, (amplitudes,) = state.layout, state.amplitudes.T
    orbitals = np.hstack([state.orbitals, point.orbitals[:, layout.occupied :]])
    strong, vacants = layout.members.T
    free = min(layout.pairs - (layout.open == 0), _MOST_PATTERN_PAIRS) if layout.pairs else 0
    varied, found = np.argsort(-amplitudes)[:free], []
    for signs in product((1, -1), repeat=free):
        sines = amplitudes.copy()
        sines[varied] *= signs
        spins = []
        for sign, count in ((1, layout.reference), (-1, layout.doubly_occupied)):
            occupied = np.eye(point.orbitals.shape[1], count)
            occupied[strong, strong], occupied[vacants, strong] = (
                (1 - sines**2) ** 0.5,
                sign * sines,
            )
            spins.append(orbitals @ np.hstack([occupied, complement(occupied)]))
        found.append(spins)
    return found


class Solution(NamedTuple):
    """The parent's solution."""

    energy: float  # Eh
    spin_squared: float
    spin_density: Array  # (K, K)


def lowest(point: SurfacePoint, fock: Array) -> Solution:
    """The solution, from a minimum whose integrals still exist, and its Kohn–Sham matrix (K, K)."""
    surface = point.surface
    starts = [_Determinant(surface.at(Level.SEARCH), fock, c) for c in _starts(point)]
    layout = surface.model.layout
    if layout.occupied == layout.closed and _SOLVER.lowest_mode(starts[0])[0] > _PLAINLY_STABLE:
        return Solution(point.value, 0.0, np.zeros_like(fock))
    is_level = until_gradient(SEARCH.coarse_gradient)
    settings = {
        "solver": _SOLVER,
        "tolerance": _GRADIENT,
        "run_reduction": COARSE_GRID.run_reduction,
    }
    ends = [
        quasi_newton.minimize(start, _MOST_ITERATIONS, known_eigenvalue=is_level, **settings).point
        for start in sorted(starts, key=lambda each: each.value)[:_MOST_STARTS]
    ]
    best = min(ends, key=lambda each: each.value).on(surface)
    outcome = quasi_newton.minimize(best, _MOST_ITERATIONS, **settings)
    if outcome.lowest_eigenvalue is None:
        raise RuntimeError("The parent's unrestricted solution did not converge.")
    return Solution(outcome.point.value, outcome.point.spin_squared, outcome.point.spin_density)
