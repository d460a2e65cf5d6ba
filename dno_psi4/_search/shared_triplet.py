"""A triplet of two configurations, in which either of two pairs is excited, as N2's lowest is.

It lies below both determinants. No slope leads to it, since the gain is of third order in the
second configuration's coefficient.
"""

from collections.abc import Iterator

import numpy as np

from .._arrays import Array, canonicalize
from .._optimize.kohn_sham_parameters import SHARING
from .._optimize.surface import SurfacePoint
from .._theory.layout import Layout
from .._theory.spin_function import Block, SpinFunction
from .._theory.spin_space import dimension

# The ground states of these couplings between the halves L₁, L₂, R₁ and R₂ have one triplet, which
# the two pairs share with either sign.
_WITHIN = np.kron([[0, 5], [5, 0]], np.eye(2))
_BETWEEN = np.kron([[1, -1], [-1, 1]], [[0, 1], [1, 0]])


def starts(triplet: SurfacePoint, fock: Array) -> Iterator[tuple[str, SurfacePoint]]:
    """That start, if the determinant has a second excitation that is as cheap as its own."""
    surface, layout = triplet.surface, triplet.surface.model.layout
    spaces = np.hsplit(triplet.orbitals, [layout.closed, layout.occupied])
    if (layout.pairs, layout.open) != (0, 2) or not all(space.size for space in spaces):
        return
    orbitals = np.hstack([canonicalize(space, fock) for space in spaces])
    lower, upper = layout.closed, layout.closed + 1
    window = np.r_[max(lower - SHARING.orbitals, 0) : layout.occupied + SHARING.orbitals]
    window = window[window < orbitals.shape[1]]
    levels = np.sum(orbitals[:, window] * (fock @ orbitals[:, window]), axis=0)
    is_excitation = np.outer(window < lower, window > upper)
    gaps = np.where(is_excitation, abs(levels - levels[:, None]), np.inf)
    strengths = surface.integrals.among(orbitals[:, window])[1] / gaps**2
    i, a = window[list(np.unravel_index(strengths.argmax(), gaps.shape))]

    others = np.delete(np.arange(orbitals.shape[1]), [i, a, lower, upper])

    def ordered(*active: int) -> Array:
        return orbitals[:, np.insert(others, layout.closed - 1, active)]

    rival = surface.point(layout, ordered(lower, i, a, upper), np.zeros(0))
    if rival.value > triplet.value + SHARING.most_cost:
        return
    spin = SpinFunction((Block.of(np.arange(4), 2, np.ones(dimension(4, 2))),))
    given = Layout(layout.closed - 1, 2, 0, 1, joined=1), ordered(i, lower, a, upper)
    amplitudes = np.full(2, SHARING.amplitude)
    both = (surface.point(*given, amplitudes, spin.lowest(_WITHIN + s * _BETWEEN)) for s in (1, -1))
    yield "its triplet, shared with a second pair", min(both, key=lambda start: start.value)
