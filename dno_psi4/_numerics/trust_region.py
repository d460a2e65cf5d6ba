"""The outer loop: trust-region steps down to a point that is proved to be a minimum."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol

import numpy as np

from .._arrays import Array
from .parameters import ROUNDING, TRUST_REGION
from .point import FirstOrderPoint, P, Point, S
from .quadratic import Quadratic, Step
from .subspace import NoConvergence


class Solver(Protocol):
    first_radius: float
    saddle_eigenvalue: float  # A lower one marks a saddle.

    def quadratic_model(self, point: Point, radius: float, tolerance: float) -> Quadratic:
        """A quadratic model for steps up to `radius`, towards a gradient below `tolerance`."""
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
    estimate: FirstOrderPoint | None = None  # of the true function, if `point` is on a surrogate


@dataclass(frozen=True)
class Outcome(Generic[P]):
    point: P
    iterations: int
    lowest_eigenvalue: float | None  # None unless the point is a minimum


def rounding_error(point: FirstOrderPoint) -> float:
    """The change of the value below which it says nothing."""
    return max(ROUNDING.share * max(abs(point.value), ROUNDING.least_value), point.noise)


def change_along(step: Array, point: S, trial: S) -> float:
    """The change of the value. Over a tiny step it comes from the gradients, free of rounding."""
    change = trial.value - point.value
    if abs(step).max() >= ROUNDING.tiny_step or not trial.continues(point):
        return change
    slopes = np.array([point.gradient @ step, trial.gradient @ step])
    is_noise = abs(change) < ROUNDING.worst_factor * rounding_error(point)
    is_jump = abs(slopes).max() < ROUNDING.explained_share * abs(change)
    return float(slopes.mean()) if is_noise or is_jump else change


def until_gradient(norm: float) -> Callable[[FirstOrderPoint], float | None]:
    """A `known_eigenvalue` that ends a descent at this norm of the gradient, with no check."""
    return lambda point: 0.0 if np.linalg.norm(point.gradient) < norm else None


def minimize(
    point: P,
    most_iterations: int,
    observe: Callable[[Iteration[P]], object] = lambda _: None,
    known_eigenvalue: Callable[[P], float | None] = lambda _: None,
    *,
    solver: Solver,
    tolerance: float,
) -> Outcome[P]:
    """Descends until the gradient's norm is below `tolerance` and no curvature is negative.

    `known_eigenvalue` may recognise a minimum that was reached before. The descent then ends there.
    """
    radius = solver.first_radius
    model: Quadratic | None = None
    number = 0
    while True:
        if (known := known_eigenvalue(point)) is not None:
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
        if number == most_iterations or radius < TRUST_REGION.smallest_radius:
            return Outcome(point, number, None)
        number += 1
        model = model or solver.quadratic_model(point, radius, tolerance)
        step = model.step(radius)
        trial = point.moved(step.vector)
        noise = rounding_error(point)
        change = change_along(step.vector, point, trial)
        good_change = TRUST_REGION.good_ratio * step.predicted
        is_shallow = TRUST_REGION.least_gain * noise < -step.predicted < TRUST_REGION.valley_gain
        if is_shallow and change > good_change:
            trial = _back_into_valley(trial, point.value + good_change, step, solver)
            change = trial.value - point.value
        ratio = (change - noise) / (step.predicted - noise)
        if not ratio > TRUST_REGION.poor_ratio:
            cut = TRUST_REGION.cut_if_poor if ratio > 0 else TRUST_REGION.cut_if_rejected
            radius = cut * step.length
        elif ratio > TRUST_REGION.good_ratio:
            radius = min(
                max(radius, TRUST_REGION.growth * step.length), TRUST_REGION.largest_radius
            )
        accepted = ratio > 0
        if accepted:
            point, model = trial, None
        observe(Iteration(number, point, change, radius, accepted, note))


def _back_into_valley(trial: P, target: float, step: Step, solver: Solver) -> P:
    """Along a flat valley that bends, a straight step climbs the steep side.

    A few short steps that come back down, towards the value `target`, spare hundreds of tiny ones.
    """
    for _ in range(TRUST_REGION.most_corrections):
        excess = trial.value - target
        if excess <= 0:
            break
        reach = min(TRUST_REGION.correction_reach * np.sqrt(excess), step.length)
        residual = TRUST_REGION.correction_residual * float(np.linalg.norm(trial.gradient))
        model = solver.quadratic_model(trial, reach, residual)
        lower = trial.moved(model.step(reach).vector)
        if lower.value >= trial.value:
            break
        trial = lower
        if trial.value - target > TRUST_REGION.correction_progress * excess:
            break
    return trial


def check_minimum(point: Point, solver: Solver) -> tuple[float, Quadratic | None]:
    """A stationary point's lowest eigenvalue and, at a saddle, a quadratic model downhill."""
    if point.gradient.size == 0:
        return 0.0, None
    curvature, mode = solver.lowest_mode(point)
    if curvature > solver.saddle_eigenvalue:
        return curvature, None
    slope = float(mode @ point.gradient) or 1e-30
    return curvature, Quadratic(np.array([curvature]), np.array([slope]), mode[:, None])
