"""Newton steps and the lowest mode from Hessian-vector products alone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from .._arrays import Array
from .parameters import DAVIDSON, KRYLOV, TRUST_REGION, DavidsonParameters
from .point import Point
from .quadratic import Quadratic, bounded_newton_step


class NoConvergence(Exception):
    """An inner iteration reached its limit."""


def _lanczos(point: Point, right: Array, rough: bool) -> Iterator[tuple[Quadratic, Array]]:
    """Ever better models of right·x + ½ xᵀHx, in the preconditioner's norm.

    With each comes a vector whose product with a solution in that model is its residual.
    """
    residuals: list[Array] = []
    vectors: list[Array] = []
    matrix = np.zeros((KRYLOV.most_vectors, KRYLOV.most_vectors))
    residual, vector = right, point.precondition(right)
    first = norm = np.sqrt(residual @ vector)
    for size in range(1, min(KRYLOV.most_vectors, right.size) + 1):
        residuals.append(residual / norm)
        vectors.append(vector / norm)
        basis, dual = np.array(vectors), np.array(residuals)
        residual = point.hessian_product(vectors[-1], rough)
        matrix[size - 1, :size] = basis @ residual
        for _ in range(2):  # Twice is enough to stay orthogonal.
            residual = residual - (basis @ residual) @ dual
        vector = point.precondition(residual)
        norm = np.sqrt(max(residual @ vector, 0.0))
        curvatures, modes = np.linalg.eigh(matrix[:size, :size])
        yield Quadratic(curvatures, first * modes[0], basis.T @ modes), norm * modes[-1]
        if norm == 0:
            return


@dataclass
class IterativeSolver:
    """The trust-region step in a Krylov space (Gould, Lucidi, Roma and Toint, 1999).

    Unlike Steihaug's conjugate gradients it goes on along the boundary, and a rejected step is
    shortened with no further products.
    """

    first_radius: float = KRYLOV.first_radius
    saddle_eigenvalue: float = TRUST_REGION.saddle_eigenvalue
    stability: DavidsonParameters = DAVIDSON

    def model(self, point: Point, radius: float, tolerance: float) -> Quadratic:
        gradient = float(np.linalg.norm(point.gradient))
        # Tighter as the gradient falls, for fast convergence, but no tighter than will be needed.
        forcing = min(KRYLOV.loosest_residual, np.sqrt(gradient))
        forcing = max(forcing, KRYLOV.tolerance_share * tolerance / gradient)
        models = _lanczos(point, point.gradient, rough=radius > KRYLOV.careful_radius)
        for model, residual in islice(models, KRYLOV.most_step_vectors):
            step = bounded_newton_step(model.curvatures, model.slopes, radius)
            if abs(residual @ step) < forcing * np.linalg.norm(model.slopes):
                break
        return model

    def lowest_mode(self, point: Point) -> tuple[float, Array]:
        """Davidson's method starts from a random vector, which has a part in every symmetry."""
        if (found := _plain_minimum(point, self.stability)) is not None:
            return found
        mode = _davidson(point, _random_start(point), self.stability)[1][0]
        # Rough products find the mode, but cannot tell zero curvature from negative.
        return float(mode @ point.hessian_product(mode)), mode


def _plain_minimum(point: Point, limits: DavidsonParameters) -> tuple[float, Array] | None:
    """The lowest eigenpair by way of the surrogate model, if both put it well above zero."""
    if (coarse := point.coarse()) is None:
        return None
    try:
        expected, modes = _davidson(
            coarse,
            _random_start(coarse),
            replace(limits, most_products=limits.most_coarse_products),
        )
    except NoConvergence:
        return None
    if expected[0] < limits.plainly_positive:
        return None
    if expected[0] > limits.trusted_eigenvalue:
        return float(expected[0]), modes[0]
    is_seed = expected < max(limits.seed_factor * expected[0], limits.soft_eigenvalue)
    seeded = replace(limits, fewest_products=1, fewest_crowded_products=1)
    curvatures, modes = _davidson(point, modes[is_seed], seeded)
    if abs(curvatures[0] - expected[0]) > limits.largest_disagreement * max(
        expected[0], limits.coarse_noise
    ):
        return None
    return float(curvatures[0]), modes[0]


def _random_start(point: Point) -> Array:
    return point.precondition(np.random.default_rng(0).standard_normal(point.gradient.size))[None]


def _davidson(point: Point, seeds: Array, limits: DavidsonParameters) -> tuple[Array, Array]:
    """The lowest few eigenvalues and their vectors (·, size), of which the first has converged."""
    size, waiting = point.gradient.size, list(seeds)
    basis, products = np.empty((2, KRYLOV.most_vectors, size))
    matrix, used = np.empty((KRYLOV.most_vectors, KRYLOV.most_vectors)), 0
    for count in range(1, limits.most_products):
        vector = waiting.pop()
        for _ in range(2):
            vector = vector - (basis[:used] @ vector) @ basis[:used]
            vector /= np.linalg.norm(vector)
        basis[used], products[used] = vector, point.hessian_product(vector, rough=True)
        new, used = used, used + 1
        row = (basis[:used] @ products[new] + products[:used] @ vector) / 2
        matrix[new, :used] = matrix[:used, new] = row
        if waiting:
            continue
        curvatures, modes = np.linalg.eigh(matrix[:used, :used])
        residual = modes[:, 0] @ products[:used] - curvatures[0] * modes[:, 0] @ basis[:used]
        # Its part within the subspace is the products' noise, which no new vector can remove.
        residual -= (basis[:used] @ residual) @ basis[:used]
        waiting.append(point.precondition(residual))
        error = residual @ waiting[0]  # of the eigenvalue, roughly
        allowed = limits.absolute_error + limits.relative_error * abs(curvatures[0])
        settled = count >= limits.fewest_products and error < allowed
        if abs(curvatures[0]) < limits.crowded_eigenvalue:
            settled &= count >= limits.fewest_crowded_products
        if settled or used == size or not waiting[0].any():
            lowest = slice(limits.most_seeds)
            return curvatures[lowest], modes[:, lowest].T @ basis[:used]
        if used == KRYLOV.most_vectors:
            used //= limits.restart_share
            basis[:used], products[:used] = modes[:, :used].T @ basis, modes[:, :used].T @ products
            matrix[:used, :used] = np.diag(curvatures[:used])
    raise NoConvergence("the search for the lowest Hessian eigenvalue")
