"""Newton's steps to the nearest stationary point, for an excited state that is a saddle."""

import numpy as np

from .._numerics import linear
from .._numerics.subspace import NoConvergence
from .._numerics.trust_region import Iteration
from .descent import Observer
from .parameters import STATIONARY
from .surface import SurfacePoint


def nearest_stationary(
    point: SurfacePoint, tolerance: float, observe: Observer, note: str
) -> SurfacePoint | None:
    """The point with a gradient below the tolerance, whatever its curvature, if one is near."""
    for number in range(1, STATIONARY.most_steps + 1):
        residual = STATIONARY.residual * float(np.linalg.norm(point.gradient))
        try:
            (step,), _ = linear.solve(point, -point.gradient[None], residual)
        except NoConvergence:
            return None
        length = float(abs(step).max())
        step *= STATIONARY.longest_step / max(length, STATIONARY.longest_step)
        before, point = point.value, point.moved(step)
        observe(Iteration(number, point, point.value - before, length, True, note))
        if np.linalg.norm(point.gradient) < tolerance:
            return point
    return None
