"""Where a calculation starts from: a nearby solution, a checkpoint, a guess, or nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._basis.geometry import distance
from .._errors import ValidationError
from .._psi4 import wavefunction
from .._psi4.system import System
from .._search.guess import OrderedOrbitals
from .._search.progress import Progress
from .._search.starts import affordable_starts, affordable_transfers
from .._theory.delta_no import Model
from .._theory.layout import Layout
from .._theory.state import State
from . import checkpoint
from .options import Options

_SAME_GEOMETRY = 1e-4  # bohr


@dataclass(frozen=True)
class Origin:
    progress: Progress
    guess: State | OrderedOrbitals | None = None
    description: str = ""
    transfers: int = 0  # to try from each minimum. With none, it is not rearranged.

    def has_state(self, layout: Layout) -> bool:
        """Whether there is a whole state with this layout to go on from."""
        states = (self.guess, self.progress.best, self.progress.current)
        return any(isinstance(state, State) and state.layout == layout for state in states)


def choose_origin(
    system: System, model: Model, options: Options, solutions: Sequence[State]
) -> Origin:
    """Takes the first origin that applies. `solutions` are those of an enclosing derivative."""
    shells, layout = system.shells, model.layout
    stored = options.checkpoint and checkpoint.load(options.checkpoint, shells, layout)
    given = system.guess if isinstance(options.guess, str) else options.guess
    if (previous := _nearest([s for s in solutions if s.layout == layout], system)) is not None:
        return Origin(Progress(starts=1), previous, "the solution at the nearest geometry")

    def origin(
        explore: bool, guess: State | OrderedOrbitals | None = None, description: str = ""
    ) -> Origin:
        """`explore` says whether to look beyond the first start, unless dno_starts does."""
        if layout.held:  # Any other start would lead down to the ground state.
            return Origin(Progress(starts=1), guess, description)
        starts = affordable_starts(layout, shells.functions) if explore else 1
        transfers = affordable_transfers(layout, shells.functions) if explore else 0
        if isinstance(options.starts, int):
            starts = options.starts
            transfers = max(affordable_transfers(layout, shells.functions), starts) * (starts > 1)
        return Origin(Progress(starts), guess, description, transfers)

    if stored:
        state = stored.best or stored.current
        assert state is not None
        if stored.solvent != system.solvent_identity:  # Another state may be the lowest.
            return origin(True, state, "the checkpoint, projected")
        if (
            state.layout == layout
            and state.high_spin is model.high_spin
            and not state.self_consistent
            and state.shells.same_functions(shells)
            and np.allclose(state.shells.geometry, shells.geometry, rtol=0, atol=1e-7)
        ):
            if isinstance(options.starts, int) and not layout.held:
                stored = replace(stored, starts=options.starts)
            return replace(origin(given is None), progress=stored)
        return origin(
            state.layout != layout or state.self_consistent, state, "the checkpoint, projected"
        )
    if given is not None:
        return origin(False, *_described(given, system))
    return origin(True)


def choose_own_origin(
    system: System, layout: Layout, options: Options, solutions: Sequence[State]
) -> Origin:
    """As `choose_origin`, for a self-consistent functional, whose number of pairs is free."""

    def fits(state: State) -> bool:
        return state.layout.same_electrons(layout) and state.layout.held == layout.held

    def origin(
        explore: bool, guess: State | OrderedOrbitals | None = None, description: str = ""
    ) -> Origin:
        starts, transfers = 1, affordable_transfers(layout, system.shells.functions)
        if isinstance(options.starts, int):
            starts, explore = options.starts, options.starts > 1
            transfers = max(transfers, starts)
        if layout.held or not explore:
            starts, transfers = 1, 0
        return Origin(Progress(starts), guess, description, transfers)

    stored = options.checkpoint and checkpoint.load(options.checkpoint, system.shells, layout)
    given = system.guess if isinstance(options.guess, str) else options.guess
    if (previous := _nearest(list(filter(fits, solutions)), system)) is not None:
        return Origin(Progress(starts=1), previous, "the solution at the nearest geometry")
    if stored:
        state = stored.best or stored.current
        assert state is not None
        is_done = state.self_consistent and fits(state) and stored.finished >= stored.starts
        is_done &= stored.solvent == system.solvent_identity
        return origin(not is_done and given is None, state, "the checkpoint")
    return origin(True) if given is None else origin(False, *_described(given, system))


def _described(given: Any, system: System) -> tuple[State | OrderedOrbitals, str]:
    guess = _checked_guess(given, system)
    is_moved = distance(guess.shells.geometry, system.shells.geometry) > _SAME_GEOMETRY
    note = ", carried over from another geometry" if is_moved else ""
    return guess, f"the given wavefunction{note}"


def _checked_guess(given: Any, system: System) -> State | OrderedOrbitals:
    guess = given if isinstance(given, State | OrderedOrbitals) else wavefunction.as_guess(given)
    if not guess.shells.same_atoms(system.shells):
        raise ValidationError(
            "The wavefunction given as a guess is for another molecule. It must have the same "
            "atoms in the same order."
        )
    return guess


def _nearest(solutions: Sequence[State], system: System) -> State | None:
    shells = system.shells
    alike = [
        state
        for state in reversed(solutions)
        if state.shells.same_atoms(shells) and state.shells.same_functions(shells)
    ]
    return min(
        alike, key=lambda s: float(distance(s.shells.geometry, shells.geometry)), default=None
    )
