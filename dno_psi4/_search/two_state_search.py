"""The search for the pair of S0 and S1, which is that of the lowest mean energy.

Cheap excitations of the closed shell are relaxed on the coarse grid, and the winner on the fine
one. A pair that a guess or an earlier geometry has chosen is followed instead.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace

import numpy as np

from .._arrays import Array, complement, nearest_orthonormal
from .._numerics.iterative import IterativeSolver
from .._numerics.quasi_newton import predicted_gain
from .._numerics.subspace import NoConvergence
from .._numerics.trust_region import Iteration, Outcome
from .._optimize.descent import Descent, Observer
from .._optimize.fields import FieldBuilder
from .._optimize.kohn_sham_parameters import (
    CONVERGENCE,
    OPENING,
    PAIR_SEARCH,
    SEARCH,
    STABILITY,
    TRANSFERS,
)
from .._optimize.stationary import nearest_stationary
from .._optimize.surface import Surface, SurfacePoint
from .._theory.state import State
from .._theory.term import Level
from .._theory.two_states import AveragedModel, MeanEnergy, in_halves
from . import excitations
from .kohn_sham_search import relaxed
from .nearby import Checks
from .randomness import Randomness
from .search import Listener, SearchFailedError
from .slopes import Candidates, lowest_slopes

Start = tuple[str, SurfacePoint]


@dataclass
class PairSearch:
    ground: Surface  # of the ground-state method, on the fine grid and with one pair
    fields: FieldBuilder
    valence: int  # doubly occupied orbitals
    descent: Descent
    most_iterations: int  # of one descent
    listener: Listener
    save: Callable[[State], None]  # called with the lowest state so far
    iterations: int = 0
    _ends: list[tuple[float, Array]] = field(default_factory=list)  # each descent's energy and pair
    _best: SurfacePoint | None = None
    _saved: float = np.inf

    def __post_init__(self) -> None:
        model = AveragedModel(self.ground.model.layout, self.ground.model.high_spin)
        self._surface = replace(self.ground, model=model, terms=(MeanEnergy(self.ground.terms),))
        self._coarse = self._surface.at(Level.SEARCH)

    def point(self, orbitals: Array, amplitude: float, is_fine: bool = False) -> SurfacePoint:
        """The point whose orbitals (K, M) are the closed ones, the pair's two, and the rest."""
        surface = self._surface if is_fine else self._coarse
        amplitude = max(abs(amplitude), PAIR_SEARCH.least_amplitude)
        return SurfacePoint(surface, orbitals, np.full((1, 1), amplitude))

    def starts(self, orbitals: Array, most: int, window: float) -> Iterator[Start]:
        """Up to `most` starts from a closed shell's first orbitals (K, M), and any broken bond's.

        Their estimates lie within a `window` of the lowest, in Eh.
        """
        closed = self._closed_shell(orbitals)
        found = excitations.cheapest(closed, self.fields, self.valence)[:most]
        pairs = [
            (f"an excitation of about {each.cost:.3f} Eh", each.pair, PAIR_SEARCH.closed_amplitude)
            for each in found
            if each.cost <= found[0].cost + window
        ]
        # Its own pair lowers the mean of a diradical, which no excitation energy shows.
        slopes = lowest_slopes(closed, self.fields, self.valence, self.ground.populations, 0.0)
        if slopes.lowest < OPENING.opens:
            pair = np.column_stack([slopes.strong[:, 0], slopes.vacants[:, 0]])
            pairs.insert(0, ("the ground state's open pair", pair, PAIR_SEARCH.open_amplitude))
        for title, pair, amplitude in pairs[: 1 if most == 1 else None]:
            yield title, self.point(self._arranged(closed, pair), amplitude)

    def _closed_shell(self, orbitals: Array) -> SurfacePoint:
        layout = self.ground.model.layout.determinant
        start = self.ground.at(Level.SEARCH).point(layout, orbitals, np.zeros(0))
        outcome = relaxed(start, self.descent, self.most_iterations)
        self.iterations += outcome.iterations
        return outcome.point

    def _arranged(self, closed: SurfacePoint, pair: Array) -> Array:
        """(K, M): a closed shell's orbitals with the pair (K, 2) in place, and less symmetry."""
        n, parts = closed.occupied.shape[1], closed.orbitals.T @ self.ground.overlap @ pair
        hole, particle = nearest_orthonormal(parts[:n, :1]), nearest_orthonormal(parts[n:, 1:])
        filled, virtuals = np.hsplit(closed.orbitals, [n])
        filled = filled @ np.hstack([complement(hole), hole])
        orbitals = np.hstack([filled, virtuals @ np.hstack([particle, complement(particle)])])
        random = Randomness(self.ground.shells, 0)
        orbitals[:, : n + 1] = random.rotated(orbitals[:, : n + 1], PAIR_SEARCH.perturbation)
        return orbitals

    def lowest(self, starts: Iterable[Start], rearranges: bool) -> Outcome[SurfacePoint]:
        """The starts' lowest minimum. If it `rearranges`, a diradical's other forms compete."""
        for title, point in starts:
            self._try(f"On the coarse grid: {title}", point)
        assert self._best is not None
        if rearranges and is_diradical(self._best):
            for title, point in self._turned(self._best):
                self._try(f"The lowest minimum, {title}", point)
        fine = self.point(self._best.orbitals, self._best.amplitudes.item(), is_fine=True)
        return self._converge("The lowest minimum, on the fine grid", fine, self._observe)

    def _turned(self, best: SurfacePoint) -> Iterator[Start]:
        """In a diradical, the two configurations can change roles between covalent and ionic."""
        n, orbitals = best.occupied.shape[1], best.orbitals.copy()
        orbitals[:, :n] = in_halves(best.occupied)
        yield "broken in its halves", self.point(orbitals, PAIR_SEARCH.open_amplitude)
        for which in ("one half", "the other"):
            yield f"closed in {which}", self.point(orbitals, PAIR_SEARCH.closed_amplitude)
            orbitals = orbitals.copy()
            orbitals[:, [n - 2, n - 1]] = orbitals[:, [n - 1, n - 2]]

    def _try(self, title: str, point: SurfacePoint) -> None:
        """Descends on the coarse grid until a step gains next to nothing, or cannot win."""
        ceiling = np.inf if self._best is None else self._best.value + PAIR_SEARCH.window

        def ends(at: SurfacePoint) -> float | None:
            gain = predicted_gain(at)
            is_over = gain < PAIR_SEARCH.least_gain or at.value - SEARCH.optimism * gain > ceiling
            return 0.0 if is_over else None

        with nullcontext() if self._best is None else self.listener.in_one_line():
            self.listener.started(title, point)
            outcome = self.descent(point, self.most_iterations, self._observe, ends)
            self.listener.line("")
        self.iterations += outcome.iterations
        point = outcome.point
        point.release()
        self._ends.append((point.value, point.occupied[:, -2:]))
        if self._best is None or point.value < self._best.value:
            self._best = point

    def follow(
        self, title: str, start: SurfacePoint, tolerance: float
    ) -> tuple[Outcome[SurfacePoint], bool]:
        """The stationary point with the start's pair, or else the minimum, and whether it is kept.

        A pair above another that shares one of its orbitals is often a saddle point of the mean.
        """
        pair, nearest = start.occupied[:, -2:], start

        def observe(iteration: Iteration[SurfacePoint]) -> None:
            nonlocal nearest
            if not self._has_pair(iteration.point, pair):  # A checkpoint must keep the pair.
                self.listener.stepped(iteration)
                return
            self._observe(iteration)
            if iteration.estimate is None:
                nearest = min(nearest, iteration.point, key=_slope)

        outcome = self._converge(title, start, observe)
        if self._has_pair(outcome.point, pair):
            return outcome, True
        if (saddle := self._stationary(nearest, tolerance)) and self._has_pair(saddle.point, pair):
            self._ends.append((outcome.point.value, outcome.point.occupied[:, -2:]))
            return saddle, True
        return outcome, False

    def _stationary(self, point: SurfacePoint, tolerance: float) -> Outcome[SurfacePoint] | None:
        if _slope(point) > PAIR_SEARCH.newton_gradient:
            return None
        self.listener.started("That descent has left the pair, which Newton's steps hold", point)
        self.fields.near(point.trial)
        if _slope(point) >= tolerance:
            if (found := nearest_stationary(point, tolerance, self.listener.stepped, "")) is None:
                return None
            point = found
        try:
            return Outcome(point, 0, IterativeSolver(stability=STABILITY).lowest_mode(point)[0])
        except NoConvergence:
            return None

    def _converge(
        self, title: str, point: SurfacePoint, observe: Observer
    ) -> Outcome[SurfacePoint]:
        self._saved = np.inf
        self.fields.near(point.trial)  # The preconditioner may be another state's.
        self.listener.started(title, point)
        outcome = self.descent(point, self.most_iterations, observe, lambda _: None)
        self.iterations += outcome.iterations
        self.listener.ended(outcome)
        if outcome.lowest_eigenvalue is None:
            raise SearchFailedError(outcome)
        return outcome

    def _observe(self, iteration: Iteration[SurfacePoint]) -> None:
        energy = (iteration.estimate or iteration.point).value
        if iteration.accepted and energy < self._saved:
            self._saved = energy
            self.save(iteration.point.state())
        self.listener.stepped(iteration)

    def _has_pair(self, point: SurfacePoint, pair: Array) -> bool:
        """Whether the point's pair spans nearly the same space as this one (K, 2)."""
        shared = pair.T @ self.ground.overlap @ point.occupied[:, -2:]
        return bool(np.linalg.norm(shared, -2) ** 2 > PAIR_SEARCH.same_pair)

    def rival(self, point: SurfacePoint) -> tuple[float, Array] | None:
        """The lowest other pair (K, 2) that was reached, after its mean's height above this one."""
        own = min((v for v, p in self._ends if self._has_pair(point, p)), default=point.value)
        others = [(value - own, p) for value, p in self._ends if not self._has_pair(point, p)]
        return min(others, key=lambda each: each[0], default=None)

    def own_configuration(self, point: SurfacePoint) -> SurfacePoint:
        """The pair's own configuration on the coarse grid, as a ground state."""
        return SurfacePoint(self.ground.at(Level.SEARCH), point.orbitals, abs(point.amplitudes))

    def opening_pair(self, own: SurfacePoint, checks: Checks) -> Array | None:
        """(K, 2): any other pair that would open in the ground state, or beside a broken `own`."""
        pair, point, valence = own.occupied[:, -2:], own, self.valence - 1
        if own.deltas[0] < TRANSFERS.broken_delta:  # The other may want the same vacant.
            point, valence = self._closed_shell(own.orbitals), self.valence
        found = self._slopes(point, max(valence, 0), checks)
        inside = np.sum((pair.T @ self.ground.overlap @ found.strong) ** 2, axis=0)
        for index in np.flatnonzero((found.slopes < OPENING.opens) & (inside < 0.5)):
            return np.column_stack([found.strong[:, index], found.vacants[:, index]])
        return None

    def _slopes(self, point: SurfacePoint, valence: int, checks: Checks) -> Candidates:
        known, given = checks.pairs_at(point), (valence, self.ground.populations, OPENING.margin)
        found = lowest_slopes(point, self.fields, *given, known)
        if known is None:
            checks.keep_pairs(point, found)
        return found


def is_minimum(outcome: Outcome[SurfacePoint]) -> bool:
    assert outcome.lowest_eigenvalue is not None
    return outcome.lowest_eigenvalue > CONVERGENCE.saddle_eigenvalue


def is_diradical(point: SurfacePoint) -> bool:
    """Whether S0 and S1 are so close that the same two orbitals may have several minima."""
    energies = MeanEnergy.among(point.surface.terms).interaction(point.trial).energies
    return bool(np.ptp(energies) < PAIR_SEARCH.diradical_gap)


def _slope(point: SurfacePoint) -> float:
    return float(np.linalg.norm(point.gradient))
