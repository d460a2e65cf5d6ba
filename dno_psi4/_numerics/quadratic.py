"""The trust-region subproblem, solved exactly in the eigenbasis of the Hessian."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .parameters import SUBPROBLEM


class Step(NamedTuple):
    vector: Array
    length: float  # in the trust region's norm
    predicted: float  # the change of the function


@dataclass(frozen=True)
class Quadratic:
    """A quadratic model, Eq. (56) of the paper, along k orthonormal and decoupled directions."""

    curvatures: Array  # (k,)
    slopes: Array  # (k,)
    directions: Array  # (variables, k)

    def step(self, radius: float) -> Step:
        """The lowest point of the quadratic model within `radius`."""
        y = bounded_newton_step(self.curvatures, self.slopes, radius)
        predicted = float(y @ (self.slopes + 0.5 * self.curvatures * y))
        return Step(self.directions @ y, float(np.linalg.norm(y)), predicted)


def bounded_newton_step(curvatures: Array, slopes: Array, radius: float) -> Array:
    """Minimises Σ slope y + ½ curvature y² for |y| ≤ radius (Moré and Sorensen, 1983).

    The slope along the lowest direction must not vanish if its curvature is negative.
    """
    flat = min(float(np.linalg.norm(slopes)), SUBPROBLEM.flat_curvature)
    positive = np.maximum(abs(curvatures), SUBPROBLEM.least_flat_share * flat)
    curvatures = np.where(curvatures > -flat, positive, curvatures)
    # This shift comes first, since the next can be tiny and would be lost in a sum with it.
    curvatures = curvatures - min(0.0, float(curvatures.min()))
    # Newton's method on 1/|y(shift)| = 1/radius rises monotonically from this lower bound.
    curvatures = curvatures + max(0.0, float(np.max(abs(slopes) / radius - curvatures)))
    for _ in range(SUBPROBLEM.most_iterations):
        curvatures = np.maximum(curvatures, np.finfo(float).tiny)
        y = -slopes / curvatures
        length = np.linalg.norm(y)
        if length <= radius * SUBPROBLEM.length_tolerance:
            break
        curvatures = curvatures + (length / radius - 1) * length**2 / np.sum(y**2 / curvatures)
    return y
