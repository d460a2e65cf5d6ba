"""A ΔNO state as plain data: what analysis reads, checkpoints store and later runs start from."""

from dataclasses import dataclass, replace
from functools import cached_property

from .._arrays import Array
from .._basis.populations import Populations
from .._basis.shells import Shells
from .delta_no import DeltaNO, DensityMatrices
from .layout import Layout
from .pair_model import HighSpin


@dataclass(frozen=True, eq=False)
class State:
    shells: Shells
    layout: Layout
    orbitals: Array  # (K, n), in the layout's order
    amplitudes: Array  # (pairs, vacants): √Δ
    high_spin: HighSpin
    self_consistent: bool = False  # Whether it minimises a Kohn–Sham functional, and not ΔNO.

    @cached_property
    def density(self) -> DensityMatrices:
        return DeltaNO(self.layout, self.high_spin).at(self.amplitudes)

    def bare(self) -> "State":
        """A copy without its cached K × K arrays, to send to another process."""
        return replace(self, shells=replace(self.shells))

    def pair_shares(self, populations: Populations) -> Array:
        """(pairs, atoms): each atom's share of each pair."""
        weighted = populations.by_atom(self.orbitals) * self.density.alpha
        return weighted[:, self.layout.members].sum(axis=2).T
