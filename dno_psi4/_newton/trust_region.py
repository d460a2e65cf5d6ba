"""The outer loop: trust-region steps down to a point that is proved to be a minimum."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol

import numpy as np

from .._arrays import Array
from .iterative import NoConvergence
from .point import P, Point, S, Slope
from .quadratic import Quadratic, Step

SADDLE_CURVATURE = -1e-6  # Anything above it is a zero mode, within the noise of convergence.
_SHALLOW = 1e-4  # A step that promises less than this may be in a flat valley.
_TINY_STEP = 1e-3
_WORST_ROUNDING = 1e3  # times the usual, as nearly dependent functions make it


class Solver(Protocol):
    first_radius: float
    largest_radius: float

    def model(self, point: Point, radius: float, tolerance: float) -> Quadratic:
        """A model good for steps up to `radius`, on the way to a gradient below `tolerance`."""
        ...

    def lowest_mode(self, point: Point) -> tuple[float, Array]:
        """The Hessian's lowest eigenvalue and its unit eigenvector."""
        ...


@dataclass(frozen=True)
class Iteration(Generic[P]):
    number: int
    point: P  # the best so far
    change: float  # of the value, by the step that was tried
    radius: float
    accepted: bool
    note: str = ""
    estimate: Slope | None = None  # of the true value and gradient, if `point` is on a likeness


@dataclass(frozen=True)
class Outcome(Generic[P]):
    point: P
    iterations: int
    lowest_curvature: float | None  # None unless the point is a minimum


def rounding_error(point: Slope) -> float:
    """The change of the value below which it says nothing."""
    return 2e-14 * max(abs(point.value), 10.0)


def change_along(step: Array, point: S, trial: S) -> float:
    """Of the value. Over a tiny step the gradients tell it, even where rounding is at its worst."""
    change = trial.value - point.value
    is_tiny = abs(step).max() < _TINY_STEP and abs(change) < _WORST_ROUNDING * rounding_error(point)
    if is_tiny and trial.continues(point):
        return float((point.gradient + trial.gradient) @ step) / 2
    return change


def minimize(
    point: P,
    most_iterations: int,
    observe: Callable[[Iteration[P]], None] = lambda _: None,
    known_curvature: Callable[[P], float | None] = lambda _: None,
    *,
    solver: Solver,
    tolerance: float,
) -> Outcome[P]:
    """Descends until the gradient's norm is below `tolerance` and no curvature is negative.

    `known_curvature` may recognise a minimum that was reached before. The descent then ends there.
    """
    radius = solver.first_radius
    model: Quadratic | None = None
    number = 0
    while True:
        if (known := known_curvature(point)) is not None:
            return Outcome(point, number, known)
        gradient = np.linalg.norm(point.gradient)
        note = ""
        if model is None and gradient < tolerance:
            try:
                curvature, model = check_minimum(point, solver)
            except NoConvergence:
                return Outcome(point, number, None)
            if model is None:
                return Outcome(point, number, curvature)
            radius, note = solver.first_radius, f"saddle ({curvature:.1e})"
        if number == most_iterations:
            return Outcome(point, number, None)
        number += 1
        model = model or solver.model(point, radius, tolerance)
        step = model.step(radius)
        trial = point.moved(step.vector)
        noise = rounding_error(point)
        change = change_along(step.vector, point, trial)
        if -_SHALLOW < step.predicted < -10 * noise and change > 0.75 * step.predicted:
            trial = _back_into_valley(trial, point.value + 0.75 * step.predicted, step, solver)
            change = trial.value - point.value
        quality = (change - noise) / (step.predicted - noise)
        if not quality > 0.25:
            radius = (0.5 if quality > 0 else 0.3) * step.length
        elif quality > 0.75:
            radius = min(max(radius, 2 * step.length), solver.largest_radius)
        accepted = quality > 0
        if accepted:
            point, model = trial, None
        observe(Iteration(number, point, change, radius, accepted, note))


def _back_into_valley(trial: P, target: float, step: Step, solver: Solver) -> P:
    """Along a flat valley that bends, a straight step climbs the steep side.

    A few short steps that come back down, towards the value `target`, spare hundreds of tiny ones.
    """
    for _ in range(3):
        excess = trial.value - target
        if excess <= 0:
            break
        reach = min(3 * np.sqrt(excess), step.length)
        model = solver.model(trial, reach, 0.3 * float(np.linalg.norm(trial.gradient)))
        lower = trial.moved(model.step(reach).vector)
        if lower.value >= trial.value:
            break
        trial = lower
        if trial.value - target > 0.5 * excess:
            break
    return trial


def check_minimum(point: Point, solver: Solver) -> tuple[float, Quadratic | None]:
    """The lowest curvature at a stationary point and, at a saddle, a model of the way down."""
    if point.gradient.size == 0:
        return 0.0, None
    curvature, mode = solver.lowest_mode(point)
    if curvature > SADDLE_CURVATURE:
        return curvature, None
    slope = float(mode @ point.gradient) or 1e-30
    return curvature, Quadratic(np.array([curvature]), np.array([slope]), mode[:, None])
