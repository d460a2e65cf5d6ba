"""The search for the lowest state, in which pairs open and close.

Starts are explored on the coarse grid. The winner is then converged on the fine one, and checked
both to be a minimum and to have no further pair that would open.
"""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from .._numerics.point import FirstOrderPoint
from .._numerics.quasi_newton import predicted_gain
from .._numerics.trust_region import Iteration, Outcome
from .._optimize.descent import Descent
from .._optimize.fields import are_close
from .._optimize.kohn_sham_parameters import COARSE_GRID, JOINING, OPENING, SEARCH
from .._optimize.surface import Surface, SurfacePoint
from .._theory.hybrid import HybridRepulsion
from .._theory.pair_model import HighSpin
from .._theory.state import State
from .._theory.term import Level
from .._theory.trial import Trial, squared_cumulant_distance, squared_distance
from . import opening, shared_triplet
from .kohn_sham_starts import Starts
from .nearby import Checks
from .search import Listener, SearchFailedError
from .slopes import Candidates, lowest_slopes


@dataclass
class Search:
    surface: Surface  # on the fine grid
    starts: Starts
    descent: Descent
    most_iterations: int  # of one descent
    listener: Listener
    save: Callable[[State], None]  # called with the lowest state so far
    checks: Checks  # of earlier geometries
    iterations: int = 0
    _best: SurfacePoint | None = None  # the lowest minimum on the coarse grid
    _tried: list[float] = field(default_factory=list)  # the energies whose slopes were found
    _ends: list[tuple[float, Trial]] = field(default_factory=list)  # of the descents so far
    _checked: list[tuple[Trial, Candidates]] = field(default_factory=list)
    _saved: float = np.inf
    _is_searching: bool = True  # on the coarse grid

    def run(
        self, title: str, first: SurfacePoint, starts: int, transfers: int
    ) -> Outcome[SurfacePoint]:
        """The lowest minimum of so many starts, with so many transfers from each new lowest."""
        is_on_fine_grid = first.surface.level is Level.FINE
        if is_on_fine_grid and starts == 1 and not transfers:
            return self._converge(f"Start 1 of 1: {title}", first)
        self._explore(title, first.at(Level.SEARCH), starts, transfers)
        assert self._best is not None
        on_fine_grid = self._on_fine_grid(opening.without_needless_joins(self._best))
        return self._converge("The lowest minimum, on the fine grid", on_fine_grid)

    def _on_fine_grid(self, found: SurfacePoint) -> SurfacePoint:
        """The point on the fine grid. If exchange is costly, the search's last pass is reused."""
        fine = replace(found.surface, terms=self.surface.terms, level=Level.FINE, responses=0)
        if self._is_large:
            terms = [
                t.at(Level.SEARCH) if isinstance(t, HybridRepulsion) else t for t in fine.terms
            ]
            point = found.on(fine, replace(fine, terms=tuple(terms), level=Level.SEARCH))
            if np.linalg.norm(point.gradient) > COARSE_GRID.least_rough_gradient:
                return point
        return found.on(fine)

    def _explore(self, title: str, first: SurfacePoint, starts: int, transfers: int) -> None:
        rearranged = np.inf
        for index in range(starts):
            if self._best is not None:
                title, first = self.starts.random(index, self._best)
            self._try(f"Start {index + 1} of {starts}, on the coarse grid: {title}", first)
            while transfers and self._best and self._lowest < rearranged - SEARCH.worth_rearranging:
                rearranged = self._lowest
                for kind, point in self._rearranged(self._best, transfers):
                    self._try(f"The lowest minimum, rearranged: {kind}", point)
                    if self._lowest < rearranged - SEARCH.worth_rearranging:
                        break

    @property
    def _lowest(self) -> float:
        return np.inf if self._best is None else self._best.value

    def _rearranged(self, best: SurfacePoint, transfers: int) -> Iterator[tuple[str, SurfacePoint]]:
        yield from self.starts.from_high_spins(best, self._relaxed)
        if best.surface.model.high_spin is HighSpin.COUPLED and self._room(best):
            yield from shared_triplet.starts(best, self.starts.fields.near(best.trial).fock)
        yield from self.starts.rearranged(best, transfers, self._relaxed)
        yield from opening.other_counts(best, self._candidates(best))

    def _relaxed(self, point: SurfacePoint) -> SurfacePoint:
        outcome = relaxed(point, self.descent, self.most_iterations)
        self.iterations += outcome.iterations
        return outcome.point

    def _converge(self, title: str, point: SurfacePoint) -> Outcome[SurfacePoint]:
        """Descends on the fine grid to a minimum with no further pair to open."""
        self._saved, self._is_searching, self._ends = np.inf, False, []
        self.starts.fields.near(point.trial)  # The preconditioner may be another state's.
        is_held = point.surface.model.layout.held  # A held pair's descent cannot end early.
        for _ in range(SEARCH.most_rounds):
            outcome = self._descend(
                title, point, lambda p: not is_held and opening.has_idle_pair(p)
            )
            if opening.has_idle_pair(outcome.point):
                title, point = opening.without_idle_pairs(outcome.point)
                continue
            self.listener.ended(outcome)
            if outcome.lowest_eigenvalue is None:
                break
            if not (opened := self._opened(outcome.point)):
                return outcome
            title, point = _opening(outcome.point, opened), opened
        raise SearchFailedError(replace(outcome, lowest_eigenvalue=None))

    def _try(self, title: str, point: SurfacePoint) -> None:
        with nullcontext() if self._best is None else self.listener.in_one_line():
            self._settle(title, point)

    def _settle(self, title: str, point: SurfacePoint) -> None:
        """Descends on the coarse grid, with pairs opening and closing, and records the end."""
        earlier, may_pause = list(self._tried), self._best is None
        for _ in range(SEARCH.most_rounds):
            point = self._descend(title, point, self._ending(may_pause)).point
            if self._has_returned(point, point.value):
                self.listener.returned()
                return
            if opening.has_idle_pair(point):
                title, point = opening.without_idle_pairs(point)
                continue
            if self._is_left_behind(point):
                self.listener.dropped(point.value - self._lowest)
                return
            self.listener.line("")
            if any(abs(point.value - energy) < SEARCH.same_minimum for energy in earlier):
                return
            is_paused = may_pause and not self._is_level(point)
            self._tried.append(point.value)
            if opened := self._opened(point):
                title, point = _opening(point, opened), opened
            elif is_paused:
                title = "The descent goes on"
            else:
                break
            may_pause = False
        point.release()
        self._ends.append((point.value, point.trial))
        if point.value < self._lowest:
            self._best = point

    def _ending(self, may_pause: bool) -> Callable[[SurfacePoint], bool]:
        """The test that ends one descent on the coarse grid."""
        steps = count()

        def ends(at: SurfacePoint) -> bool:
            is_slow = may_pause and next(steps) >= SEARCH.slow_steps
            if is_slow and np.linalg.norm(at.gradient) < SEARCH.early_gradient:
                return True
            tests = self._is_level, opening.has_idle_pair, self._is_left_behind
            return any(test(at) for test in tests) or self._has_returned(at, at.value)

        return ends

    def _descend(
        self, title: str, point: SurfacePoint, ends: Callable[[SurfacePoint], bool]
    ) -> Outcome[SurfacePoint]:
        self.listener.started(title, point)
        outcome = self.descent(
            point, self.most_iterations, self._observe, lambda at: 0.0 if ends(at) else None
        )
        self.iterations += outcome.iterations
        return outcome

    def _observe(self, iteration: Iteration[SurfacePoint]) -> bool:
        """Reports and saves a step. Says whether the true energy is now to judge the descent."""
        point, energy = iteration.point, (iteration.estimate or iteration.point).value
        if iteration.accepted and energy < self._saved:
            self._saved = energy
            self.save(iteration.point.state())
        self.listener.stepped(iteration)
        if iteration.estimate is None:
            return False
        if self._has_returned(point, energy) or opening.has_idle_pair(point):
            return True
        return self._is_searching and self._has_settled(iteration.estimate, point)

    def _is_level(self, point: SurfacePoint) -> bool:
        is_flat = bool(np.linalg.norm(point.gradient) < SEARCH.coarse_gradient)
        return is_flat or self._has_settled(point, point)

    def _has_settled(self, estimate: FirstOrderPoint, point: SurfacePoint) -> bool:
        """Whether further steps would gain next to nothing, or too little to make it the lowest."""
        layout = point.surface.model.layout
        enough, is_closed = SEARCH.least_gain * layout.closed, layout.occupied == layout.closed
        if not self._is_large:
            return is_closed and predicted_gain(estimate) < enough
        enough *= 1 if is_closed else SEARCH.open_share
        height = estimate.value - self._lowest
        return predicted_gain(estimate) < max(enough, SEARCH.screening * height)

    def _is_left_behind(self, point: SurfacePoint) -> bool:
        if point.value < self._lowest + SEARCH.window:
            return False
        return point.value - SEARCH.optimism * predicted_gain(point) > self._lowest + SEARCH.window

    def _has_returned(self, point: SurfacePoint, energy: float) -> bool:
        """Whether the point lies above the end of an earlier descent, and has nearly its state."""
        above = (trial for value, trial in self._ends if energy >= value)
        return any(_distance(point, trial) < SEARCH.same_state for trial in above)

    @property
    def _is_large(self) -> bool:
        """Whether exact exchange is so costly that an approximation takes the steps."""
        return self.starts.fields.approximation is not None

    def _opened(self, point: SurfacePoint) -> SurfacePoint | None:
        """A point with more pairs that is lower, or leads down, if there is one."""
        is_final = point.surface.level is Level.FINE
        least_gain = JOINING.least_final_gain if is_final else JOINING.least_gain
        if point.spin is not None and (
            joined := opening.joined(point, self.starts.fields.near(point.trial).fock, least_gain)
        ):
            return joined
        candidates = self._candidates(point)
        room = self._room(point)
        if (opened := opening.opened(point, candidates, room)) is None:
            self._report(candidates.lowest)
        return opened

    def _candidates(self, point: SurfacePoint) -> Candidates:
        """The pairs nearest to opening. Clearly positive slopes hold for a nearby state."""
        for other, found in self._checked:
            if other is point.trial or (
                found.lowest > OPENING.margin
                and are_close(other, point.trial, self.surface.overlap)
            ):
                return found
        layout = point.surface.model.layout
        valence = min(layout.closed, max(self.starts.valence - layout.pairs + layout.joined, 0))
        valence *= self._room(point) > 0
        is_aligned = layout.occupied > layout.closed and point.surface.level is Level.SEARCH
        margin = OPENING.aligned_margin if is_aligned else OPENING.margin
        known = self.checks.pairs_at(point) if point.surface.level is Level.FINE else None
        given = self.starts.fields, valence, self.starts.populations, margin, known
        found = lowest_slopes(point, *given)
        if known is None and point.surface.level is Level.FINE:
            self.checks.keep_pairs(point, found)
        self._checked.append((point.trial, found))
        return found

    def _room(self, point: SurfacePoint) -> int:
        """How many more pairs may open."""
        layout = point.surface.model.layout
        return self.starts.most_pairs - layout.pairs + layout.joined

    def _report(self, lowest: float) -> None:
        if np.isfinite(lowest):
            self.listener.line(f"  No further pair opens: the lowest slope is {lowest:.3f} Eh.\n")


def relaxed(point: SurfacePoint, descent: Descent, most_iterations: int) -> Outcome[SurfacePoint]:
    """The end of a few steps, which are neither reported nor saved."""
    steps = count()

    def ends(at: SurfacePoint) -> float | None:
        is_near = predicted_gain(at) < SEARCH.relaxed_gain
        return 0.0 if is_near or next(steps) >= SEARCH.most_relaxing_steps else None

    return descent(point, most_iterations, lambda _: None, ends)


def _distance(point: SurfacePoint, other: Trial) -> float:
    both = point.trial, other, point.surface.overlap
    return squared_distance(*both) + squared_cumulant_distance(*both)


def _opening(before: SurfacePoint, after: SurfacePoint) -> str:
    if after.surface.model.layout.joined > before.surface.model.layout.joined:
        return "Open shells are joined into pairs"
    new = len(after.amplitudes) - len(before.amplitudes)
    return "A pair opens" if new == 1 else f"{new} pairs open"
