"""The trial state at which the terms are evaluated, with the integrals that they share."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import Array
from .._basis.shells import Shells
from .._integrals.base import Integrals
from .cumulant import Cumulant
from .delta_no import DensityMatrices
from .pair_model import Densities, PairModel
from .spin_function import SpinFunction
from .state import State


class Change(NamedTuple):
    """A displacement of a trial state. It need not keep the orbitals orthonormal."""

    orbitals: Array  # (K, n)
    variables: Array  # (v,): of the amplitudes, and then of any spin correlations


@dataclass(eq=False)
class Trial:
    """Orbitals and amplitudes. Each shared intermediate is computed once, when first needed."""

    shells: Shells
    core_hamiltonian: Array  # (K, K)
    source: Integrals  # holds the integrals over one set of orbitals at a time
    model: PairModel
    orbitals: Array  # (K, n), C-contiguous
    amplitudes: Array  # (pairs, vacants)
    correlations: Array | None = None  # (N, N), where spins are coupled
    _repulsions: Array | None = field(default=None, init=False)

    @cached_property
    def density(self) -> Densities:
        return self.model.at(self.amplitudes, self.correlations)

    def state(self, spin: SpinFunction | None = None) -> State:
        """The state, given the spin function of any correlations."""
        form = self.model.high_spin, self.model.self_consistent, spin, self.model.averaged
        return State(self.shells, self.model.layout, self.orbitals, abs(self.amplitudes), *form)

    def displaced(self, change: Change, scale: float) -> "Trial":
        amplitudes, correlations = self.variables_after(scale * change.variables)
        orbitals = self.orbitals + scale * change.orbitals
        return replace(self, orbitals=orbitals, amplitudes=amplitudes, correlations=correlations)

    def variables_after(self, step: NDArray[Any]) -> tuple[Array, Array | None]:
        """The amplitudes and the spin correlations after a step (v,), which may be complex."""
        own, rest = np.split(step, [self.amplitudes.size])
        amplitudes = self.amplitudes + own.reshape(self.amplitudes.shape)
        if self.correlations is None:
            return amplitudes, None
        return amplitudes, self.correlations + rest.reshape(self.correlations.shape)

    @cached_property
    def core_applied(self) -> Array:
        """(K, n): the core Hamiltonian times the orbitals."""
        return self.core_hamiltonian @ self.orbitals

    @cached_property
    def core_energies(self) -> Array:
        """(n,): the integrals h_pp."""
        return np.sum(self.orbitals * self.core_applied, axis=0)

    @property
    def integrals(self) -> Integrals:
        """The two-electron integrals, transformed to these orbitals."""
        self.source.transform(self.orbitals)
        return self.source

    def potential(self, weights: Array) -> Array:
        """(K, n): column p is Σ_q (A_pq J^q + B_pq K^q) φ_p, for weights (A, B) as (2, n, n)."""
        potential, repulsions = self.integrals.terms(weights)
        if self._repulsions is None:  # Any potential brings these integrals at no cost.
            self._repulsions = repulsions
        return potential

    @property
    def repulsions(self) -> Array:
        """(2, n, n): the Coulomb integrals (pp|qq) and the exchange integrals (pq|pq)."""
        if self._repulsions is None:
            self.potential(DensityMatrices.of(self.density).coupling)
        assert self._repulsions is not None
        return self._repulsions

    @cached_property
    def repulsion_hessian(self) -> Array:
        """(k, k): the Hessian of ΔNO's two-electron energy by the amplitudes, at fixed orbitals."""
        return DensityMatrices.of(self.density).coupling_hessian(self.repulsions)


def squared_distance(one: State | Trial, other: State | Trial, overlap: Array) -> float:
    """The squared norm of the difference of two density matrices, given the overlap (K, K)."""
    first, second = one.density.occupations, other.density.occupations
    shared = first @ (one.orbitals.T @ overlap @ other.orbitals) ** 2 @ second
    return float(first @ first + second @ second - 2 * shared)


def squared_cumulant_distance(one: Trial, other: Trial, overlap: Array) -> float:
    """The same for two cumulants. It tells apart the ways in which unpaired electrons couple."""

    def active(trial: Trial) -> tuple[Array, Array]:
        cumulant = Cumulant.of(trial.density)
        orbitals = cumulant.with_halves(trial.orbitals)[:, cumulant.layout.closed :]
        return orbitals, cumulant.weights.cumulant.sum(axis=0)

    def product(left: tuple[Array, Array], right: tuple[Array, Array]) -> float:
        shared = (left[0].T @ overlap @ right[0]) ** 2
        return float(np.vdot(left[1], shared @ right[1] @ shared.T))

    first, second = active(one), active(other)
    return product(first, first) + product(second, second) - 2 * product(first, second)
