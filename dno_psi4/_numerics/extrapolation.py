"""Two ways to learn from earlier steps: the L-BFGS recursion (Nocedal, 1980), and Pulay's DIIS."""

from collections.abc import Callable, Sequence

import numpy as np

from .._arrays import Array

_DIIS_CONDITION = 1e-10  # Smaller singular values would extrapolate the noise.


def lbfgs_step(
    history: Sequence[tuple[Array, Array]], gradient: Array, precondition: Callable[[Array], Array]
) -> Array:
    """The L-BFGS step, from the earlier steps s and gradient changes y, scaled to s·y = 1.

    All are vectors, or all hold one row for each of many independent problems.
    """
    step, weights = -gradient, []
    for s, y in reversed(history):
        weights.append(_dot(s, step))
        step -= weights[-1] * y
    step = precondition(step)
    for (s, y), weight in zip(history, reversed(weights), strict=True):
        step += (weight - _dot(y, step)) * s
    return step


def _dot(a: Array, b: Array) -> Array:
    return (a[..., None, :] @ b[..., None])[..., 0]


def diis_weights(errors: Array) -> Array:
    """(points,): the weights, of sum one, that minimise the combined errors (points, ...)."""
    errors = errors.reshape(len(errors), -1)
    earlier = np.linalg.lstsq((errors[-1] - errors[:-1]).T, errors[-1], rcond=_DIIS_CONDITION)[0]
    return np.append(earlier, 1 - earlier.sum())
