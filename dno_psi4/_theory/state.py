"""A ΔNO state as plain data: what analysis reads, checkpoints store and later runs start from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._arrays import Array
from .._basis.populations import Populations
from .._basis.shells import Shells
from .cumulant import Cumulant
from .delta_no import DeltaNO, DensityMatrices
from .layout import Layout
from .pair_model import HighSpin
from .regrouping import split
from .spin_function import SpinFunction


@dataclass(frozen=True, eq=False)
class State:
    shells: Shells
    layout: Layout
    orbitals: Array  # (K, n), in the layout's order
    amplitudes: Array  # (pairs, vacants): √Δ, or sin(θ/2) where spins are coupled
    high_spin: HighSpin
    self_consistent: bool = False  # Whether it minimises a Kohn–Sham functional, and not ΔNO.
    spin: SpinFunction | None = None  # Without one, pairs are singlets and open shells parallel.
    averaged: bool = False  # Whether these are the shared orbitals of S0 and S1, with the pair's θ.

    @cached_property
    def density(self) -> DensityMatrices:
        """ΔNO's density matrices, with this state's occupations."""
        amplitudes = self.amplitudes if self.spin is None else np.sqrt(self.deltas)
        return DeltaNO(self.layout, self.high_spin).at(amplitudes)

    @cached_property
    def cumulant(self) -> Cumulant:
        """That of a self-consistent functional."""
        correlations = None if self.spin is None else self.spin.correlations
        return Cumulant(self.layout, self.amplitudes, correlations)

    @property
    def deltas(self) -> Array:
        """(pairs, vacants): Δ, which is half of each vacant's occupation."""
        if self.spin is None:
            return self.amplitudes**2
        return self.cumulant.occupations[self.layout.members[:, 1:]] / 2

    @property
    def spin_matrix(self) -> Array:
        """(n, n): the spin density matrix for M = S, over the natural orbitals."""
        if self.spin is None:
            return np.diag(1.0 * self.layout.is_open)
        return np.pad(self.cumulant.spin_matrix, (self.layout.closed, 0))

    @property
    def halves(self) -> Array:
        """(K, N): the orbitals of the spins. Each pair has two, as if it were broken."""
        return self.orbitals[:, self.layout.closed :] @ self.cumulant.halves

    @property
    def is_outdated(self) -> bool:
        """Whether it was stored before version 0.5, with spins aligned that are now coupled."""
        is_aligned = self.self_consistent and self.high_spin is HighSpin.CONSISTENT
        return is_aligned and self.layout.pairs > 0 and self.layout.active > 2

    def uncoupled(self) -> "State":
        """The nearest state with no spin function. Joined pairs become open shells again."""
        if self.spin is None:
            return self
        ranks = np.argsort(np.argsort(-self.cumulant.triplet_weights, kind="stable"))
        chosen = ranks < self.layout.joined
        layout, orbitals, _ = split(self.layout, self.orbitals, chosen)
        amplitudes = np.sqrt(self.deltas[~chosen])
        return replace(self, layout=layout, orbitals=orbitals, amplitudes=amplitudes, spin=None)

    def bare(self) -> "State":
        """A copy without its cached K × K arrays, to send to another process."""
        return replace(self, shells=replace(self.shells))

    def pair_shares(self, populations: Populations) -> Array:
        """(pairs, atoms): each atom's share of each pair."""
        weighted = populations.by_atom(self.orbitals) * self.density.alpha
        return weighted[:, self.layout.members].sum(axis=2).T
