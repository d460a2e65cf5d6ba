"""The state of a search, as plain data that a checkpoint can hold."""

from dataclasses import dataclass, field

import numpy as np

from .._theory.state import State
from .competing_states import Candidate


@dataclass(frozen=True)
class Minimum:
    energy: float
    lowest_eigenvalue: float  # of the Hessian
    hits: int = 1  # the descents that reached it


@dataclass
class Progress:
    """All that is needed to go on with a search."""

    starts: int
    finished: int = 0
    minima: list[Minimum] = field(default_factory=list)  # lowest first
    best: State | None = None
    current: State | None = None  # of the start under way
    rearranged: float = np.inf  # the energy of the last minimum whose rearrangements were all tried
    candidates: list[Candidate] = field(default_factory=list)  # the competing states, lowest first
    solvent: str = ""  # the identity of the solvent that the search ran in

    @property
    def state(self) -> State:
        """The lowest minimum or, before there is one, the start under way."""
        state = self.best or self.current
        assert state is not None
        return state
