"""Changes of a point's layout: pairs open and close, and open shells join and part."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._arrays import Array, Mask, complement, nearest_orthonormal
from .._numerics.trust_region import rounding_error
from .._optimize.kohn_sham_parameters import JOINING, OPENING, TRANSFERS
from .._optimize.surface import SurfacePoint
from .._theory.cumulant import Cumulant
from .._theory.layout import Layout
from .._theory.regrouping import join, split
from .slopes import Candidates


def has_idle_pair(point: SurfacePoint) -> bool:
    """Whether a pair has become a closed shell, or two parallel open shells."""
    return bool(_have_closed(point).any() or _are_parallel(point).any())


def without_idle_pairs(point: SurfacePoint) -> tuple[str, SurfacePoint]:
    """What has become of a pair, and the point without it."""
    if (closing := _have_closed(point)).any():
        return "A pair has closed", closed(point, closing)
    return "A pair has become two open shells", _parted(point, _are_parallel(point))


def without_needless_joins(point: SurfacePoint) -> SurfacePoint:
    """A minimum with two open shells in place of each joined pair that gains nothing."""
    cumulant = Cumulant.of(point.density)
    gains = (1 - cumulant.triplet_weights) * cumulant.cosines**2 * JOINING.repulsion / 4
    ranks = np.argsort(np.argsort(gains))
    parting = (gains < JOINING.least_gain) & (ranks < point.surface.model.layout.joined)
    return _parted(point, parting) if parting.any() else point


def _parted(point: SurfacePoint, parting: Mask) -> SurfacePoint:
    assert point.spin is not None
    layout, orbitals, numbers = split(point.surface.model.layout, point.orbitals, parting)
    rest = point.amplitudes[~parting], point.spin.renumbered(numbers)
    return point.surface.point(layout, orbitals, *rest)


def _have_closed(point: SurfacePoint) -> Mask:
    return point.deltas < OPENING.closed_delta


def _are_parallel(point: SurfacePoint) -> Mask:
    """(pairs,): the triplets, of which no more count than were joined."""
    are_triplets = Cumulant.of(point.density).triplet_weights > 1 - JOINING.parts
    return are_triplets & (np.cumsum(are_triplets) <= point.surface.model.layout.joined)


def joined(
    point: SurfacePoint, fock: Array, least_gain: float, is_start: bool = False
) -> SurfacePoint | None:
    """The point with open shells joined into pairs, if the hopping in `fock` (K, K) makes it gain.

    In a start they are still parallel, and are joined as if they were not.
    """
    layout = point.surface.model.layout
    if point.spin is None or layout.open < 2:
        return None
    own, shells = slice(layout.pairs, layout.pairs + layout.open), point.occupied[:, layout.is_open]
    weights = np.maximum((1 - point.spin.correlations[own, own]) / 4, is_start)
    hopping = shells.T @ fock @ shells
    gains = np.triu(4 * hopping**2 / JOINING.repulsion * weights * (weights > JOINING.joins), 1)
    couples, orbitals = [], point.orbitals.copy()
    while gains.max() > least_gain:
        couples.append(list(np.unravel_index(gains.argmax(), gains.shape)))
        gains[couples[-1]] = gains[:, couples[-1]] = 0
        if hopping[tuple(couples[-1])] > 0:  # Their sum is to be the bonding orbital.
            orbitals[:, layout.doubly_occupied + couples[-1][1]] *= -1
    if not couples:
        return None
    layout, orbitals, numbers = join(layout, orbitals, np.array(couples))
    new = np.full(len(couples), np.sqrt(TRANSFERS.first_delta if is_start else 0.5))
    rest = np.r_[new, point.amplitudes[:, 0]], point.spin.renumbered(numbers)
    return point.surface.point(layout, orbitals, *rest)


def without_pairs(layout: Layout, orbitals: Array, closing: Mask) -> tuple[Layout, Array]:
    """The layout and the orbitals (K, ·) in its order, once the `closing` (pairs,) have closed."""
    strong, vacants = layout.members[closing, 0], layout.members[closing, 1:].ravel()
    place = np.arange(orbitals.shape[1], dtype=float)
    place[strong], place[vacants] = layout.closed - 0.5, layout.occupied - 0.5
    fewer = replace(layout, closed=layout.closed + len(strong), pairs=layout.pairs - len(strong))
    return fewer, orbitals[:, np.argsort(place, kind="stable")]


def closed(point: SurfacePoint, closing: Mask) -> SurfacePoint:
    """The point without the pairs that are `closing` (pairs,)."""
    layout, orbitals = without_pairs(point.surface.model.layout, point.orbitals, closing)
    spin = point.spin and point.spin.without_singlets(point.surface.model.layout.partners[closing])
    return point.surface.point(layout, orbitals, point.amplitudes[~closing], spin)


def with_pairs(point: SurfacePoint, strong: Array, vacants: Array, deltas: Array) -> SurfacePoint:
    """The point with new pairs, whose orbitals (K, c) need only be nearly orthogonal."""
    layout, overlap, count = point.surface.model.layout, point.surface.overlap, len(deltas)

    def split(space: Array, wanted: Array) -> tuple[Array, Array]:
        chosen = nearest_orthonormal(space.T @ overlap @ wanted)
        return space @ chosen, space @ complement(chosen)

    edges = [layout.closed, layout.reference, layout.occupied]
    filled, occupied, old_vacants, virtuals = np.hsplit(point.orbitals, edges)
    (strong, filled), (vacants, virtuals) = split(filled, strong), split(virtuals, vacants)
    more = replace(layout, closed=layout.closed - count, pairs=layout.pairs + count)
    new = more.partners[:count]
    numbers = np.setdiff1d(np.arange(more.active), new)
    return point.surface.point(
        more,
        np.hstack([filled, strong, occupied, vacants, old_vacants, virtuals]),
        np.r_[np.sqrt(deltas), point.amplitudes[:, 0]],
        point.spin and point.spin.renumbered(numbers).with_singlets(new),
    )


def opened(point: SurfacePoint, candidates: Candidates, most: int) -> SurfacePoint | None:
    """A lower point with up to `most` more pairs, if any candidate's slope leads to one."""
    for chosen in _choices(point, candidates, most):
        deltas = -candidates.slopes[chosen] / OPENING.delta_curvature
        for cut in OPENING.delta_cuts:
            trial = with_pairs(
                point,
                candidates.strong[:, chosen],
                candidates.vacants[:, chosen],
                np.maximum(cut * deltas.clip(0, OPENING.largest_delta), 2 * OPENING.closed_delta),
            )
            if trial.value < point.value - rounding_error(point):
                return trial
    return None


