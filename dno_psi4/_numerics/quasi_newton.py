"""Quasi-Newton steps (L-BFGS; Nocedal, 1980) for as long as they gain, and then Newton's.

A step costs one gradient, where a Newton step costs ten or twenty Hessian products. But it cannot
tell a minimum from a saddle, so the trust region always has the last word.

If the function has a cheap surrogate, runs of steps are taken on that. A linear correction
makes its gradient the true one where a run begins, and the true function accepts or rejects each
run as one long step. A surrogate whose own curvature is far too high for a flat valley can be
made to learn, from the error that each run leaves in the gradient.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from .._arrays import Array
from . import trust_region
from .extrapolation import lbfgs_step
from .parameters import QUASI_NEWTON
from .point import FirstOrderPoint, P, S
from .trust_region import Iteration, Outcome, Solver, change_along, rounding_error


class _Defect:
    """What the surrogate's Hessian is known to lack, from Powell's symmetric Broyden updates."""

    def __init__(self) -> None:
        self._updates: list[tuple[Array, Array]] = []  # Each is u vᵀ + v uᵀ.

    def times(self, step: Array) -> Array:
        return sum((u * (v @ step) + v * (u @ step) for u, v in self._updates), 0 * step)

    def learn(self, step: Array, error: Array) -> "_Defect":
        """Adds an update whose product with the step is the gradient's `error`, and returns it."""
        update, u = _Defect(), step / (step @ step)
        update._updates.append((u, error - u * (error @ step) / 2))
        self._updates += update._updates
        return update


@dataclass(frozen=True)
class _Corrected(Generic[P]):
    """A point of the surrogate, with a linear term and the defect added."""

    point: P
    value: float
    gradient: Array
    defect: _Defect
    noise: float = 0.0

    def moved(self, step: Array) -> "_Corrected[P]":
        point, correction = self.point.moved(step), self.gradient - self.point.gradient
        if not point.continues(self.point):
            value = self.value + point.value - self.point.value + float(correction @ step)
            return _Corrected(point, value, point.gradient, self.defect)
        # By the trapezoidal rule, since the surrogate's own values are noisy.
        gradient = point.gradient + correction + self.defect.times(step)
        value = self.value + float((self.gradient + gradient) @ step) / 2
        return _Corrected(point, value, gradient, self.defect)

    def continues(self, earlier: "_Corrected[P]") -> bool:
        return self.point.continues(earlier.point)

    def precondition(self, vector: Array) -> Array:
        return self.point.precondition(vector)


class _History:
    """The last steps s and the changes y of the gradient, which correct the preconditioner."""

    def __init__(self, learns: bool) -> None:
        self.learns = learns  # from the surrogate's errors too
        self._pairs: deque[tuple[Array, Array]] = deque(maxlen=QUASI_NEWTON.memory)
        self.defect = _Defect()

    def forget(self) -> None:
        self._pairs.clear()
        self.defect = _Defect()

    def correct(self, step: Array, error: Array) -> None:
        """Learns the surrogate's error in the gradient after a run, and mends the earlier steps."""
        update, pairs = self.defect.learn(step, error), list(self._pairs)
        self._pairs.clear()
        for earlier, change in pairs:
            self._keep(earlier, change + update.times(earlier))

    def learn(self, before: S, step: Array, after: S) -> None:
        if not after.continues(before):
            self.forget()
            return
        self._keep(step, after.gradient - before.gradient)

    def _keep(self, step: Array, change: Array) -> None:
        curvature = step @ change
        if curvature > 0:  # Else the direction would no longer be sure to lead down.
            self._pairs.append((step / np.sqrt(curvature), change / np.sqrt(curvature)))

    def direction(self, point: FirstOrderPoint) -> Array:
        return lbfgs_step(self._pairs, point.gradient, point.precondition)


