"""The amplitudes √Δ at fixed orbitals: their bounds, and their best values for ΔNO's energy."""

import numpy as np

from .._arrays import Array, Mask
from .._theory.delta_no import DensityMatrices
from .._theory.layout import Layout
from .._theory.trial import Trial
from .parameters import AMPLITUDES

HALF = np.sqrt(0.5)  # Δ ≤ ½


def free_variables(layout: Layout, amplitudes: Array, gradient: Array) -> Mask:
    """(k,): the amplitudes that are neither held nor pressed against a bound by the gradient."""
    held = np.repeat(layout.is_held, layout.vacants) | (amplitudes.ravel() <= 0) & (gradient >= 0)
    if layout.vacants > 1:
        held |= (amplitudes.ravel() >= HALF) & (gradient <= 0)
    return ~held


def within_bounds(amplitudes: Array, margin: float = 0.0) -> tuple[Array, Mask]:
    """The nearest allowed amplitudes, and the pairs whose two orbitals must swap places.

    A lone vacant that outgrows its strongly occupied orbital describes the same state with the
    two exchanged. They swap once its amplitude is `margin` beyond √½.
    """
    most = AMPLITUDES.largest_sum
    if amplitudes.shape[1] == 1:
        amplitudes = np.clip(amplitudes, 0, np.sqrt(most))
        crossed = amplitudes[:, 0] > HALF + margin
        return np.where(crossed[:, None], np.sqrt(1 - amplitudes**2), amplitudes), crossed
    amplitudes = np.clip(amplitudes, 0, HALF)
    excess = np.maximum(np.sum(amplitudes**2, axis=1, keepdims=True) / most, 1)
    return amplitudes / np.sqrt(excess), np.zeros(len(amplitudes), bool)


def amplitude_hessian(trial: Trial) -> Array:
    """(k, k): the Hessian of ΔNO's energy by the amplitudes, at fixed orbitals."""
    one_electron = DensityMatrices.of(trial.density).occupation_curvatures(trial.core_energies)
    return trial.repulsion_hessian + np.diag(one_electron)


def optimize_amplitudes(trial: Trial) -> Array:
    """Lowers ΔNO's energy over the amplitudes alone, by damped Newton steps. No orbitals swap."""
    core, repulsions = trial.core_energies, trial.repulsions

    def energy(density: DensityMatrices) -> float:
        return float(density.occupations @ core + np.sum(density.coupling * repulsions))

    density = DensityMatrices.of(trial.density)
    value = energy(density)
    for _ in range(AMPLITUDES.most_steps):
        amplitudes = density.amplitudes
        gradient = core @ density.occupation_jacobian + density.coupling_gradient(repulsions)
        free = free_variables(trial.model.layout, amplitudes, gradient)
        if not np.any(abs(gradient[free]) > AMPLITUDES.tolerance):
            break
        hessian = density.coupling_hessian(repulsions) + np.diag(
            density.occupation_curvatures(core)
        )
        curvatures, modes = np.linalg.eigh(hessian[np.ix_(free, free)])
        curvatures = np.maximum(abs(curvatures), AMPLITUDES.least_curvature)
        step = np.zeros(amplitudes.size)
        step[free] = -modes @ (gradient[free] @ modes / curvatures)
        step *= min(1.0, AMPLITUDES.longest_step / abs(step).max())
        for fraction in AMPLITUDES.step_fractions:
            stepped = np.minimum(amplitudes + fraction * step.reshape(amplitudes.shape), HALF)
            candidate = DensityMatrices.of(trial.model.at(within_bounds(stepped)[0]))
            if (lower := energy(candidate)) < value:
                density, value = candidate, lower
                break
        else:
            break
    return density.amplitudes
