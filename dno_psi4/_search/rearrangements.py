"""Starts that differ from a minimum in which orbitals are occupied, open and paired.

No descent can change those roles, since each choice of them is a minimum of its own. An SCF often
chooses wrongly: for stretched OH it leaves H as the open shell beside a closed O. So a minimum is
reduced to its leading determinant, one electron is moved, and the pairs are chosen anew.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import compress, islice

import numpy as np

from .._arrays import Array, Indices, canonicalize
from .._optimize.surface import Surface, SurfacePoint
from . import pairing
from .coupling import couple
from .determinant import Determinant, Kind, Transfer
from .parameters import COMPETING_STATES, REARRANGEMENTS, STARTS
from .starts import Starts

TITLES = {
    Kind.FILL: "an electron from a closed to an open shell",
    Kind.BREAK: "a closed shell opened",
    Kind.MOVE: "an unpaired electron in another orbital",
    Kind.CLOSE: "two unpaired electrons in one orbital",
}


class Rearrangements:
    def __init__(self, starts: Starts, breadth: int, seeks_ion_pairs: bool) -> None:
        """`breadth` is the number of transfers to look at from each minimum.

        Ion pairs are sought well above the minimum, for a functional that may prefer them.
        """
        self._seeks_ion_pairs = seeks_ion_pairs
        self._starts = starts
        self._breadth = breadth
        self._tried: list[tuple[int, float]] = []  # determinants, by broken pairs and energy

    def of(self, best: SurfacePoint) -> Iterator[tuple[str, SurfacePoint]]:
        """Each start that may lead below `best`, with its description."""
        if self._starts.is_ordinary(best):
            return
        known = [(best.orbitals, REARRANGEMENTS.same_roles)]
        if self._starts.first_orbitals is not None:
            known.append((self._starts.first_orbitals, REARRANGEMENTS.same_start))
        for title, orbitals in self._arrangements(best):
            if not any(_same_roles(best.surface, orbitals, *other) for other in known):
                yield title, self._starts.perturbed(orbitals)

    def _arrangements(self, best: SurfacePoint) -> Iterator[tuple[str, Array]]:
        own, fock = self._localized(Determinant.leading(best, STARTS.broken_delta).coarsened())
        every = own.transfers(self._inner(own))
        most = min(REARRANGEMENTS.cost_per_transfer * self._breadth, REARRANGEMENTS.most_cost)
        transfers = list(islice(self._distinct(every, most), self._breadth))
        ionic = list(islice(self._to_ion_pairs(own, every), REARRANGEMENTS.most_ion_pairs))
        # If a transfer lowers the energy, the minimum is plainly wrong and not worth refining.
        urgent = [transfer for transfer in transfers if transfer.cost < 0]
        reference = own.relaxed()[0] if transfers or ionic else 0.0
        yield from self._transferred(own, urgent, reference, best.surface)
        for orbitals in self._paired(own, fock):
            yield "the same orbitals, paired anew", orbitals
        yield from self._transferred(own, transfers[len(urgent) :], reference, best.surface)
        yield from self._transferred(
            own, ionic, reference + COMPETING_STATES.ion_pair_window, best.surface
        )

    def _to_ion_pairs(self, origin: Determinant, transfers: list[Transfer]) -> Iterator[Transfer]:
        """The transfers that fill an open shell with an electron from another fragment."""
        by_fragment = origin.surface.populations.by_fragment
        sources = by_fragment(origin.orbitals[:, : origin.layout.reference])
        filling = (
            transfer
            for transfer in transfers
            if self._seeks_ion_pairs
            and transfer.kind in (Kind.CLOSE, Kind.FILL)
            and sources[:, transfer.source] @ by_fragment(transfer.target) < 0.5
        )
        return self._distinct(filling, REARRANGEMENTS.most_cost)

    def _distinct(self, transfers: Iterable[Transfer], most: float) -> Iterator[Transfer]:
        seen: list[Transfer] = []
        for transfer in transfers:
            if transfer.cost < most and not any(_are_equivalent(transfer, other) for other in seen):
                seen.append(transfer)
                yield transfer

    def _transferred(
        self, origin: Determinant, transfers: list[Transfer], reference: float, exact: Surface
    ) -> Iterator[tuple[str, Array]]:
        for transfer in transfers:
            energy, relaxed = origin.after(transfer).relaxed()
            if energy > reference + REARRANGEMENTS.window:
                continue
            if relaxed.surface is not exact:  # Equal ones agree only on the full integrals.
                energy = replace(relaxed, surface=exact).point().value
            if any(
                broken == relaxed.broken and abs(energy - other) < REARRANGEMENTS.same_energy
                for broken, other in self._tried
            ):
                continue
            self._tried.append((relaxed.broken, energy))
            yield TITLES[transfer.kind], next(self._paired(*self._localized(relaxed)))

    def _inner(self, determinant: Determinant) -> int:
        return min(self._starts.inner, determinant.layout.closed)

    def _localized(self, determinant: Determinant) -> tuple[Determinant, Array]:
        """The determinant, with inner shells first and the rest localised, and its Fock matrix."""
        fock = determinant.fock()
        closed, singly, virtuals = determinant.spaces
        inner, valence = np.hsplit(canonicalize(closed, fock), [self._inner(determinant)])
        local = [self._starts.localized(space, fock) for space in (valence, singly)]
        return replace(determinant, orbitals=np.hstack([inner, *local, virtuals])), fock

    def _paired(self, determinant: Determinant, fock: Array) -> Iterator[Array]:
        """Orbitals (K, M) in the layout's order: with the best pairs, then with runners-up."""
        surface, broken = determinant.surface, determinant.broken
        closed, singly, virtuals = determinant.spaces
        strong, partners, unpaired = couple(surface, singly, fock, broken)
        # Every pair is now one doubly occupied orbital again, and the partners lead the virtuals.
        orbitals = np.hstack([closed, strong, unpaired, partners, virtuals])
        layout = surface.model.layout
        if layout.pairs == 0:
            yield orbitals
            return

        inner = closed[:, : self._inner(determinant)]
        deep = int(np.sum(np.diag(inner.T @ fock @ inner) < REARRANGEMENTS.deepest_pair))
        candidates = orbitals[:, deep : layout.doubly_occupied]
        estimates = pairing.estimate(surface, candidates, virtuals, fock)
        vacants = np.pad(estimates.vacants, ((0, 0), (broken, 0), (0, 0)))
        whole = candidates.shape[1] - broken
        vacants[whole:] = np.roll(vacants[whole:], 1, axis=2)
        vacants[whole:, :, 0] = np.eye(broken, vacants.shape[1])
        semicore = inner.shape[1] - deep
        runners_up = self._breadth // REARRANGEMENTS.transfers_per_runner_up
        for weak in _choices(
            estimates.pair_energies[:whole], layout.pairs - broken, semicore, runners_up
        ):
            chosen = np.array([*weak, *range(whole, whole + broken)])
            yield pairing.arrange(surface, orbitals, deep + chosen, vacants[chosen])


