"""The occupations and the cumulant of the self-consistent functionals.

They follow from the amplitudes sin(θ/2) and the spin correlations C. docs/self-consistent.md has
the equations, whose letters are used here.

A spin's density matrix is diagonal in its pair's halves L, R = (i ± a)/√2. So where spins are
coupled, the halves are appended to the orbitals with no occupation, and the whole cumulant is again
a sum over (pp|qq) and (pq|pq). The m active orbitals are those halves and all that are not closed.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices, symmetric_part
from .layout import Layout
from .pair_model import Densities, PairModel

# A broken pair keeps this share of the other spin. With less, that spin's density would cross
# Libxc's thresholds just at Δ = ½, and give functionals such as M06 a cusp at their minimum.
_LEAST_MINORITY = 1e-8


class Weights(NamedTuple):
    """The weights of the m active orbitals, or a function's derivatives by them."""

    occupations: Array  # (m,): w
    spins: Array  # (m,): μ, the part of each occupation that counts as spin density
    cumulant: Array  # (2, m, m): a and b, the weights of (pp|qq) and (pq|pq)


class SelfConsistentModel(PairModel):
    """Each pair has one vacant, and is open only where that lowers the energy."""

    self_consistent = True

    def at(self, amplitudes: Array, correlations: Array | None = None) -> "Cumulant":
        return Cumulant(self.layout, amplitudes, correlations)


