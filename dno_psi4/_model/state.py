"""A ΔNO state as plain data: what analysis reads, checkpoints store and later runs start from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from .._arrays import Array
from .._basis.populations import Populations
from .._basis.shells import Shells
from .delta_no import DensityMatrices, HighSpin, Model
from .layout import Layout


@dataclass(frozen=True, eq=False)
class State:
    shells: Shells
    layout: Layout
    orbitals: Array  # (K, n), in the layout's order
    roots: Array  # (pairs, vacants): √Δ
    high_spin: HighSpin

    @cached_property
    def density(self) -> DensityMatrices:
        return Model(self.layout, self.high_spin).at(self.roots)

    def bare(self) -> "State":
        """A copy without its cached K × K arrays, to send to another process."""
        return replace(self, shells=replace(self.shells))

    def pair_shares(self, populations: Populations) -> Array:
        """(pairs, atoms): each atom's share of each pair."""
        weighted = populations.by_atom(self.orbitals) * self.density.alpha
        return weighted[:, self.layout.members].sum(axis=2).T


class Derivatives(NamedTuple):
    """Of an energy that is computed from a state, by what the state is made of."""

    orbitals: Array  # (K, n)
    roots: Array  # (pairs × vacants,)
    atoms: Array  # (atoms, 3), at fixed orbital coefficients and two-electron integrals
    repulsions: Array | float = 0.0  # (2, n, n): by those integrals, (pp|qq) and (pq|pq)
