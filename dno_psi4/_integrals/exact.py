"""Exact integrals, held in memory or digested by a Coulomb and exchange builder."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from .. import _core
from .._arrays import Array, symmetric_part
from .base import Integrals, Terms
from .tiles import Tiles

# Maps orbitals l and r, each (K, count), to (lr|μν) and (lμ|rν) as (2, count, K, K).
Builder = Callable[[Array, Array], Array]


class _ThroughOperators(Integrals):
    """Integrals that give J^q and K^q, and their changes, whole."""

    _operators: Array  # (2, n, K, K)
    _applied: Array  # (2, n, K, n): [·, q, :, p] is J^q φ_p or K^q φ_p

    @abstractmethod
    def _build_operators(self, orbitals: Array) -> Array: ...

    @abstractmethod
    def _changed_operators(self, change: Array) -> Array:
        """The first-order change of J^q and K^q, applied to φ_p like `_applied`."""

    def _transform(self, orbitals: Array) -> None:
        self._operators = self._build_operators(orbitals)
        self._applied = self._operators @ orbitals

    def operators(self) -> Array:
        return self._operators

    def terms(self, coupling: Array) -> Terms:
        integrals = np.einsum("tqkp,kp->tpq", self._applied, self.orbitals)
        return Terms(_weigh(coupling, self._applied), symmetric_part(integrals))

    def response(
        self, change: Array, coupling: Array, coupling_change: Array, rough: bool
    ) -> Terms:
        applied = self._operators @ change + self._changed_operators(change)
        potential = _weigh(coupling, applied) + _weigh(coupling_change, self._applied)
        integrals = np.einsum("tqkp,kp->tpq", self._applied, change)
        return Terms(potential, 4 * symmetric_part(integrals))


def _weigh(coupling: Array, applied: Array) -> Array:
    return np.einsum("tqp,tqkp->kp", coupling, applied)


class _ThroughPairs(_ThroughOperators):
    """Integrals that keep (pq|μν) and (pμ|qν), after which a Hessian product costs little."""

    _pairs: Array = np.empty((2, 0, 0, 0, 0))

    @abstractmethod
    def _fill_pairs(self, orbitals: Array) -> None: ...

    def _build_operators(self, orbitals: Array) -> Array:
        k, n = orbitals.shape
        if self._pairs.shape[1] != n:
            self._pairs = np.empty((2, n, n, k, k))
        self._fill_pairs(orbitals)
        return self._pairs[:, range(n), range(n)]

    def _changed_operators(self, change: Array) -> Array:
        columns = np.ascontiguousarray(change.T)[:, None, :, None]  # X_q, against [q, p]
        coulomb, exchange = self._pairs
        straight = (exchange @ columns)[..., 0]  # (qμ|p X_q)
        crossed = (exchange.swapaxes(2, 3) @ columns)[..., 0]  # (q X_q|pμ)
        return np.stack([2 * crossed, straight + (coulomb @ columns)[..., 0]]).swapaxes(2, 3)

    def pairs(self) -> Array:
        return self._pairs


class StoredIntegrals(_ThroughPairs):
    """All integrals in memory: one tiled matrix (λσ|μν) for each λ ≥ σ."""

    def __init__(self, tiles: Tiles, rows: Array) -> None:
        super().__init__()
        self._tiles = tiles
        self._rows = rows  # (K(K+1)/2, tiles.size)
        self._half: Array = np.empty((0, 0, 0))

    def close(self) -> None:
        self._rows = self._half = self._pairs = np.empty(0)

    def _fill_pairs(self, orbitals: Array) -> None:
        k, n = orbitals.shape
        if self._half.shape[2] != n:
            self._half = np.empty((len(self._rows), k + n, n))
        _core.half_transform(self._tiles.core, self._rows, orbitals, self._half)
        _core.finish_exact_transform(self._half, orbitals, self._pairs)


def _build_pairs(build: Builder, orbitals: Array, pairs: Array) -> None:
    p, q = np.tril_indices(orbitals.shape[1])
    built = build(orbitals[:, p], orbitals[:, q])
    pairs[:, q, p] = built.swapaxes(2, 3)
    pairs[:, p, q] = built


class BuiltPairs(_ThroughPairs):
    """One build of n(n+1)/2 densities for each set of orbitals: the faster way for small n."""

    def __init__(self, build: Builder) -> None:
        super().__init__()
        self._build = build

    def _fill_pairs(self, orbitals: Array) -> None:
        _build_pairs(self._build, orbitals, self._pairs)


class BuiltOperators(_ThroughOperators):
    """One build of n densities for each set of orbitals and for each Hessian product."""

    def __init__(self, build: Builder) -> None:
        super().__init__()
        self._build = build

    def _build_operators(self, orbitals: Array) -> Array:
        return self._build(orbitals, orbitals)

    def _changed_operators(self, change: Array) -> Array:
        built = self._build(self.orbitals, change)
        return built @ self.orbitals + built.swapaxes(2, 3) @ self.orbitals

    def pairs(self) -> Array:
        k, n = self.orbitals.shape
        pairs = np.empty((2, n, n, k, k))
        _build_pairs(self._build, self.orbitals, pairs)
        return pairs
