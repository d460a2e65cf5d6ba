"""Newton steps and the lowest mode from Hessian-vector products alone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from .._arrays import Array
from .parameters import DAVIDSON, KRYLOV, TRUST_REGION, DavidsonParameters
from .point import Point
from .quadratic import Quadratic, bounded_newton_step
from .subspace import NoConvergence, Subspace


def _lanczos(point: Point, rough: bool) -> Iterator[tuple[Quadratic, Array]]:
    """Ever better quadratic models of the function, in the preconditioner's norm.

    With each comes a vector whose product with a solution in that quadratic model is its residual.
    """
    apply = partial(point.hessian_products, rough=rough)
    space = Subspace(apply, point.gradient.size, point.precondition)
    for length, rest in space.lanczos(point.gradient):
        curvatures, modes = space.eigenpairs()
        yield Quadratic(curvatures, length * modes[0], space.basis.T @ modes), rest * modes[-1]


@dataclass
class IterativeSolver:
    """The trust-region step in a Krylov space (Gould, Lucidi, Roma and Toint, 1999).

    Unlike Steihaug's conjugate gradients it goes on along the boundary, and a rejected step is
    shortened with no further products.
    """

    first_radius: float = KRYLOV.first_radius
    saddle_eigenvalue: float = TRUST_REGION.saddle_eigenvalue
    stability: DavidsonParameters = DAVIDSON

    def quadratic_model(self, point: Point, radius: float, tolerance: float) -> Quadratic:
        gradient = float(np.linalg.norm(point.gradient))
        # Tighter as the gradient falls, for fast convergence, but no tighter than will be needed.
        forcing = min(KRYLOV.loosest_residual, np.sqrt(gradient))
        forcing = max(forcing, KRYLOV.tolerance_share * tolerance / gradient)
        models = _lanczos(point, rough=radius > KRYLOV.careful_radius)
        for model, residual in islice(models, KRYLOV.most_step_vectors):
            step = bounded_newton_step(model.curvatures, model.slopes, radius)
            if abs(residual @ step) < forcing * np.linalg.norm(model.slopes):
                break
        return model

    def lowest_mode(self, point: Point) -> tuple[float, Array]:
        """The lowest eigenpair, by Davidson's method. A random start reaches every symmetry."""
        if (found := _plain_minimum(point, self.stability)) is not None:
            return found
        mode = _davidson(point, _random_start(point), self.stability)[1][0]
        # Rough products find the mode, but cannot tell zero curvature from negative.
        return float(mode @ point.hessian_products(mode[None])[0]), mode

    def follow(self, point: Point, seed: Array) -> tuple[float, Array] | None:
        """The eigenpair that a vector is close to, if the surrogate can vouch for its sign."""
        limits = replace(self.stability, fewest_products=1, fewest_crowded_products=1)
        if not seed.any() or (coarse := point.coarse()) is None:
            return None
        curvatures, modes = _davidson(coarse, seed[None], limits)
        is_plain = curvatures[0] > limits.trusted_eigenvalue
        return (float(curvatures[0]), modes[0]) if is_plain else None


def _plain_minimum(point: Point, limits: DavidsonParameters) -> tuple[float, Array] | None:
    """The lowest eigenpair by way of the surrogate, if both put it well above zero."""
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
    size, vectors, count = point.gradient.size, seeds, 0
    space = Subspace(partial(point.hessian_products, rough=True), size)
    while (count := count + len(vectors)) < limits.most_products:
        space.extend(*space.outside(vectors))
        curvatures, modes = space.eigenpairs()
        residual = modes[:, 0] @ space.products - curvatures[0] * modes[:, 0] @ space.basis
        # The residual's part within the subspace is noise, which no new vector can remove.
        residual -= (space.basis @ residual) @ space.basis
        vectors = point.precondition(residual)[None]
        error = residual @ vectors[0]  # of the eigenvalue, roughly
        allowed = limits.absolute_error + limits.relative_error * abs(curvatures[0])
        settled = count >= limits.fewest_products and error < allowed
        if abs(curvatures[0]) < limits.crowded_eigenvalue:
            settled &= count >= limits.fewest_crowded_products
        if settled or space.used == size or not vectors.any():
            lowest = slice(limits.most_seeds)
            return curvatures[lowest], modes[:, lowest].T @ space.basis
        if space.used == space.capacity:
            space.restart(modes[:, : KRYLOV.restart_vectors])
    raise NoConvergence("the search for the lowest Hessian eigenvalue")