class Cumulant(Densities):
    """Without `correlations` (N, N), each pair is a singlet and the open shells are parallel."""

    def __init__(self, layout: Layout, amplitudes: Array, correlations: Array | None) -> None:
        super().__init__(layout, amplitudes)
        self._correlations, self.partners = correlations, layout.partners
        (i, a), self.cosines = self.partners.T, 1 - 2 * amplitudes.ravel() ** 2
        self.triplet_weights: Array = np.zeros(layout.pairs)  # p
        if correlations is not None:
            self.triplet_weights = (6 + correlations[i, a] + correlations[a, i]) / 8
        self._excess = (1 - self.triplet_weights) * self.cosines  # w_i − 1
        self._x = 1 - self._excess**2
        self._h = self._x * (2 - self._x) * (1 - self.cosines**2 / 8)
        self._f = (1 - self.cosines**2) * (2 + self.cosines**2) / 2
        active = 1 + self._on_orbitals(self._excess, 0, -self._excess)
        self.occupations = np.r_[np.full(layout.closed, 2), active]

    def with_halves(self, orbitals: Array) -> Array:
        """The orbitals (..., K, n), followed by the pairs' halves if spins are coupled."""
        if self._correlations is None:
            return orbitals
        halves = orbitals[..., self.layout.closed :] @ self.halves[:, self.partners.ravel("F")]
        return np.concatenate([orbitals, halves], axis=-1)

    def pull_back_halves(self, by_orbital: Array) -> Array:
        """(..., K, n): the transpose of `with_halves`."""
        if self._correlations is None:
            return by_orbital
        own, by_half = np.split(by_orbital, [self.layout.occupied], axis=-1)
        own = own.copy()
        own[..., self.layout.closed :] += by_half @ self.halves[self.partners.ravel("F")]
        return own

    @cached_property
    def halves(self) -> Array:
        """(N, N): the orbital L, o or R of each spin, over the natural ones. It is symmetric."""
        root = np.sqrt(0.5)
        return self._by_pair(root, root, -root)

    @cached_property
    def mixing(self) -> Array:
        """(N, N): each spin's density matrix D_s, as weights of those orbitals. It is symmetric."""
        return self._by_pair((1 + self._h) / 2, (1 - self._h) / 2, (1 + self._h) / 2)

    @property
    def correlations(self) -> Array:
        """(N, N): C, with 3 on the diagonal."""
        if self._correlations is not None:
            return self._correlations + 3 * np.eye(self.layout.active)
        is_open = 1.0 * self.layout.is_open[self.layout.closed :]
        return self._by_pair(3, -3, 3) + np.outer(is_open, is_open) + np.diag(is_open)

    @property
    def spin_matrix(self) -> Array:
        """(N, N): the spin density matrix for M = S, over the active natural orbitals.

        Each spin's ⟨σ_z⟩ follows from its correlations, by the projection theorem.
        """
        projections = self.correlations.sum(axis=1) / (self.layout.twice_spin + 2)
        return self.halves * (projections @ self.mixing) @ self.halves

    @cached_property
    def weights(self) -> Weights:
        (i, a), p, x = self.partners.T, self.triplet_weights, self._x
        occupations = self.occupations[self.layout.closed :]
        polarization = (1 - _LEAST_MINORITY) * x
        spins = occupations * self._on_orbitals(polarization, 1, polarization)
        spare = (0, 0 if self._correlations is None else self.partners.size)
        occupations, spins = np.pad(occupations, spare), np.pad(spins, spare)
        coulomb, exchange = cumulant = np.zeros((2, len(spins), len(spins)), spins.dtype)
        shells = self.layout.pairs + np.arange(self.layout.open)
        if self._correlations is None:
            exchange[np.ix_(shells, shells)] = -1 / 4
        else:
            exchange[self._of_spins] = -self.mixing @ self._between @ self.mixing / 4
            exchange[shells, shells] = -1 / 4
        coulomb[i, i] = coulomb[a, a] = x / 4 - p / 2
        coulomb[i, a] = coulomb[a, i] = (p - x) / 2
        exchange[i, a] = exchange[a, i] = x / 4 - (p + (1 - p) * self._f) / 2
        return Weights(occupations, spins, cumulant)

    def pull_back(self, by: Weights) -> Array:
        """A function's derivatives by the amplitudes and any correlations, from the weights'."""
        (i, a), p, x, cos = self.partners.T, self.triplet_weights, self._x, self.cosines
        coulomb, exchange = 2 * symmetric_part(by.cumulant)
        own, shared, hopping = (coulomb[i, i] + coulomb[a, a]) / 2, coulomb[i, a], exchange[i, a]
        by_x = (own - 2 * shared + hopping) / 4
        by_x = by_x + (1 + self._excess) * by.spins[i] + (1 - self._excess) * by.spins[a]
        by_cos = hopping * (1 - p) * cos * (0.5 + cos**2)
        by_p = (shared - own - hopping * (1 - self._f)) / 2
        by_between: Array | float = 0.0
        if self._correlations is not None:
            pulled = -self.mixing @ exchange[self._of_spins] / 8
            by_mixing, by_between = 2 * self._between @ pulled, pulled @ self.mixing
            by_h = (by_mixing[i, i] + by_mixing[a, a] - by_mixing[i, a] - by_mixing[a, i]) / 2
            by_x = by_x + by_h * (2 - 2 * x) * (1 - cos**2 / 8)
            by_cos = by_cos - by_h * x * (2 - x) * cos / 4
        by_excess = by.occupations[i] - by.occupations[a] + x * (by.spins[i] - by.spins[a])
        by_excess = by_excess - 2 * self._excess * by_x
        return self._variables(by_cos + by_excess * (1 - p), by_p - by_excess * cos, by_between)

    def pull_back_occupations(self, weights: Array) -> Array:
        by_excess = np.subtract(*weights[self.layout.members.T])
        return self._variables(by_excess * (1 - self.triplet_weights), -by_excess * self.cosines)

    def occupation_change(self, step: Array) -> Array:
        d_cos, d_p = self._changes(step)
        change = (1 - self.triplet_weights) * d_cos - self.cosines * d_p
        return np.r_[np.zeros(self.layout.closed), self._on_orbitals(change, 0, -change)]

    def occupation_response(self, weights: Array, step: Array) -> Array:
        by_excess, (d_cos, d_p) = np.subtract(*weights[self.layout.members.T]), self._changes(step)
        response = self._variables(-by_excess * d_p, -by_excess * d_cos)
        response[: len(d_p)] -= 4 * by_excess * (1 - self.triplet_weights) * step[: len(d_p)]
        return response

    def _changes(self, step: Array) -> tuple[Array, Array]:
        """The first-order changes of cos θ and of p, each (pairs,)."""
        (i, a), (turn, rest) = self.partners.T, np.split(step, [self.layout.pairs])
        d_cos = -4 * self.amplitudes.ravel() * turn
        if self._correlations is None:
            return d_cos, np.zeros_like(d_cos)
        return d_cos, symmetric_part(rest.reshape(self._correlations.shape))[i, a] / 4

    def _variables(self, by_cos: Array, by_p: Array, by_between: Array | float = 0.0) -> Array:
        """The derivatives by the variables, from those by cos θ, p and C between the pairs."""
        by_amplitude = -4 * self.amplitudes.ravel() * by_cos
        if self._correlations is None:
            return by_amplitude
        couplings = (by_between * self._are_apart).astype(by_p.dtype)
        i, a = self.partners.T
        couplings[i, a] = couplings[a, i] = by_p / 8
        return np.r_[by_amplitude, couplings.ravel()]

    @cached_property
    def _are_apart(self) -> Array:
        """(N, N): one for two spins that are not the halves of one pair."""
        closed = self.layout.closed
        return 1.0 - self.layout.same_group[closed:, closed:]

    @property
    def _between(self) -> Array:
        assert self._correlations is not None
        return symmetric_part(self._correlations) * self._are_apart

    @cached_property
    def _of_spins(self) -> tuple[Indices, ...]:
        """The rows and columns of the spins' orbitals, among the active ones."""
        places = np.arange(self.layout.active)
        places[self.partners.ravel("F")] = len(places) + np.arange(self.partners.size)
        return np.ix_(places, places)

    def _by_pair(self, first: Array | float, between: Array | float, last: Array | float) -> Array:
        """(N, N): the identity, but for a symmetric 2 × 2 block in each pair."""
        matrix, (i, a) = np.eye(self.layout.active, dtype=self._x.dtype), self.partners.T
        matrix[i, i], matrix[i, a], matrix[a, i], matrix[a, a] = first, between, between, last
        return matrix

    def _on_orbitals(self, strong: Array, shell: float, vacant: Array) -> Array:
        return np.concatenate([strong, np.full(self.layout.open, shell), vacant])
