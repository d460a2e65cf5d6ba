"""Newton steps from the whole Hessian, as in Eqs. (62)–(66) of the paper."""

import numpy as np

from .._arrays import Array
from .parameters import DENSE, TRUST_REGION
from .point import Point
from .quadratic import Quadratic


class DenseSolver:
    first_radius = DENSE.first_radius
    saddle_eigenvalue = TRUST_REGION.saddle_eigenvalue

    def quadratic_model(self, point: Point, radius: float, tolerance: float) -> Quadratic:
        curvatures, directions = np.linalg.eigh(point.hessian())
        slopes = point.gradient @ directions
        # Symmetry can hide a way down, so it is given a slope, as in Eq. (66) of the paper.
        stalled = (curvatures < -DENSE.escape_slope) & (abs(slopes) < DENSE.escape_slope)
        slopes[stalled] = np.copysign(DENSE.escape_slope, slopes[stalled])
        return Quadratic(curvatures, slopes, directions)

    def lowest_mode(self, point: Point) -> tuple[float, Array]:
        curvatures, directions = np.linalg.eigh(point.hessian())
        return float(curvatures[0]), directions[:, 0]
