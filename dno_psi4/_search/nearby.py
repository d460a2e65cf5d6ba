"""What the solutions at nearby geometries give to the next: a start, and starts for its checks."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array, nearest_orthonormal
from .._basis.geometry import distance, laid_on
from .._basis.shells import Shells
from .._numerics.iterative import IterativeSolver
from .._numerics.point import Point
from .._optimize.kohn_sham_parameters import APPROXIMATION, NEARBY
from .._optimize.surface import SurfacePoint
from .._theory.layout import Layout
from .._theory.state import State
from .slopes import Candidates


def extrapolated(nearest: State, others: Sequence[State], shells: Shells, overlap: Array) -> State:
    """The nearest solution, moved towards `shells` as far as the others show the way.

    The orbitals and amplitudes are taken as linear in the nuclear positions, and are left to be
    made orthonormal. `overlap` (K, K) is that of `shells`.
    """
    layout, own = nearest.layout, nearest.shells.rotate_to(nearest.orbitals, shells.geometry)
    origin = laid_on(nearest.shells.geometry, shells.geometry)
    # A solution is fixed only up to rotations within these blocks, and up to signs.
    blocks = np.where(layout.is_open & (nearest.spin is None), -1, np.arange(layout.occupied))
    blocks[: layout.closed] = -2
    moves, changes = [], []
    for other in (each for each in others[: NEARBY.most_solutions] if each.layout == layout):
        orbitals = other.shells.rotate_to(other.orbitals, shells.geometry)
        shared = orbitals.T @ overlap @ own * np.equal.outer(blocks, blocks)
        if np.linalg.norm(shared, -2) > NEARBY.least_overlap:
            moves.append((laid_on(other.shells.geometry, shells.geometry) - origin).ravel())
            changed = orbitals @ nearest_orthonormal(shared) - own
            changes.append((changed, other.amplitudes - nearest.amplitudes))
    if not moves:
        return nearest
    # Each solution's weight is held back by its error of second order.
    errors = np.diag(NEARBY.curvature * np.sum(np.square(moves), axis=1))
    wanted = np.r_[(shells.geometry - origin).ravel(), np.zeros(len(moves))]
    weights = np.linalg.lstsq(np.hstack([moves, errors]).T, wanted, rcond=None)[0]
    orbitals, amplitudes = (np.tensordot(weights, part, 1) for part in zip(*changes, strict=True))
    amplitudes = (nearest.amplitudes + amplitudes).clip(nearest.amplitudes / 2, np.sqrt(0.5))
    return replace(nearest, shells=shells, orbitals=own + orbitals, amplitudes=amplitudes)


class _Check(NamedTuple):
    """The result of a check that began from scratch."""

    shells: Shells
    layout: Layout
    lowest: float  # eigenvalue or slope, in Eh
    orbitals: Array  # (·, K, ·): those that the lowest modes or pairs are made of

    def carried_to(self, point: SurfacePoint, sensitivity: float) -> Array | None:
        """Those orbitals at the point, if it is so near that nothing can have fallen to zero."""
        shells = point.surface.shells
        if not (self.layout == point.surface.model.layout and self.shells.same_functions(shells)):
            return None
        if sensitivity * distance(self.shells.geometry, shells.geometry) >= self.lowest:
            return None
        return self.shells.rotate_to(self.orbitals, shells.geometry)


@dataclass
class Checks:
    """The last full checks of a minimum. Near their geometry, only what they found is followed."""

    _mode: _Check | None = None
    _pairs: _Check | None = None

    def mode_at(self, point: SurfacePoint) -> Array | None:
        """The last lowest mode's rotation, in the point's coordinates."""
        if (
            not self._mode
            or (found := self._mode.carried_to(point, NEARBY.eigenvalue_rate)) is None
        ):
            return None
        change, occupied = point.orbitals.T @ point.surface.overlap @ found
        variables = point.from_coordinates(np.zeros_like(point.gradient))[1]
        return point.to_coordinates(change @ occupied.T, variables)

    def keep_mode(self, point: SurfacePoint, eigenvalue: float, mode: Array) -> None:
        lower = np.tril(point.from_coordinates(mode)[0])[:, : point.occupied.shape[1]]
        orbitals = np.array([point.orbitals @ lower, point.occupied])
        self._mode = _Check(point.surface.shells, point.surface.model.layout, eigenvalue, orbitals)

    def pairs_at(self, point: SurfacePoint) -> Array | None:
        """(2, K, c): the strongly occupied and vacant orbitals of the last lowest slopes."""
        return self._pairs and self._pairs.carried_to(point, NEARBY.slope_rate)

    def keep_pairs(self, point: SurfacePoint, found: Candidates) -> None:
        orbitals = np.array([found.strong, found.vacants])[..., : APPROXIMATION.fewest_candidates]
        where = point.surface.shells, point.surface.model.layout
        self._pairs = _Check(*where, found.lowest, orbitals) if orbitals.size else None


@dataclass
class FollowingSolver(IterativeSolver):
    """A solver whose search for the lowest mode starts from the last one, where that is safe."""

    checks: Checks = field(default_factory=Checks)

    def lowest_mode(self, point: Point) -> tuple[float, Array]:
        assert isinstance(point, SurfacePoint)
        if point.surface.fixed_angle:  # The angle's own mode is left out there.
            return super().lowest_mode(point)
        if (seed := self.checks.mode_at(point)) is not None and (found := self.follow(point, seed)):
            return found
        found = super().lowest_mode(point)
        self.checks.keep_mode(point, *found)
        return found
