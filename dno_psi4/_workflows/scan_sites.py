"""What is known at each geometry, and which starts are still to be tried there."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._psi4.basis import overlap
from .._search import competing_states
from .._search.parameters import SEARCH
from .neighbours import migration, neighbours
from .portable import Molecule
from .tasks import Failure, Solution

_AFRESH = "afresh"
_OTHER_BRANCH = 1e-6  # Eh from the best solution
_OTHER_ATOMS = 0.25  # of a pair


class Attempt(NamedTuple):
    """What came of one start. Its energies are the minimised ones, in Eh."""

    source_energy: float  # of the solution that was carried here; zero for a fresh start
    energy: float
    migration: float  # of the pairs, from that solution to this


@dataclass(frozen=True, eq=False)
class Start:
    site: "Site"
    source: str = _AFRESH  # or the key of a neighbour
    guess: Solution | None = None  # that neighbour's, when the start was planned

    @property
    def source_energy(self) -> float:
        return 0.0 if self.guess is None else self.guess.minimized_energy


@dataclass(eq=False)
class Site:
    """One distinct geometry."""

    key: str
    molecule: Molecule
    number: int  # its first place in the user's list, from 1
    selects_state: bool = False  # Whether the method's own energy decides between states.
    neighbours: list["Site"] = field(default_factory=list, repr=False)
    best: Solution | None = None
    pairs: int | None = None  # if saved points have settled their number
    rearranged: bool = True  # False if it was saved by a search that had no rearrangements.
    attempts: dict[str, Attempt] = field(default_factory=dict)  # the latest from each source
    failures: dict[tuple[str, float], Failure] = field(default_factory=dict)
    displaced: list[float] = field(default_factory=list)  # the energies of earlier best solutions

    def fresh_starts(self) -> list[Start]:
        return self._untried([Start(self)])

    def carried_starts(self) -> list[Start]:
        """A start from each neighbour whose present solution has not been tried here."""
        return self._untried(self._from_neighbours())

    def record(self, start: Start, result: Solution | Failure) -> bool:
        """Notes a result, and says whether it is the new lowest."""
        if isinstance(result, Failure):
            self.failures[start.source, start.source_energy] = result
            return False
        moved = 0.0 if start.guess is None else migration(start.guess.shares, result.shares)
        self.attempts[start.source] = Attempt(start.source_energy, result.minimized_energy, moved)
        if self.best is not None:
            if not self._prefers(result, self.best):
                return False
            self.displaced.append(self.best.minimized_energy)
        self.best = result
        return True

    def _prefers(self, new: Solution, old: Solution) -> bool:
        # Two criteria could lead round in a circle, so no solution comes back.
        if any(
            abs(new.minimized_energy - energy) < SEARCH.same_minimum
            for energy in [old.minimized_energy, *self.displaced]
        ):
            return False
        if self.selects_state:
            states, metric = (new.state, old.state), overlap(old.state.shells, old.state.shells)
            if competing_states.compete(
                *states, new.minimized_energy - old.minimized_energy, metric
            ):
                return new.energy < old.energy
        return new.minimized_energy < old.minimized_energy

    @property
    def error(self) -> str | None:
        """Why there is no solution, or why a lower one may have been missed."""
        if self.best is None:
            return self.failures[_AFRESH, 0.0].reason
        lost = next((failure for failure in self.failures.values() if failure.lost), None)
        if lost is None:
            return None
        return f"A start was lost, so this solution may not be the lowest. {lost.reason}"

    @property
    def changes_character(self) -> bool:
        """Whether the lowest solutions here and at some neighbour are of different kinds."""
        return any(self._breaks_from(near) or near._breaks_from(self) for near in self.neighbours)

    def _breaks_from(self, source: "Site") -> bool:
        """Whether the source's solution, carried here, stayed higher or fell to another kind.

        The two lowest solutions are not compared directly: symmetry may have made them twins with
        their pairs on different atoms, like benzene's Kekulé structures.
        """
        attempt = self._attempt(Start(self, source.key, source.best))
        if attempt is None or self.best is None:
            return False
        is_apart = abs(attempt.energy - self.best.minimized_energy) > _OTHER_BRANCH
        return is_apart or attempt.migration > _OTHER_ATOMS

    def _from_neighbours(self) -> list[Start]:
        return [Start(self, near.key, near.best) for near in self.neighbours if near.best]

    def _attempt(self, start: Start) -> Attempt | None:
        attempt = self.attempts.get(start.source)
        return attempt if attempt and attempt.source_energy == start.source_energy else None

    def _untried(self, starts: Iterable[Start]) -> list[Start]:
        return [
            start
            for start in starts
            if not self._attempt(start) and (start.source, start.source_energy) not in self.failures
        ]


def key_of(molecule: Molecule) -> str:
    """Names a species at a geometry."""
    grid_points = np.rint(molecule.geometry * 1e8).astype(int).tolist()
    return hashlib.sha256(f"{molecule.species}{grid_points}".encode()).hexdigest()[:16]


def connect(sites: Iterable[Site]) -> None:
    """Gives each site its neighbours, among those of its own species."""
    families = defaultdict(list)
    for site in sites:
        families[site.molecule.species].append(site)
    for family in families.values():
        geometries = np.array([site.molecule.geometry for site in family])
        for site, near in zip(family, neighbours(geometries), strict=True):
            site.neighbours = [family[index] for index in near]
