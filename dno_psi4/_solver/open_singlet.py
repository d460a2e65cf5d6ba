"""The open-shell singlet: its start from the triplet, its descent, and whether it has collapsed.

A pair at Δ = ½ is (i² − a²)/√2, which is the singlet of one electron in each of u, v = (i ± a)/√2.
Turning i into a mixes that with u² − v², which is half of the ground state. Where that lies lower,
as in a carbene or an imine, the excited state is a saddle along this one angle.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .._model.state import State
from .._newton import response
from .._newton.iterative import NoConvergence
from .._newton.trust_region import Iteration, Outcome
from .amplitudes import HALF
from .search import Descent, Observer, Recognizer
from .surface import SurfacePoint

COLLAPSED = 0.05  # of `ground_state_weight`. It takes this share off an excitation energy.
_IONIC = 0.08  # Eh. An excited state so far above u² − v² is ionic, and no kin of the triplet.
_MOST_NEWTON_STEPS = 12
_LONGEST_NEWTON_STEP = 0.2  # rad


def singlet_of(triplet: State) -> State:
    """With its open shells as the held pair."""
    old = triplet.layout
    layout = replace(old, pairs=old.pairs + 1, open=0, held=1)
    order = np.r_[: old.reference - 1, old.reference : old.occupied, old.reference - 1]
    roots = np.vstack([triplet.roots, [HALF]])
    return replace(triplet, layout=layout, orbitals=triplet.orbitals[:, order], roots=roots)


def _in_ground_state(state: State, overlap: Array, closed_shell: Array) -> Array:
    """(2, 2): the projector onto an SCF's doubly occupied orbitals (K, ·), between i and a."""
    parts: Array = closed_shell.T @ overlap @ state.orbitals[:, state.layout.members[-1]]
    return parts.T @ parts


def ground_state_weight(state: State, overlap: Array, closed_shell: Array) -> float:
    """0 if one electron has left the SCF's orbitals (K, ·), and ½ after a collapse."""
    head, vacant = np.diag(_in_ground_state(state, overlap, closed_shell))
    return float(head - vacant) ** 2 / 2


@dataclass(frozen=True)
class SingletDescent:
    """To a point that is stationary in the angle, and a minimum in all else."""

    descent: Descent
    closed_shell: Array  # (K, ·)
    tolerance: float

    def __call__(
        self, point: SurfacePoint, limit: int, observe: Observer, known: Recognizer
    ) -> Outcome[SurfacePoint]:
        projector = _in_ground_state(point.state(), point.surface.overlap, self.closed_shell)
        (head, between), (_, vacant) = projector
        angle = np.arctan2(vacant - head, 2 * between) / 2  # at which the weight is zero
        excited, *others = (_turned(point, angle + k * np.pi / 8) for k in range(4))
        lowest = min(excited, point, *others, key=lambda each: each.value)
        if excited.value < lowest.value + _IONIC:
            outcome = self._at_fixed_angle(excited, limit, observe, known)
            if outcome.lowest_curvature is None or self._is_stationary(outcome.point):
                return outcome
            if (stationary := self._newton(outcome.point, observe)) is not None:
                proof = self._at_fixed_angle(stationary, limit, observe, known)
                if self._is_stationary(proof.point):
                    return replace(proof, iterations=outcome.iterations + proof.iterations)
        return self.descent(lowest, limit, observe, known)

    def _is_stationary(self, point: SurfacePoint) -> bool:
        return bool(np.linalg.norm(point.gradient) < self.tolerance)

    def _at_fixed_angle(
        self, point: SurfacePoint, limit: int, observe: Observer, known: Recognizer
    ) -> Outcome[SurfacePoint]:
        """Symmetry, where there is any, keeps the slope along the angle at zero."""
        whole, fixed = point.surface, replace(point.surface, fixed_angle=True)
        outcome = self.descent(
            SurfacePoint(fixed, point.orbitals, point.roots), limit, observe, known
        )
        whole.hessian_products = fixed.hessian_products
        return replace(
            outcome, point=SurfacePoint(whole, outcome.point.orbitals, outcome.point.roots)
        )

    def _newton(self, point: SurfacePoint, observe: Observer) -> SurfacePoint | None:
        """The nearby stationary point, whatever its curvature along the angle."""
        for number in range(1, _MOST_NEWTON_STEPS + 1):
            slope = float(np.linalg.norm(point.gradient))
            try:
                step = response.solve(point, -point.gradient, 0.01 * slope)
            except NoConvergence:
                return None
            length = float(abs(step).max())
            step *= _LONGEST_NEWTON_STEP / max(length, _LONGEST_NEWTON_STEP)
            before, point = point.value, point.moved(step)
            observe(Iteration(number, point, point.value - before, length, True, "with the angle"))
            if self._is_stationary(point):
                return point
        return None


def _turned(point: SurfacePoint, angle: float) -> SurfacePoint:
    pair, orbitals = point.surface.model.layout.members[-1], point.orbitals.copy()
    cosine, sine = np.cos(angle), np.sin(angle)
    orbitals[:, pair] = orbitals[:, pair] @ [[cosine, -sine], [sine, cosine]]
    return SurfacePoint(point.surface, orbitals, point.roots)
