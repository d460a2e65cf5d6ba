"""The sequence of starting points. No single one finds the lowest minimum of every molecule."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._arrays import Array, canonicalize
from .._optimize.surface import Surface, SurfacePoint
from .._theory.layout import Layout
from . import pairing
from .parameters import EFFORT, STARTS
from .randomness import Randomness


def _work(layout: Layout, functions: int) -> int:
    """The operations of one integral transformation, up to a factor."""
    return layout.occupied * functions**3


def affordable_starts(layout: Layout, functions: int) -> int:
    """The most starts to try by default."""
    if layout.pairs == 0:
        return 1
    work = _work(layout, functions)
    starts = round(EFFORT.most_starts * (EFFORT.starts_work / work) ** EFFORT.starts_power)
    fewest = 2 if work < EFFORT.single_start_work else 1
    most = EFFORT.most_starts_for_one_pair if layout.pairs == 1 else EFFORT.most_starts
    return int(np.clip(starts, fewest, most))


def affordable_transfers(layout: Layout, functions: int) -> int:
    """The most transfers of an electron to try from each minimum, by default."""
    share = (EFFORT.transfers_work / _work(layout, functions)) ** EFFORT.transfers_power
    transfers = round(EFFORT.most_transfers * share)
    return int(np.clip(transfers, EFFORT.fewest_transfers, EFFORT.most_transfers))


class _Guess(NamedTuple):
    orbitals: Array  # (K, M)
    runner_up: float  # the pair energy of the best orbital left out, over that of the last taken
    lowest_triplet: float  # Eh above the determinant


class Starts:
    """Start 0 is the best chemical guess. After it, two kinds of random start take turns."""

    def __init__(
        self, surface: Surface, orbitals: Array, energies: Array, valence: int, converged: bool
    ) -> None:
        """Takes an SCF's orbitals (K, M), their energies, and its valence pair count."""
        self._surface = surface
        self._converged = converged
        self.first_orbitals: Array | None = None  # (K, M), once that start has been made
        self._layout = layout = surface.model.layout
        dual = surface.overlap @ orbitals
        self.fock = (dual * energies) @ dual.T  # (K, K)

        # Whatever splits a degenerate level would depend on the eigensolver's chance.
        edges = np.flatnonzero(np.r_[True, abs(np.diff(energies)) > STARTS.degenerate, True])
        self._orbitals = orbitals.copy()
        for low, high in pairwise(edges):
            if low < layout.doubly_occupied < high or low < layout.reference < high:
                level = orbitals[:, low:high]
                self._orbitals[:, low:high] = level @ Randomness(surface.shells, 0).frame(level)
        first = edges[edges <= layout.doubly_occupied - max(valence, layout.pairs)].max()
        ceiling = energies[layout.reference + layout.pairs - 1] + STARTS.low_lying
        most = layout.reference + STARTS.mixed_per_pair * layout.pairs
        wanted = min(most, int(np.sum(energies < ceiling)))
        self.inner = int(first)  # doubly occupied orbitals below the valence shell
        self._valence = slice(first, layout.doubly_occupied)
        self._frontier = slice(first, edges[edges >= wanted].min())

    def first(self, localized: bool) -> SurfacePoint:
        """The first start has bonds and lone pairs, or else the canonical orbitals."""
        if self._layout.pairs == 0:
            return pairing.first_point(self._surface, self._orbitals)
        guess = self._chemical_guess if localized else self._pair(self._orbitals, None)
        self.first_orbitals = guess.orbitals
        return self.perturbed(guess.orbitals.copy())

    def is_ordinary(self, best: SurfacePoint) -> bool:
        """Whether the SCF was a sound closed shell, and the minimum has only added correlation."""
        layout = self._layout
        if (
            not self._converged
            or layout.open
            or best.amplitudes.max(initial=0) ** 2 > STARTS.broken_delta
        ):
            return False
        if layout.pairs and self._chemical_guess.lowest_triplet < STARTS.stable_triplet:
            return False
        return self._keeps_the_scf(best)

    def is_clear_cut(self, best: SurfacePoint) -> bool:
        """Whether the molecule is one of ordinary bonds, where other minima lie well above.

        Close ones come from strong correlation, a choice of vacants, runner-up orbitals, and an
        SCF that failed, is unstable or had other orbitals occupied.
        """
        layout = self._layout
        return (
            self._converged
            and layout.pairs > 0
            and layout.vacants == 1
            and float(best.amplitudes.max()) ** 2 < STARTS.weak_delta
            and self._chemical_guess.runner_up < STARTS.runner_up_share
            and self._chemical_guess.lowest_triplet > STARTS.stable_triplet
            and self._keeps_the_scf(best)
        )

    def _keeps_the_scf(self, point: SurfacePoint) -> bool:
        overlaps = self._orbitals.T @ self._surface.overlap @ point.occupied
        return all(
            np.linalg.svd(overlaps[:count, :count], compute_uv=False).min(initial=1)
            > STARTS.same_space
            for count in (self._layout.doubly_occupied, self._layout.reference)
        )

    @cached_property
    def _chemical_guess(self) -> _Guess:
        orbitals = self._orbitals.copy()
        orbitals[:, self._valence] = self.localized(orbitals[:, self._valence], self.fock)
        return self._pair(orbitals, None)

    def later(self, index: int, best: SurfacePoint) -> tuple[str, SurfacePoint]:
        """A start and its description, given the lowest minimum so far."""
        random = Randomness(self._surface.shells, index)
        if index % 2 or self._layout.pairs == 0:
            # Finds other ways to couple the same electrons.
            orbitals = best.orbitals.copy()
            closed = slice(self._layout.closed)
            orbitals[:, closed] = canonicalize(orbitals[:, closed], self.fock)
            start = self._rotated_point(orbitals, random, STARTS.perturbation_angle)
            return "the lowest minimum, perturbed", start
        # Finds other occupied spaces, and other choices of the electrons to correlate.
        orbitals = self._orbitals.copy()
        orbitals[:, self._frontier] = random.rotated(
            orbitals[:, self._frontier], STARTS.mixing_angle
        )
        orbitals[:, self._valence] = self.localized(orbitals[:, self._valence], None, random)
        start = self._rotated_point(
            self._pair(orbitals, random).orbitals, random, STARTS.symmetry_breaking_angle
        )
        return "occupied and virtual orbitals, mixed", start

    def perturbed(self, orbitals: Array) -> SurfacePoint:
        """The start with these orbitals (K, M), which are slightly rotated in place."""
        return self._rotated_point(
            orbitals, Randomness(self._surface.shells, 0), STARTS.symmetry_breaking_angle
        )

    def localized(
        self, orbitals: Array, fock: Array | None, random: Randomness | None = None
    ) -> Array:
        """Local orbitals that depend on nothing but the span of those given (K, m)."""
        if orbitals.shape[1] == 0:
            return orbitals
        frame = (random or Randomness(self._surface.shells, 0)).frame(orbitals)
        return self._surface.populations.localize(orbitals @ frame, fock)

    def _rotated_point(self, orbitals: Array, random: Randomness, angle: float) -> SurfacePoint:
        window = slice(self.inner, self._layout.occupied)
        orbitals[:, window] = random.rotated(orbitals[:, window], angle)
        return pairing.first_point(self._surface, orbitals)

    def _pair(self, orbitals: Array, random: Randomness | None) -> _Guess:
        """Pairs the valence orbitals with the best estimated energies, which `random` blurs."""
        layout, valence = self._layout, orbitals[:, self._valence]
        estimates = pairing.estimate(
            self._surface, valence, orbitals[:, layout.reference :], self.fock
        )
        scores = estimates.pair_energies
        ranking = np.argsort(-scores.round(6), kind="stable")
        if random is not None:
            factors = random.generator.lognormal(0, STARTS.pair_energy_spread, len(scores))
            ranking = ranking[np.argsort(-scores[ranking] * factors)]
        chosen, others = np.split(ranking, [layout.pairs])
        return _Guess(
            pairing.arrange(
                self._surface, orbitals, self.inner + chosen, estimates.vacants[chosen]
            ),
            float(scores[others].max(initial=0) / np.maximum(scores[chosen].min(), 1e-12)),
            float(estimates.triplets.min()),
        )
