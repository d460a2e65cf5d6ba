"""The open-shell singlet: its start from the triplet, its descent, and whether it has collapsed.

A pair at Δ = ½ is (i² − a²)/√2, which is the singlet of one electron in each of u, v = (i ± a)/√2.
Rotating i into a mixes that with u² − v², which is half of the ground state. Where that lies lower,
as in a carbene or an imine, the excited state is a saddle along this one angle.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .._numerics.trust_region import Outcome, until_gradient
from .._theory.state import State
from .._theory.term import Level
from .amplitudes import HALF
from .descent import Descent, Observer, Recognizer
from .parameters import OPEN_SINGLET
from .stationary import nearest_stationary
from .surface import Surface, SurfacePoint


def singlet_of(triplet: State) -> State:
    """Makes the triplet's two open shells a pair that is held at Δ = ½."""
    triplet = triplet.uncoupled()
    old = triplet.layout
    layout = replace(old, pairs=old.pairs + 1, open=0, held=1)
    order = np.r_[: old.reference - 1, old.reference : old.occupied, old.reference - 1]
    amplitudes = np.vstack([triplet.amplitudes, [HALF]])
    return replace(
        triplet, layout=layout, orbitals=triplet.orbitals[:, order], amplitudes=amplitudes
    )


def _in_ground_state(state: State, overlap: Array, closed_shell: Array) -> Array:
    """(2, 2): the projector onto an SCF's doubly occupied orbitals (K, ·), between i and a."""
    parts: Array = closed_shell.T @ overlap @ state.orbitals[:, state.layout.members[-1]]
    return parts.T @ parts


def _weight(state: State, overlap: Array, orbitals: Array, coefficients: Array | float) -> float:
    """The squared overlap of the singlet with the pairs Σ c_k φ_k φ_k of some orbitals (K, ·)."""
    parts = orbitals.T @ overlap @ state.orbitals[:, state.layout.members[-1]]
    return float(np.sum(coefficients * (parts[:, 0] ** 2 - parts[:, 1] ** 2))) ** 2 / 2


@dataclass(frozen=True)
class SingletDescent:
    """Descends to a point that is stationary in the angle, and a minimum in all else."""

    descent: Descent
    closed_shell: Array  # (K, ·)
    tolerance: float

    def __call__(
        self, point: SurfacePoint, limit: int, observe: Observer, known: Recognizer
    ) -> Outcome[SurfacePoint]:
        projector = _in_ground_state(point.state(), point.surface.overlap, self.closed_shell)
        (strong, between), (_, vacant) = projector
        angle = np.arctan2(vacant - strong, 2 * between) / 2  # at which the weight is zero
        offsets = np.linspace(0, np.pi / 2, OPEN_SINGLET.trial_angles, endpoint=False)
        excited, *others = (_rotated(point, angle + offset) for offset in offsets)
        lowest = min(excited, point, *others, key=lambda each: each.value)
        if excited.value < lowest.value + OPEN_SINGLET.ionic_gap:
            outcome = self._at_fixed_angle(excited, limit, observe, known)
            if outcome.lowest_eigenvalue is None or self._is_stationary(outcome.point):
                return outcome
            given = outcome.point, self.tolerance, observe, "with the angle"
            if (stationary := nearest_stationary(*given)) is not None:
                proof = self._at_fixed_angle(stationary, limit, observe, known)
                if self._is_stationary(proof.point):
                    return replace(proof, iterations=outcome.iterations + proof.iterations)
        return self.descent(lowest, limit, observe, known)

    def ground_state_weight(self, point: SurfacePoint, limit: int) -> float:
        """0 for a true excited state, ½ after a collapse, and 1 for the ground state itself."""
        state, overlap = point.state(), point.surface.overlap
        weight = _weight(state, overlap, self.closed_shell, 1.0)
        if weight > OPEN_SINGLET.collapsed_weight:
            return weight
        # The SCF's closed shell stands for the ground state only if it lies well below.
        for each in self._lowest_singlets(point.at(Level.SEARCH), limit):
            coefficients = each.state().density.pair_coefficients
            weight = max(weight, _weight(state, overlap, each.occupied, coefficients))
        return weight

    def _lowest_singlets(self, point: SurfacePoint, limit: int) -> list[SurfacePoint]:
        """The lowest singlets that the freed pair reaches, unless a closed shell is far lower."""
        own = point.surface.model
        surface = replace(point.surface, model=replace(own, layout=replace(own.layout, held=0)))
        closed = np.vstack([point.amplitudes[:-1], [OPEN_SINGLET.closed_amplitude]])
        starts = [
            SurfacePoint(surface, _rotated_orbitals(point, sign * np.pi / 4), closed, point.spin)
            for sign in (1, -1)
        ]
        if min(start.value for start in starts) < point.value - OPEN_SINGLET.plain_gap:
            return []
        is_level = until_gradient(OPEN_SINGLET.level_gradient)
        starts.append(_on(surface, point))
        ends = [self.descent(start, limit, lambda _: None, is_level).point for start in starts]
        lowest = min(end.value for end in ends)
        return [end for end in ends if end.value < lowest + OPEN_SINGLET.degenerate_gap]

    def _is_stationary(self, point: SurfacePoint) -> bool:
        return bool(np.linalg.norm(point.gradient) < self.tolerance)

    def _at_fixed_angle(
        self, point: SurfacePoint, limit: int, observe: Observer, known: Recognizer
    ) -> Outcome[SurfacePoint]:
        """Descends with the angle fixed. Any symmetry keeps the slope along the angle at zero."""
        whole, fixed = point.surface, replace(point.surface, fixed_angle=True)
        outcome = self.descent(_on(fixed, point), limit, observe, known)
        whole.responses = fixed.responses
        return replace(outcome, point=_on(whole, outcome.point))


def _on(surface: Surface, point: SurfacePoint) -> SurfacePoint:
    """The point on a surface with other coordinates, to which no preconditioner carries over."""
    return SurfacePoint(surface, point.orbitals, point.amplitudes, point.spin)


def _rotated(point: SurfacePoint, angle: float) -> SurfacePoint:
    return SurfacePoint(
        point.surface, _rotated_orbitals(point, angle), point.amplitudes, point.spin
    )


def _rotated_orbitals(point: SurfacePoint, angle: float) -> Array:
    pair, orbitals = point.surface.model.layout.members[-1], point.orbitals.copy()
    cosine, sine = np.cos(angle), np.sin(angle)
    orbitals[:, pair] = orbitals[:, pair] @ [[cosine, -sine], [sine, cosine]]
    return orbitals
