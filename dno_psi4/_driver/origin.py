"""Where a calculation starts from: a nearby solution, a checkpoint, a guess, or nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from .._basis.geometry import distance
from .._errors import ValidationError
from .._psi4 import wavefunction
from .._psi4.system import System
from .._search.guess import OrderedOrbitals
from .._search.progress import Progress
from .._theory.state import State

_SAME_GEOMETRY = 1e-4  # bohr


@dataclass(frozen=True)
class Origin:
    progress: Progress
    guess: State | OrderedOrbitals | None = None
    description: str = ""
    transfers: int = 0  # to try from each minimum. With none, it is not rearranged.
    others: Sequence[State] = ()  # solutions at further geometries, the nearest first

    @property
    def states(self) -> list[State]:
        """The whole states that there are to go on from."""
        states = self.guess, self.progress.best, self.progress.current
        return [state for state in states if isinstance(state, State)]


def given_origin(origin: Origin, given: Any, system: System) -> Origin:
    """The origin, with the user's wavefunction as its guess."""
    guess = _checked_guess(given, system)
    is_moved = distance(guess.shells.geometry, system.shells.geometry) > _SAME_GEOMETRY
    note = ", carried over from another geometry" if is_moved else ""
    return replace(origin, guess=guess, description=f"the given wavefunction{note}")


def _checked_guess(given: Any, system: System) -> State | OrderedOrbitals:
    guess = given if isinstance(given, State | OrderedOrbitals) else wavefunction.as_guess(given)
    if not guess.shells.same_atoms(system.shells):
        raise ValidationError(
            "The wavefunction given as a guess is for another molecule. It must have the same "
            "atoms in the same order."
        )
    return guess


def by_distance(solutions: Sequence[State], system: System) -> list[State]:
    """The solutions with the same atoms and basis set, with the closest geometry first."""
    shells = system.shells
    alike = [
        state
        for state in reversed(solutions)
        if state.shells.same_atoms(shells) and state.shells.same_functions(shells)
    ]
    return sorted(alike, key=lambda s: float(distance(s.shells.geometry, shells.geometry)))
