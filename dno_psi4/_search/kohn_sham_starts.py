"""Starts with other orbitals occupied, which no descent would reach.

A state is reduced to a high-spin determinant, in which each broken pair is two unpaired electrons.
One electron is moved, and the unpaired ones are coupled into pairs anew.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices, canonicalize
from .._basis.populations import Populations
from .._optimize.fields import FieldBuilder
from .._optimize.kohn_sham_parameters import JOINING, SEARCH, TRANSFERS
from .._optimize.surface import Surface, SurfacePoint
from .._theory.layout import Layout
from .._theory.state import State
from .._theory.valence import has_metal
from . import opening
from .coupling import corresponding, couple
from .determinant import Kind
from .randomness import Randomness
from .rearrangements import TITLES


class _Transfer(NamedTuple):
    """The transfer of one electron between two orbitals of a high-spin determinant."""

    cost: float  # an estimate, in Eh
    kind: Kind
    source: int
    target: int
    is_distant: bool

    def of(self, electrons: Indices) -> Indices:
        moved = electrons.copy()
        moved[self.source] -= 1
        moved[self.target] += 1
        return moved


@dataclass(frozen=True)
class Starts:
    surface: Surface  # on the coarse grid
    fields: FieldBuilder
    populations: Populations
    valence: int  # doubly occupied orbitals
    most_pairs: int

    @property
    def _layout(self) -> Layout:
        """The layout with no pairs."""
        return self.surface.model.layout.determinant

    def first(self, orbitals: Array) -> SurfacePoint:
        """The restricted determinant of the orbitals (K, M), in the order that they are filled."""
        return self._point(self._layout, orbitals, np.zeros(0))

    def recoupled(self, state: State, orbitals: Array) -> SurfacePoint | None:
        """The start with the unpaired electrons of a state of another spin, if it has enough.

        The orbitals (K, M) are that state's, at this geometry.
        """
        orbitals, electrons = _leading(state, orbitals)
        broken = self._layout.closed - np.sum(electrons == 2)
        if not 0 <= broken <= self.most_pairs:
            return None
        fock = self.fields.at(self._determinant(orbitals, electrons).trial).fock
        return self._paired(orbitals, electrons, fock)

    def from_high_spins(
        self, best: SurfacePoint, relax: Callable[[SurfacePoint], SurfacePoint]
    ) -> Iterator[tuple[str, SurfacePoint]]:
        """For metals, starts with the orbitals of low states of higher spin, the lowest first.

        A metal's orbitals change too much with its spin for `_low_high_spins`. So one pair after
        another is unpaired here, and each determinant is relaxed for some steps.
        """
        if not self._has_metal:
            return
        orbitals, electrons = _leading(best.state(), best.orbitals)
        point, lowest, found = self._determinant(orbitals, electrons), best.value, []
        while self._layout.closed - (layout := point.surface.model.layout).closed < self.most_pairs:
            by_spin = self.fields.by_spin(point.trial)
            orbitals, _, transfers = self._frontier(point.orbitals, layout, by_spin)
            if not (breaks := [each for each in transfers if each.kind is Kind.BREAK]):
                break
            electrons = breaks[0].of(electrons)
            point = relax(self._determinant(orbitals, electrons))
            electrons = np.sort(electrons)[::-1]
            if point.value > (lowest := min(lowest, point.value)) + TRANSFERS.low_gap:
                break
            found.append(point)
        for point in sorted(found, key=lambda each: each.value):
            multiplicity = point.surface.model.layout.open + 1
            yield f"the orbitals of multiplicity {multiplicity}, paired", self._paired_from(point)

    @property
    def _has_metal(self) -> bool:
        return has_metal(self.surface.shells.atomic_numbers)

    def rearranged(
        self, best: SurfacePoint, most: int, relax: Callable[[SurfacePoint], SurfacePoint]
    ) -> Iterator[tuple[str, SurfacePoint]]:
        """Starts made by pairing anew and by the `most` cheapest transfers.

        Those from higher spins follow, unless a metal has had them in `from_high_spins`.
        """
        orbitals, electrons = _leading(best.state(), best.orbitals)
        leading = self._determinant(orbitals, electrons) if best.amplitudes.size else best
        high_spin, fields = leading.surface.model.layout, self.fields
        orbitals, fock, transfers = self._frontier(
            orbitals, high_spin, fields.by_spin(leading.trial)
        )
        is_half_open = (best.deltas > TRANSFERS.broken_delta) & (
            best.deltas < TRANSFERS.first_delta
        )
        if is_half_open.any() and leading.value < best.value + TRANSFERS.degenerate_gap:
            amplitudes = np.where(is_half_open, np.sqrt(0.5), best.amplitudes[:, 0])
            given = best.surface.model.layout, best.orbitals, amplitudes, best.spin
            yield "its pairs, fully broken", self.surface.point(*given)
        if high_spin.open > max(2, self._layout.open):
            yield "the same orbitals, paired anew", self._paired(orbitals, electrons, fock)
        tried = _distinct(each for each in transfers if high_spin.open or each.is_distant)[:most]
        for transfer in tried:
            yield TITLES[transfer.kind], self._paired(orbitals, transfer.of(electrons), fock)
        if self._has_metal:
            return
        if tried and not high_spin.open:
            # In the frozen orbitals of an ion pair, the electron may have gone straight back.
            triplet = relax(self._determinant(orbitals, tried[0].of(electrons)))
            if triplet.value < best.value:
                yield "the orbitals of a triplet, paired", self._paired_from(triplet)
        if fields.local is not None:
            by_spin, tried = fields.by_spin(leading.trial, local=True), []
            orbitals, fock, transfers = self._frontier(orbitals, high_spin, by_spin)
        for moved in self._low_high_spins(orbitals, electrons, transfers, leading.value):
            if not any(np.array_equal(moved, each.of(electrons)) for each in tried):
                yield "a low state of higher spin, paired", self._paired(orbitals, moved, fock)

    def random(self, index: int, best: SurfacePoint) -> tuple[str, SurfacePoint]:
        """Mixes the valence orbitals with the lowest virtual ones, and breaks some pairs."""
        random, layout = Randomness(self.surface.shells, index), self._layout
        fock, own = self.fields.at(best.trial).fock, best.surface.model.layout
        closed, active, virtuals = np.hsplit(best.orbitals, [own.closed, own.occupied])
        orbitals = np.hstack([canonicalize(closed, fock), active, canonicalize(virtuals, fock)])
        window = slice(layout.closed - self.valence, own.occupied + SEARCH.random_virtuals)
        orbitals[:, window] = random.rotated(orbitals[:, window], SEARCH.perturbation_angle)
        most = min(SEARCH.most_random_pairs + own.pairs, self.most_pairs, self.valence)
        broken = int(random.generator.integers(most + 1))
        electrons = np.zeros(orbitals.shape[1], int)
        electrons[: layout.reference + broken] = 1
        electrons[: layout.closed - broken] = 2
        return "occupied and virtual orbitals, mixed", self._paired(orbitals, electrons, fock)

    def _frontier(
        self, orbitals: Array, layout: Layout, by_spin: Array
    ) -> tuple[Array, Array, list[_Transfer]]:
        """A determinant's canonical orbitals (K, M), its Fock matrix (K, K), and its transfers."""
        (alpha, beta), fock = by_spin, by_spin.mean(axis=0)
        closed, singly, virtuals = np.hsplit(orbitals, [layout.closed, layout.reference])
        closed, virtuals = canonicalize(closed, beta), canonicalize(virtuals, alpha)
        orbitals = np.hstack([closed, self._local(singly, fock), virtuals])
        return orbitals, fock, self._transfers(orbitals, layout, alpha, beta)

    def _low_high_spins(
        self, orbitals: Array, electrons: Indices, transfers: list[_Transfer], energy: float
    ) -> Iterator[Indices]:
        """The electrons (M,) of determinants with one, two or more further pairs unpaired.

        A broken pair lies near its triplet, so a low triplet or quintet marks a state that no slope
        need lead to: a barrier may hide one pair, and two may gain only together. `energy` is that
        of the determinant that the transfers start from.
        """
        gap = estimate = 0.0
        for transfer in transfers:
            has_room = self._layout.closed - np.sum(electrons == 2) < self.most_pairs
            if has_room and (electrons[transfer.source], electrons[transfer.target]) == (2, 0):
                estimate += transfer.cost
                # Where equal fragments share the orbitals, one transfer alone moves charge between
                # them and lies high, though all together do not. Their estimates show that.
                if gap > TRANSFERS.highest_gap and estimate > TRANSFERS.most_cost:
                    return
                electrons = transfer.of(electrons)
                gap = self._determinant(orbitals, electrons).value - energy
                if gap < TRANSFERS.low_gap:
                    yield electrons

    def _determinant(self, orbitals: Array, electrons: Indices) -> SurfacePoint:
        """The high-spin determinant whose orbitals (K, M) hold so many electrons (M,)."""
        layout = Layout(int(np.sum(electrons == 2)), 0, int(np.sum(electrons == 1)), 1)
        order = np.argsort(-electrons, kind="stable")
        return self.surface.point(layout, orbitals[:, order], np.zeros(0))

    def _transfers(
        self, orbitals: Array, layout: Layout, alpha: Array, beta: Array
    ) -> list[_Transfer]:
        """The transfers of one electron that look cheap, the cheapest first."""
        broken = self._layout.closed - layout.closed
        first = layout.closed - min(TRANSFERS.sources, self.valence - broken)
        window = orbitals[:, first : layout.reference + TRANSFERS.targets]
        closed, singly, virtuals = np.split(
            np.arange(window.shape[1]), [layout.closed - first, layout.reference - first]
        )
        up, down = (np.sum(window * (fock @ window), axis=0) for fock in (alpha, beta))
        coulomb, exchange = self.surface.integrals.among(window)
        exact = self.fields.hybrid.operator.scaled(coulomb)
        rest = coulomb - exact
        own = np.add.outer(np.diag(rest), np.diag(rest)) - 2 * rest
        attraction = exact - TRANSFERS.self_repulsion * own
        if (solvation := self.surface.solvation) is not None:
            attraction -= solvation.approximation.transfer_energies(window, window)
        routes = [(Kind.FILL, closed, down, singly, down), (Kind.MOVE, singly, up, virtuals, up)]
        routes += [(Kind.BREAK, closed, down, virtuals, up)] * (broken < self.most_pairs)
        routes += [(Kind.CLOSE, singly, up, singly, down)] * (broken > 0)
        costs = [
            (float(after[t] - before[s] - attraction[s, t]), kind, int(s), int(t))
            for kind, sources, before, targets, after in routes
            for s, t in product(sources, targets)
            if s != t
        ]
        return [
            _Transfer(cost, kind, first + s, first + t, exchange[s, t] < TRANSFERS.distant_exchange)
            for cost, kind, s, t in sorted(costs, key=lambda each: each[0])
            if cost < TRANSFERS.most_cost
        ]

    def _paired_from(self, determinant: SurfacePoint) -> SurfacePoint:
        """The start from a high-spin determinant, with its own Kohn–Sham matrix."""
        fock = self.fields.at(determinant.trial).fock
        return self._paired(*_leading(determinant.state(), determinant.orbitals), fock)

    def _paired(self, orbitals: Array, electrons: Indices, fock: Array) -> SurfacePoint:
        """The start from a determinant, whose orbitals (K, M) hold so many electrons (M,)."""
        closed, singly, virtuals = (orbitals[:, electrons == count] for count in (2, 1, 0))
        broken = self._layout.closed - closed.shape[1]
        singly = self._local(singly, fock)
        if broken:
            singly = corresponding(singly, self.populations.by_atom(singly).argmax(axis=0), fock)
        strong, vacants, unpaired = couple(self.surface, singly, fock, broken)
        point = self._point(
            replace(self._layout, closed=closed.shape[1], pairs=broken),
            np.hstack([closed, strong, unpaired, vacants, virtuals]),
            np.full(broken, np.sqrt(TRANSFERS.first_delta)),
        )
        # With the old state's preconditioner, the first steps would often fall back into it.
        fock = self.fields.at(point.trial).fock
        point = opening.joined(point, fock, JOINING.least_gain, is_start=True) or point
        if point.spin is None:
            return point
        coupled = point.orbitals, point.amplitudes, point.spin.lowest(point.couplings)
        return min(point, SurfacePoint(point.surface, *coupled), key=lambda each: each.value)

    def _point(self, layout: Layout, orbitals: Array, amplitudes: Array) -> SurfacePoint:
        """The start with these orbitals. Unless it is a closed shell, its symmetry is perturbed."""
        if layout.occupied > layout.closed:
            window = slice(self._layout.closed - self.valence, layout.occupied + 1)
            orbitals, random = orbitals.copy(), Randomness(self.surface.shells, 0)
            angle = SEARCH.symmetry_breaking_angle
            orbitals[:, window] = random.rotated(orbitals[:, window], angle)
        return self.surface.point(layout, orbitals, amplitudes)

    def _local(self, orbitals: Array, fock: Array) -> Array:
        if orbitals.shape[1] < 2:
            return orbitals
        frame = Randomness(self.surface.shells, 0).frame(orbitals)
        return self.populations.localize(orbitals @ frame, fock)


def _distinct(transfers: Iterable[_Transfer]) -> list[_Transfer]:
    """The transfers, given in the order of their cost, without those equal by symmetry."""
    kept: list[_Transfer] = []
    for transfer in transfers:
        costs = (other.cost for other in kept if other.kind is transfer.kind)
        if all(transfer.cost - cost >= TRANSFERS.same_cost for cost in costs):
            kept.append(transfer)
    return kept


def _leading(state: State, orbitals: Array) -> tuple[Array, Indices]:
    """A state's orbitals (K, M) by their falling numbers of electrons in the high-spin determinant.

    Those numbers (M,) are the second result.
    """
    layout, deltas = state.layout, state.deltas[:, 0]
    is_broken = deltas > TRANSFERS.broken_delta
    is_broken[np.argsort(-deltas)[: layout.joined]] = True  # The spin needs so many.
    electrons = np.zeros(orbitals.shape[1], int)
    electrons[: layout.occupied] = np.rint(state.density.occupations / 2) * 2
    electrons[np.flatnonzero(layout.is_open)] = 1
    electrons[layout.members[is_broken, :2]] = 1
    order = np.argsort(-electrons, kind="stable")
    return orbitals[:, order], electrons[order]
