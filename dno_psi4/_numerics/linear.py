"""Linear equations with the Hessian at a minimum, from its products alone."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, symmetric_part
from .iterative import NoConvergence
from .parameters import KRYLOV, RESPONSE
from .point import Point


def solve(
    point: Point, right: Array, tolerance: float, least_curvature: float = RESPONSE.least_curvature
) -> Array:
    """Solves H x = right, leaving out the modes with less curvature."""
    if np.linalg.norm(right) < tolerance:
        return np.zeros_like(right)
    if (coarse := point.coarse()) is not None:
        with suppress(NoConvergence):  # It may be too poor a surrogate.
            return _refine(point, _Subspace(coarse, least_curvature), right, tolerance)
    return _Subspace(point, least_curvature).solve(right, tolerance)[0]


def _refine(point: Point, space: "_Subspace", right: Array, tolerance: float) -> Array:
    """Solves with the coarse Hessian, while what that leaves out moves to the right-hand side."""
    x: Array = np.zeros(right.size)
    image = defect = x  # H x, and what the coarse Hessian lacks of it
    change = space.norm(right)
    while change > tolerance:
        closer, coarse_image = space.solve(
            right - defect, max(RESPONSE.refinement * change, tolerance)
        )
        image = image + point.hessian_product(closer - x, rough=bool(x.any()))
        before, change = change, space.norm(image - coarse_image - defect)
        change = max(change, space.left_over)
        if change > RESPONSE.least_progress * before and change > tolerance:
            raise NoConvergence("the refinement of the response")
        x, defect = closer, image - coarse_image
    return x


def _root(square: ArrayLike) -> float:
    """The square root of a number that rounding may have made negative."""
    return float(np.sqrt(np.maximum(square, 0.0)))


class _Subspace:
    """A subspace that grows by preconditioned residuals, and serves later right-hand sides too."""

    def __init__(self, point: Point, least_curvature: float) -> None:
        self._point, self._least_curvature = point, least_curvature
        # Each (vectors, size). The basis is orthonormal in the preconditioner's metric.
        self._basis, self._dual, self._products = np.empty((3, 0, point.gradient.size))
        self.left_over = 0.0  # the norm of the last solution's residual

    def norm(self, residual: Array) -> float:
        return _root(residual @ self._point.precondition(residual))

    def solve(self, right: Array, tolerance: float) -> tuple[Array, Array]:
        """Returns the solution x and its product H x."""
        while True:
            curvatures, modes = np.linalg.eigh(symmetric_part(self._basis @ self._products.T))
            inverse = curvatures**3 / (curvatures**4 + self._least_curvature**4)
            weights = modes @ (inverse * (self._basis @ right @ modes))
            image = weights @ self._products
            residual = right - image
            for _ in range(2):  # Twice is enough to stay orthogonal.
                residual = residual - (self._basis @ residual) @ self._dual
            vector = self._point.precondition(residual)
            self.left_over = norm = _root(residual @ vector)
            if norm < tolerance or len(weights) == right.size:
                return weights @ self._basis, image
            if len(weights) == KRYLOV.most_vectors:
                raise NoConvergence("the response equations")
            self._basis = np.vstack([self._basis, vector / norm])
            self._dual = np.vstack([self._dual, residual / norm])
            self._products = np.vstack([self._products, self._point.hessian_product(vector / norm)])
