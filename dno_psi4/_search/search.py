"""Descents from one start after another, and from rearrangements. The lowest minimum wins."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Protocol

import numpy as np

from .._numerics.trust_region import Iteration, Outcome
from .._optimize.descent import Descent, Observer
from .._optimize.surface import SurfacePoint
from .._theory.state import State
from . import competing_states
from .competing_states import Candidate
from .pairing import revive_vacant
from .parameters import SEARCH
from .progress import Minimum, Progress
from .rearrangements import Rearrangements
from .starts import Starts


class Listener(Protocol):
    def line(self, text: str) -> None: ...
    def in_one_line(self) -> AbstractContextManager[None]: ...
    def started(self, title: str, point: SurfacePoint) -> None: ...
    def stepped(self, iteration: Iteration[SurfacePoint]) -> None: ...
    def ended(self, outcome: Outcome[SurfacePoint]) -> None: ...
    def dropped(self, above: float) -> None: ...
    def returned(self) -> None: ...
    def selected(self, minimized: Sequence[float], totals: Sequence[float]) -> None: ...


class SearchFailedError(Exception):
    """The lowest point that was reached is not a minimum."""

    def __init__(self, outcome: Outcome[SurfacePoint]) -> None:
        super().__init__()
        self.outcome = outcome


class Search:
    def __init__(
        self,
        progress: Progress,
        descent: Descent,
        most_iterations: int,
        listener: Listener,
        save: Callable[[Progress], None],
        selection_energy: Callable[[SurfacePoint], float] | None = None,
    ) -> None:
        """Any `selection_energy` decides between the lowest minima of close states."""
        self.progress = progress
        self.iterations = 0
        self._descent = descent
        self._most_iterations = most_iterations
        self._listener = listener
        self._save = save
        self._selection_energy = selection_energy
        self._best: SurfacePoint | None = None
        self._beaten = False  # Whether a later descent has done better than the first.
        # The lowest descent that did not converge, and the index of its start.
        self._unconverged: tuple[Outcome[SurfacePoint], int] | None = None

    def run(
        self,
        first: Callable[[], tuple[str, SurfacePoint]],
        starts: Starts,
        restore: Callable[[State], SurfacePoint],
        rearrangements: Rearrangements | None,
        adaptive: bool,
    ) -> SurfacePoint:
        """The lowest minimum. An `adaptive` search drops lagging starts, and may end early."""
        progress = self.progress
        if progress.best is not None:
            self._confirm(restore(progress.best), "The checkpoint's lowest minimum")
        while progress.finished < progress.starts:
            if progress.current is not None:
                title, point = "resumed from the checkpoint", restore(progress.current)
            elif self._best is not None:
                title, point = starts.later(progress.finished, self._best)
            elif self._unconverged is not None:
                title, point = starts.later(progress.finished, self._unconverged[0].point)
            else:
                title, point = first()
            self._try(
                f"Start {progress.finished + 1} of {progress.starts}: {title}", point, adaptive
            )
            self._rearrange(rearrangements)
            progress.finished += 1
            if adaptive and self._is_settled(starts):
                self._listener.line("  The bonding is clear-cut, so these two starts will do.")
                progress.starts = progress.finished
            self._checkpoint()
        self._rearrange(rearrangements)  # A stored search may have ended without.
        self._select_state(restore)
        if self._unconverged is not None and self._is_lowest(self._unconverged[0].point):
            raise SearchFailedError(self._unconverged[0])
        assert self._best is not None
        return self._best

    def _try(self, title: str, point: SurfacePoint, may_drop: bool) -> None:
        is_first = self._best is None and self._unconverged is None
        with nullcontext() if is_first else self._listener.in_one_line():
            self._listener.started(title, point)
            outcome = self._descend(point, self._step_and_save, may_drop)
        if outcome is not None:
            self._record(outcome)
        self.progress.current = None

    def _rearrange(self, rearrangements: Rearrangements | None) -> None:
        """Goes from each lowest minimum to the first lower one beside it, until there is none."""
        if rearrangements is None or self._best is None:
            return
        while (energy := self._best.value) < self.progress.rearranged - SEARCH.worth_rearranging:
            for title, point in rearrangements.of(self._best):
                self._try(f"The lowest minimum, rearranged: {title}", point, may_drop=True)
                if self._best.value < energy - SEARCH.worth_rearranging:
                    break
            self.progress.rearranged = energy
            if self.progress.finished == self.progress.starts:
                self._checkpoint()

    def _select_state(self, restore: Callable[[State], SurfacePoint]) -> None:
        """Makes the functional's choice the only lowest minimum, so a checkpoint returns to it."""
        progress, lowest = self.progress, self._best
        if self._selection_energy is None or lowest is None or len(progress.candidates) < 2:
            return
        if self._unconverged is not None and self._is_lowest(self._unconverged[0].point):
            return
        totals = [
            self._selection_energy(restore(candidate.state)) for candidate in progress.candidates
        ]
        self._listener.selected([candidate.energy for candidate in progress.candidates], totals)
        winner = progress.candidates[int(np.argmin(totals))]
        progress.candidates = []
        if winner.energy > lowest.value + SEARCH.same_minimum:
            progress.minima = [m for m in progress.minima if m.energy >= winner.energy]
            self._best = self._unconverged = None
            self._confirm(restore(winner.state), "The state that the functional prefers")
        self._checkpoint()

    def _is_settled(self, starts: Starts) -> bool:
        unbeaten = self.progress.finished == 2 < self.progress.starts and not self._beaten
        return unbeaten and self._best is not None and starts.is_clear_cut(self._best)

    def _confirm(self, point: SurfacePoint, title: str) -> None:
        """Converges a stored minimum again, since the integrals or the threshold may differ."""
        stored, self.progress.minima = self.progress.minima, []
        self._listener.started(title, point)
        outcome = self._descend(point, self._listener.stepped, may_drop=False)
        assert outcome is not None
        self._record(outcome)
        found = self.progress.minima
        if found and stored and abs(found[0].energy - stored[0].energy) < SEARCH.same_minimum:
            self.progress.minima = [replace(found[0], hits=stored[0].hits), *stored[1:]]

    def _checkpoint(self) -> None:
        """Saves the progress, with any unconverged descent that is lowest as the one under way."""
        if self._unconverged is None or not self._is_lowest(self._unconverged[0].point):
            self._save(self.progress)
        else:
            outcome, index = self._unconverged
            finished = 0 if self._best is None else index
            self._save(replace(self.progress, finished=finished, current=outcome.point.state()))

    def _step_and_save(self, iteration: Iteration[SurfacePoint]) -> None:
        if iteration.accepted:
            self.progress.current = iteration.point.state()
            self._checkpoint()
        self._listener.stepped(iteration)

    def _descend(
        self, point: SurfacePoint, observe: Observer, may_drop: bool
    ) -> Outcome[SurfacePoint] | None:
        """The outcome of one descent, or None if it was dropped."""

        def is_dropped(point: SurfacePoint) -> bool:
            return may_drop and self._known(point) is None and self._is_left_behind(point)

        def ends_at(point: SurfacePoint) -> float | None:
            return 0.0 if is_dropped(point) else self._known_eigenvalue(point)

        left = self._most_iterations
        limit = left if self._best is None else int(np.ceil(SEARCH.patience * left))
        while True:
            outcome = self._descent(point, limit, observe, ends_at)
            self.iterations += outcome.iterations
            left -= max(outcome.iterations, 1)
            point = outcome.point
            if outcome.lowest_eigenvalue is not None:
                point.release()
                revived = revive_vacant(point)
                if revived is None:
                    break
                point, outcome = revived, replace(outcome, lowest_eigenvalue=None)
            elif outcome.iterations < limit or not self._is_lowest(point):
                break
            limit = left
            if left <= 0:
                break
        outcome.point.release()
        if is_dropped(outcome.point):
            assert self._best is not None
            self._listener.dropped(outcome.point.value - self._best.value)
            return None
        self._listener.ended(outcome)
        return replace(outcome, iterations=self._most_iterations - max(left, 0))

    def _is_left_behind(self, point: SurfacePoint) -> bool:
        if self._best is None:
            return False
        # What is left to gain falls with the square of the gradient.
        steepness = max(1.0, float(np.linalg.norm(point.gradient)) / SEARCH.recognizable_gradient)
        energy = point.value - SEARCH.drop_gap * steepness**2
        if self._selection_energy is None:
            return energy > self._best.value
        state, surface = point.state(), point.surface
        if energy > self._best.value + competing_states.window(
            state, self._best.state(), surface.populations
        ):
            return True
        return any(
            energy > candidate.energy
            and competing_states.same_state(state, candidate.state, surface.overlap)
            for candidate in self.progress.candidates
        )

    def _is_lowest(self, point: SurfacePoint) -> bool:
        return self._best is None or point.value < self._best.value - SEARCH.same_minimum

    def _known(self, point: SurfacePoint) -> int | None:
        gaps = [abs(minimum.energy - point.value) for minimum in self.progress.minima]
        return int(np.argmin(gaps)) if gaps and min(gaps) < SEARCH.same_minimum else None

    def _known_eigenvalue(self, point: SurfacePoint) -> float | None:
        index = self._known(point)
        if index is None or np.linalg.norm(point.gradient) > SEARCH.recognizable_gradient:
            return None
        return self.progress.minima[index].lowest_eigenvalue

    def _record(self, outcome: Outcome[SurfacePoint]) -> None:
        minima, point = self.progress.minima, outcome.point
        if outcome.lowest_eigenvalue is None:
            if self._unconverged is None or point.value < self._unconverged[0].point.value:
                self._unconverged = outcome, self.progress.finished
            return
        if (index := self._known(point)) is not None:
            minima[index] = replace(minima[index], hits=minima[index].hits + 1)
            return
        minima.append(Minimum(point.value, outcome.lowest_eigenvalue))
        minima.sort(key=lambda minimum: minimum.energy)
        if self._selection_energy is not None:
            found = [*self.progress.candidates, Candidate(point.value, point.state())]
            surface = point.surface
            self.progress.candidates = competing_states.distinct(
                found, surface.overlap, surface.populations
            )
        if self._is_lowest(point):
            self._beaten = self._best is not None or self._unconverged is not None
            self._best, self.progress.best = point, point.state()