def minimize(
    point: P,
    most_iterations: int,
    observe: Callable[[Iteration[P]], object] = lambda _: None,
    known_eigenvalue: Callable[[P], float | None] = lambda _: None,
    *,
    solver: Solver,
    tolerance: float,
    run_reduction: float = QUASI_NEWTON.run_reduction,
    learns: bool = False,
) -> Outcome[P]:
    """Takes L-BFGS steps, and then hands over to `trust_region.minimize`.

    A run on the surrogate ends at any step for which `observe` returns true.
    """
    history, steps, poor_runs = _History(learns), 0, 0
    low, high = QUASI_NEWTON.good_ratios
    most_steps = min(
        QUASI_NEWTON.most_steps, QUASI_NEWTON.steps_per_iteration * (most_iterations // 2)
    )
    while (
        steps < most_steps
        and np.linalg.norm(point.gradient) >= tolerance
        and known_eigenvalue(point) is None
    ):
        run = None
        if poor_runs < QUASI_NEWTON.most_poor_runs and (coarse := point.coarse()) is not None:
            most = min(QUASI_NEWTON.longest_run, most_steps - steps)
            enough = run_reduction * float(np.linalg.norm(point.gradient))
            enough = max(enough, QUASI_NEWTON.run_tolerance_share * tolerance)
            run = _run(point, coarse, history, enough, most, observe)
            poor_runs = 0 if run is not None and low < run.ratio < high else poor_runs + 1
        if run is not None and run.ratio > 0:
            step, trial, steps = run.step, run.end, steps + run.steps
        elif (found := _along(history.direction(point), point)) is not None:
            (step, trial), steps = found, steps + 1
            history.learn(point, step, trial)
        else:
            break
        observe(Iteration(steps, trial, trial.value - point.value, float(abs(step).max()), True))
        point = trial
    del history
    used = -(-steps // QUASI_NEWTON.steps_per_iteration)
    outcome = trust_region.minimize(
        point, most_iterations - used, observe, known_eigenvalue, solver=solver, tolerance=tolerance
    )
    return replace(outcome, iterations=used + outcome.iterations)


@dataclass(frozen=True)
class _Run(Generic[P]):
    end: P  # on the true function
    step: Array  # the sum of them all
    steps: int
    ratio: float  # the true change of the value, over the surrogate's


def _run(
    point: P,
    coarse: P,
    history: _History,
    enough: float,
    most: int,
    observe: Callable[[Iteration[P]], object],
) -> _Run[P] | None:
    """Steps on the surrogate until its gradient is small `enough`. None if none leads down."""
    here = _Corrected(coarse, 0.0, point.gradient, history.defect)
    total, steps, intact = np.zeros_like(point.gradient), 0, True
    while intact and steps < most and np.linalg.norm(here.gradient) > enough:
        if (found := _along(history.direction(here), here)) is None:
            break
        step, there = found
        history.learn(here, step, there)
        estimate = replace(there, value=point.value + there.value)
        change, reach = there.value - here.value, float(abs(step).max())
        total, steps, intact, here = total + step, steps + 1, there.continues(here), there
        if observe(Iteration(steps, there.point, change, reach, True, "coarse", estimate)):
            break
    if not here.value < 0:
        history.forget()
        return None
    end = point.in_place_of(here.point)
    intact = intact and end.continues(point)
    change = change_along(total, point, end) if intact else end.value - point.value
    learns = intact and history.learns
    if learns and change > QUASI_NEWTON.good_ratios[0] * here.value:
        # Along a curved valley the run ends a little up its side, which the next soon comes down.
        change -= max(predicted_gain(end) - predicted_gain(point), 0)
    if learns and np.linalg.norm(total) < QUASI_NEWTON.longest_secant:
        history.correct(total, end.gradient - here.gradient)
    elif change >= 0 or not intact:
        history.forget()
    return _Run(end, total, steps, change / here.value)


def predicted_gain(point: FirstOrderPoint) -> float:
    """What one step would gain, if the preconditioner were right."""
    return float(point.gradient @ point.precondition(point.gradient)) / 2


def _along(direction: Array, point: S) -> tuple[Array, S] | None:
    """A step that leads down and the point at its end, unless the line search fails."""
    step = direction * min(1.0, QUASI_NEWTON.longest_step / float(abs(direction).max()))
    for _ in range(QUASI_NEWTON.most_cuts):
        slope = step @ point.gradient
        trial = point.moved(step)
        change = change_along(step, point, trial)
        if change < QUASI_NEWTON.sufficient_decrease * slope + rounding_error(point):
            return step, trial
        parabolas_minimum = 0.5 * slope / (slope - change)
        step = step * np.clip(parabolas_minimum, *QUASI_NEWTON.cut_range)
    return None
