"""Minima that are other electronic states, and close enough for a functional to prefer one.

ΔNO lacks dynamic correlation, and so favours states with fewer paired electrons: its lowest BeO is
Be⁺O⁻. Its energy does choose well between the ways to pair the electrons of one state.
"""

from collections.abc import Iterable
from typing import NamedTuple

from .._arrays import Array
from .._basis.populations import Populations
from .._theory.state import State
from .._theory.trial import squared_distance
from .parameters import COMPETING_STATES


class Candidate(NamedTuple):
    """The lowest minimum of one electronic state."""

    energy: float  # that was minimised
    state: State


def same_state(one: State, other: State, overlap: Array) -> bool:
    """Whether two states have nearly the same density matrix, given the overlap (K, K)."""
    return squared_distance(one, other, overlap) < COMPETING_STATES.same_state


def window(one: State, other: State, populations: Populations) -> float:
    """The gap in ΔNO's energy, in Eh, within which a functional may prefer either state."""
    first, second = (
        populations.by_fragment(state.orbitals) @ state.density.occupations
        for state in (one, other)
    )
    has_moved_an_electron = abs(first - second).max() > 0.5
    return COMPETING_STATES.ion_pair_window if has_moved_an_electron else COMPETING_STATES.window


def compete(one: State, other: State, gap: float, overlap: Array) -> bool:
    """Whether the functional decides between two minima whose ΔNO energies differ by `gap`."""
    is_close = abs(gap) < window(one, other, Populations(one.shells, overlap))
    return is_close and not same_state(one, other, overlap)


def distinct(
    minima: Iterable[Candidate], overlap: Array, populations: Populations
) -> list[Candidate]:
    """The lowest minimum of each state within the window, lowest first."""
    lowest, *others = sorted(minima, key=lambda minimum: minimum.energy)
    kept = [lowest]
    for minimum in others:
        ceiling = lowest.energy + window(minimum.state, lowest.state, populations)
        is_new = not any(same_state(minimum.state, lower.state, overlap) for lower in kept)
        if is_new and minimum.energy <= ceiling:
            kept.append(minimum)
    return kept