def other_counts(point: SurfacePoint, candidates: Candidates) -> Iterator[tuple[str, SurfacePoint]]:
    """Starts with one pair more or fewer, across the barrier that other spins can make."""
    layout, slopes = point.surface.model.layout, candidates.slopes
    if layout.occupied > layout.closed:
        is_new = np.diff(slopes, prepend=-np.inf) > OPENING.same_slope
        near = np.flatnonzero(is_new & (slopes < OPENING.aligned_margin))
        for index in near[: OPENING.wide_starts]:
            orbitals = candidates.strong[:, [index]], candidates.vacants[:, [index]]
            wide = with_pairs(point, *orbitals, np.array([OPENING.wide_delta]))
            yield "a further pair, opened wide", wide
    deltas = point.deltas
    if layout.open + layout.pairs > 1 and deltas.min(initial=1) < OPENING.wide_delta:
        yield "its weakest pair, closed", closed(point, np.arange(layout.pairs) == deltas.argmin())


def _choices(point: SurfacePoint, candidates: Candidates, most: int) -> Iterator[list[int]]:
    """First the steepest candidates that share no orbital, and then each of those alone."""
    overlaps = np.maximum(
        *(abs(c.T @ point.surface.overlap @ c) for c in (candidates.strong, candidates.vacants))
    )
    chosen: list[int] = []
    for index in np.flatnonzero(candidates.slopes < OPENING.opens).tolist():
        if len(chosen) < most and (overlaps[index, chosen] < OPENING.most_overlap).all():
            chosen.append(index)
    if len(chosen) > 1:
        yield chosen
    yield from ([index] for index in chosen)
