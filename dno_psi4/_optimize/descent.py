"""The signature that every local optimiser has."""

from collections.abc import Callable

from .._numerics.trust_region import Iteration, Outcome
from .surface import SurfacePoint

# It is called at every step. A true result ends a run of steps on a surrogate.
Observer = Callable[[Iteration[SurfacePoint]], object]
# Gives the lowest Hessian eigenvalue of a minimum that is known already, and otherwise None.
Recognizer = Callable[[SurfacePoint], float | None]
# Takes a start and the most iterations, and returns where the descent ended.
Descent = Callable[[SurfacePoint, int, Observer, Recognizer], Outcome[SurfacePoint]]
