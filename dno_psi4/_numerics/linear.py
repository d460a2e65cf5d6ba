"""Linear equations with the Hessian at a minimum, for a block of right-hand sides."""

from contextlib import suppress
from functools import partial

import numpy as np

from .._arrays import Array
from .parameters import KRYLOV, RESPONSE, KrylovParameters
from .point import Curvature
from .subspace import NoConvergence, Subspace


def solve(
    point: Curvature,
    right: Array,
    tolerance: float,
    least_curvature: float = RESPONSE.least_curvature,
) -> tuple[Array, Array]:
    """The solutions x of H x = right (b, size), and H x. Modes with less curvature are left out."""
    if np.linalg.norm(right) < tolerance:
        return np.zeros_like(right), np.zeros_like(right)
    if (coarse := point.coarse()) is not None:
        with suppress(NoConvergence):  # It may be too poor a surrogate.
            return _refine(point, Equations(coarse, least_curvature, True), right, tolerance)
    return Equations(point, least_curvature, False).solve(right, tolerance)


def _refine(
    point: Curvature, coarse: "Equations", right: Array, tolerance: float
) -> tuple[Array, Array]:
    """Solves with the coarse Hessian, while what that leaves out moves to the right-hand side."""
    x = image = defect = np.zeros_like(right)  # H x, and what the coarse Hessian lacks of it
    change = coarse.norm(right)
    while change > tolerance:
        closer, coarse_image = coarse.solve(
            right - defect, max(RESPONSE.refinement * change, tolerance)
        )
        image = image + point.hessian_products(closer - x, rough=bool(x.any()))
        before, change = change, max(coarse.norm(image - coarse_image - defect), coarse.left_over)
        if change > RESPONSE.least_progress * before and change > tolerance:
            raise NoConvergence("the refinement of the response")
        x, defect = closer, image - coarse_image
    return x, image


class Equations:
    """Their subspace grows by preconditioned residuals, and serves later right-hand sides too."""

    def __init__(
        self,
        point: Curvature,
        least_curvature: float,
        rough: bool,
        limits: KrylovParameters = KRYLOV,
    ) -> None:
        self._precondition, self._least_curvature = point.precondition, least_curvature
        apply = partial(point.hessian_products, rough=rough)
        self._space = Subspace(apply, point.gradient.size, point.precondition, limits)
        self.left_over = 0.0  # the largest norm of the last solutions' residuals

    def norm(self, residuals: Array) -> float:
        """The largest, in the preconditioner's metric."""
        return float(np.sqrt(max(0, *(r @ self._precondition(r) for r in residuals))))

    def solve(self, right: Array, tolerance: float) -> tuple[Array, Array]:
        space = self._space
        for _ in range(KRYLOV.most_vectors):
            curvatures, modes = space.eigenpairs()
            inverse = curvatures**3 / (curvatures**4 + self._least_curvature**4)
            weights = (right @ space.basis.T @ modes * inverse) @ modes.T
            image = weights @ space.products
            residuals, vectors, norms = space.outside(right - image)
            self.left_over = float(norms.max())
            if self.left_over < tolerance or space.used == right.shape[1]:
                return weights @ space.basis, image
            if space.used == space.capacity:
                softest = np.argsort(abs(curvatures))[: KRYLOV.restart_vectors]
                space.restart(np.hstack([weights.T, modes[:, softest]]))
            is_open = norms >= tolerance
            space.extend(residuals[is_open], vectors[is_open], norms[is_open])
        raise NoConvergence("the response equations")