def _are_equivalent(one: Transfer, other: Transfer) -> bool:
    """Whether symmetry relates two transfers. Costs alone can agree by chance, as in iron."""
    return (
        one.kind is other.kind
        and abs(one.cost - other.cost) < REARRANGEMENTS.same_cost
        and abs(one.one_electron - other.one_electron) < REARRANGEMENTS.same_core_energy
    )


def _choices(
    pair_energies: Array, count: int, semicore: int, runners_up: int
) -> Iterator[list[int]]:
    """The `count` best valence orbitals, and then those with a runner-up in the last place.

    The first `semicore` orbitals lie just below the valence shell. Beside an empty 3d orbital,
    a 3p one can gain more from a pair than a bond does.
    """
    ranking = np.argsort(-pair_energies.round(6), kind="stable").tolist()
    valence = [i for i in ranking if i >= semicore]
    yield valence[:count]
    if count == 0:
        return
    *kept, last = valence[:count]
    below = [
        i
        for i in ranking
        if i < semicore and REARRANGEMENTS.semicore_gain * pair_energies[i] > pair_energies[last]
    ]
    for group, most in ((below, 1 + runners_up), (valence[count:], runners_up)):
        distinct = -np.diff(pair_energies[group], prepend=np.inf) > REARRANGEMENTS.same_pair_energy
        yield from ([*kept, other] for other in islice(compress(group, distinct), most))


def _same_roles(surface: Surface, orbitals: Array, known: Array, least_cosine: float) -> bool:
    """Whether two sets of orbitals (K, M) have the same closed shells, open shells and pairs."""
    layout = surface.model.layout
    overlaps = known[:, : layout.occupied].T @ surface.overlap @ orbitals[:, : layout.occupied]

    def match(own: Indices, other: Indices) -> bool:
        cosines = np.linalg.svd(overlaps[np.ix_(own, other)], compute_uv=False)
        return bool(cosines.min(initial=1) > least_cosine)

    closed, unpaired = np.arange(layout.closed), np.flatnonzero(layout.is_open)
    # A pair's partner is the one with the most overlap, since pairs have no order.
    weights = (overlaps**2)[layout.members][:, :, layout.members].sum(axis=(1, 3))
    return (
        match(closed, closed)
        and match(unpaired, unpaired)
        and all(
            match(own, layout.members[row.argmax()])
            for own, row in zip(layout.members, weights, strict=True)
        )
    )
