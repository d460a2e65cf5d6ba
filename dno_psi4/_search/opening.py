"""Opening and closing pairs, which changes a point's layout."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._arrays import Array, Mask, complement, nearest_orthonormal
from .._numerics.trust_region import rounding_error
from .._optimize.kohn_sham_parameters import OPENING
from .._optimize.surface import SurfacePoint
from .._theory.layout import Layout
from .slopes import Candidates


def have_closed(point: SurfacePoint) -> Mask:
    """(pairs,): which pairs have closed."""
    return point.amplitudes[:, 0] ** 2 < OPENING.closed_delta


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
    return point.surface.point(layout, orbitals, point.amplitudes[~closing])


def with_pairs(point: SurfacePoint, strong: Array, vacants: Array, deltas: Array) -> SurfacePoint:
    """The point with new pairs, whose orbitals (K, c) need only be nearly orthogonal."""
    layout, overlap, count = point.surface.model.layout, point.surface.overlap, len(deltas)

    def split(space: Array, wanted: Array) -> tuple[Array, Array]:
        chosen = nearest_orthonormal(space.T @ overlap @ wanted)
        return space @ chosen, space @ complement(chosen)

    edges = [layout.closed, layout.reference, layout.occupied]
    filled, occupied, old_vacants, virtuals = np.hsplit(point.orbitals, edges)
    (strong, filled), (vacants, virtuals) = split(filled, strong), split(virtuals, vacants)
    return point.surface.point(
        replace(layout, closed=layout.closed - count, pairs=layout.pairs + count),
        np.hstack([filled, strong, occupied, vacants, old_vacants, virtuals]),
        np.r_[np.sqrt(deltas), point.amplitudes[:, 0]],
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
    """Starts with one pair more or fewer, across the barrier that aligned spins can make."""
    layout, slopes = point.surface.model.layout, candidates.slopes
    if layout.occupied > layout.closed:
        is_new = np.diff(slopes, prepend=-np.inf) > OPENING.same_slope
        near = np.flatnonzero(is_new & (slopes < OPENING.aligned_margin))
        for index in near[: OPENING.wide_starts]:
            orbitals = candidates.strong[:, [index]], candidates.vacants[:, [index]]
            wide = with_pairs(point, *orbitals, np.array([OPENING.wide_delta]))
            yield "a further pair, opened wide", wide
    deltas = point.amplitudes[:, 0] ** 2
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
