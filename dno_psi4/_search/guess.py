"""Starts from orbitals that were made elsewhere: at another geometry, or in another basis set."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Array, complement, nearest_orthonormal
from .._basis.shells import Shells
from .._optimize.surface import Surface, SurfacePoint
from .._theory.state import State
from . import pairing
from .parameters import PROJECTION


@dataclass(frozen=True)
class OrderedOrbitals:
    """Orbitals in order: doubly occupied (those to correlate last), singly occupied, virtual."""

    shells: Shells
    orbitals: Array  # (K, at least the occupied ones)


@dataclass(frozen=True)
class Projector:
    surface: Surface
    frame: Array  # (K, M): any orthonormal orbitals
    cross_overlap: Callable[[Shells, Shells], Array]

    def point(self, guess: State | OrderedOrbitals, fock: Array) -> SurfacePoint:
        """The start from a guess. The Fock matrix (K, K) helps to choose any missing vacants."""
        surface, layout = self.surface, self.surface.model.layout
        if isinstance(guess, State):
            guess = guess.uncoupled()
        if isinstance(guess, State) and guess.layout == layout:
            orbitals = self.orbitals(guess.shells, guess.orbitals, guess.density.occupations)
            return SurfacePoint(surface, orbitals, guess.amplitudes)

        given = guess.orbitals[:, : layout.occupied]
        weights = np.where(np.arange(given.shape[1]) < layout.reference, 1.0, 0.0)
        orbitals = self.orbitals(guess.shells, given, weights)
        options = [pairing.match_vacants(surface, orbitals)]
        if layout.pairs:
            # An SCF's virtual orbitals make poor vacants, so those of the pairs' estimates compete.
            strong = layout.members[:, 0]
            estimates = pairing.estimate(
                surface, orbitals[:, strong], orbitals[:, layout.reference :], fock
            )
            options.append(pairing.arrange(surface, orbitals, strong, estimates.vacants))
        return min((pairing.first_point(surface, o) for o in options), key=lambda p: p.value)

    def orbitals(self, shells: Shells, orbitals: Array, weights: Array) -> Array:
        """All orbitals (K, M), the first as like the given ones as their weights ask."""
        target = self.surface.shells
        rotated = shells.rotate_to(orbitals, target.geometry)
        overlap = self.surface.overlap
        if not shells.same_functions(target):
            overlap = self.cross_overlap(target, shells.at(target.geometry))
        projected = self.frame.T @ overlap @ rotated
        occupied = nearest_orthonormal(projected * (weights + PROJECTION.least_weight))
        return self.frame @ np.hstack([occupied, complement(occupied)])
