"""The occupations and the cumulant of the self-consistent functionals, from the amplitudes √Δ.

With x = w (2 − w), a pair's gain goes as f = x (3 − x)/2 and its high-spin correction as
q = x² (5 − 3x)/2, where ΔNO has √x for both. docs/self-consistent.md has the whole table.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices
from .._integrals.hybrid import ExchangeOperator
from .pair_model import Densities, HighSpin, PairModel

# A broken pair keeps this share of the other spin. With less, that spin's density would cross
# Libxc's thresholds just at Δ = ½, and give functionals such as M06 a cusp at their minimum.
_LEAST_MINORITY = 1e-8


class Weights(NamedTuple):
    """The weights of the m active (not closed) orbitals, or a function's derivatives by them."""

    occupations: Array  # (m,): w
    spins: Array  # (m,): μ, the part of each occupation that counts as spin density
    cumulant: Array  # (2, m, m): a and b, the weights of (pp|qq) and (pq|pq)


class SelfConsistentModel(PairModel):
    """Each pair has one vacant, and is open only where that lowers the energy."""

    self_consistent = True

    def at(self, amplitudes: Array) -> "Cumulant":
        return Cumulant(self, amplitudes)


class Cumulant(Densities):
    def __init__(self, model: SelfConsistentModel, amplitudes: Array) -> None:
        super().__init__(model.layout, amplitudes)
        self._aligns = model.high_spin is not HighSpin.NONE  # Otherwise q is zero.
        self._delta: Array = amplitudes.ravel() ** 2
        self._x = 4 * self._delta * (1 - self._delta)
        # (pairs, 2): each pair's two orbitals, among the active ones.
        self.partners: Indices = model.layout.members - model.layout.closed

    @property
    def coupling(self) -> Array:
        classical = np.outer(self.occupations, self.occupations)
        return ExchangeOperator(1.0).couplings(classical, self.weights.cumulant)[0]

    @cached_property
    def weights(self) -> Weights:
        (i, a), delta, x = self.partners.T, self._delta, self._x
        occupations = self._on_orbitals(2 - 2 * delta, 2 * delta)
        alignment = self._alignment(x)
        exchange = -np.outer(alignment, alignment) / 4
        coulomb = np.zeros_like(exchange)
        coulomb[i, i] = coulomb[a, a] = x / 4
        coulomb[i, a] = coulomb[a, i] = -x / 2
        exchange[i, i] = exchange[a, a] = 0
        exchange[i, a] = exchange[a, i] = x / 4 - x * (3 - x) / 4
        polarization = (1 - _LEAST_MINORITY) * x
        spins = occupations * self._on_orbitals(polarization, polarization)
        return Weights(occupations, spins, np.array([coulomb, exchange]))

    def pull_back(self, by: Weights) -> Array:
        """(pairs,): a function's derivatives by the amplitudes, from those by the weights."""
        (i, a), delta, x = self.partners.T, self._delta, self._x
        coulomb, exchange = by.cumulant + by.cumulant.swapaxes(1, 2)
        by_x = (coulomb[i, i] + coulomb[a, a]) / 8 - coulomb[i, a] / 2
        by_x = by_x + exchange[i, a] * (x - 1) / 2
        by_x = by_x + (2 - 2 * delta) * by.spins[i] + 2 * delta * by.spins[a]
        if self._aligns:
            between = exchange.copy()
            between[i, i] = between[a, a] = between[i, a] = between[a, i] = 0
            by_alignment = -between @ self._alignment(x) / 4
            by_x = by_x + (by_alignment[i] + by_alignment[a]) * x * (10 - 9 * x) / 2
        by_delta = 2 * (by.occupations[a] - by.occupations[i] + x * (by.spins[a] - by.spins[i]))
        return 2 * self.amplitudes.ravel() * (by_delta + (4 - 8 * delta) * by_x)

    def _alignment(self, x: Array) -> Array:
        """(m,): q in a pair, and 1 for an open shell."""
        q = x**2 * (5 - 3 * x) / 2 * self._aligns
        return self._on_orbitals(q, q)

    def _on_orbitals(self, strong: Array, vacant: Array) -> Array:
        return np.concatenate([strong, np.ones(self.layout.open), vacant])
