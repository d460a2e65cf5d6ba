"""Two open shells as the halves of a pair with θ = π/2, and back. Neither changes the energy."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices, Mask
from .layout import Layout


class Regrouped(NamedTuple):
    layout: Layout
    orbitals: Array  # (K, ·), in that layout's order
    numbers: Indices  # (N,): each old spin's new number


def join(layout: Layout, orbitals: Array, couples: Indices) -> Regrouped:
    """Makes couples (c, 2) of open shells, counted from 0, the first pairs."""
    (left, right), count = layout.pairs + couples.T, len(couples)
    strong, vacants = layout.partners.T
    shells = np.setdiff1d(layout.pairs + np.arange(layout.open), [left, right])
    more = replace(
        layout, pairs=layout.pairs + count, open=len(shells), joined=layout.joined + count
    )
    order = np.r_[left, strong, shells, right, vacants]
    return Regrouped(more, *_reordered(layout, orbitals, left, right, order))


def split(layout: Layout, orbitals: Array, chosen: Mask) -> Regrouped:
    """Makes open shells of the halves of the chosen pairs (pairs,)."""
    (left, right), count = layout.partners[chosen].T, int(chosen.sum())
    strong, vacants = layout.partners[~chosen].T
    fewer = replace(
        layout, pairs=len(strong), open=layout.open + 2 * count, joined=layout.joined - count
    )
    order = np.r_[strong, left, right, layout.pairs + np.arange(layout.open), vacants]
    return Regrouped(fewer, *_reordered(layout, orbitals, left, right, order))


def _reordered(
    layout: Layout, orbitals: Array, left: Indices, right: Indices, order: Indices
) -> tuple[Array, Indices]:
    """The orbitals with sums and differences in place of two sets, and the active ones in order."""
    closed, active, virtuals = np.hsplit(orbitals.copy(), [layout.closed, layout.occupied])
    one, other = np.sqrt(0.5) * active[:, left], np.sqrt(0.5) * active[:, right]
    active[:, left], active[:, right] = one + other, one - other
    return np.hstack([closed, active[:, order], virtuals]), np.argsort(order)
