"""The roots √Δ at fixed orbitals: their bounds, and their best values."""

import numpy as np

from .._arrays import Array, Mask
from .._model.delta_no import DensityMatrices, Model
from .._model.layout import Layout

HALF = np.sqrt(0.5)  # Δ ≤ ½
_MOST_TRANSFER = 0.98  # Σ Δ in a pair: the derivatives diverge where the head is empty.


def energy(density: DensityMatrices, one_electron: Array, two_electron: Array) -> float:
    """The electronic energy, from h_pp (n,) and from (pp|qq) and (pq|pq) as (2, n, n)."""
    return float(density.occupations @ one_electron + np.sum(density.coupling * two_electron))


def free_variables(layout: Layout, roots: Array, slopes: Array) -> Mask:
    """(k,): the roots that are neither held nor pressed against a bound by their slopes (k,)."""
    held = np.repeat(layout.is_held, layout.vacants) | (roots.ravel() <= 0) & (slopes >= 0)
    if layout.vacants > 1:
        held |= (roots.ravel() >= HALF) & (slopes <= 0)
    return ~held


def within_bounds(roots: Array, slack: float = 0.0) -> tuple[Array, Mask]:
    """The nearest allowed roots, and the pairs whose head and vacant must swap orbitals.

    A lone vacant that outgrows its head describes the same state with the names exchanged. It
    keeps its name until its root is `slack` beyond √½.
    """
    if roots.shape[1] == 1:
        roots = np.clip(roots, 0, np.sqrt(_MOST_TRANSFER))
        crossed = roots[:, 0] > HALF + slack
        return np.where(crossed[:, None], np.sqrt(1 - roots**2), roots), crossed
    roots = np.clip(roots, 0, HALF)
    excess = np.maximum(np.sum(roots**2, axis=1, keepdims=True) / _MOST_TRANSFER, 1)
    return roots / np.sqrt(excess), np.zeros(len(roots), bool)


def relax(model: Model, roots: Array, one_electron: Array, two_electron: Array) -> Array:
    """Lowers the energy over the roots alone, by damped Newton steps, and keeps every name."""
    density = model.at(roots)
    value = energy(density, one_electron, two_electron)
    for _ in range(20):
        slopes = density.energy_gradient(one_electron, two_electron)
        free = free_variables(model.layout, roots, slopes)
        if not np.any(abs(slopes[free]) > 1e-9):
            break
        hessian = density.energy_hessian(one_electron, two_electron)
        curvatures, modes = np.linalg.eigh(hessian[np.ix_(free, free)])
        step = np.zeros(roots.size)
        step[free] = -modes @ (slopes[free] @ modes / np.maximum(abs(curvatures), 1e-3))
        step *= min(1.0, 0.3 / abs(step).max())
        for fraction in (1.0, 0.3, 0.1):
            trial = within_bounds(np.minimum(roots + fraction * step.reshape(roots.shape), HALF))[0]
            density = model.at(trial)
            if (lower := energy(density, one_electron, two_electron)) < value:
                roots, value = trial, lower
                break
        else:
            break
    return roots
