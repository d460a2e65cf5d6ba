"""What the solver needs from two-electron integrals."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._arrays import Array


class Terms(NamedTuple):
    """The two-electron energy's parts for a coupling (A, B), or their first-order change."""

    potential: Array  # (K, n): column p is Σ_q (A_pq J^q + B_pq K^q) φ_p
    integrals: Array  # (2, n, n): (pp|qq) and (pq|pq)


class Integrals(ABC):
    """Integrals over one set of orbitals at a time, so that memory is needed only once."""

    def __init__(self) -> None:
        self.orbitals: Array = np.empty((0, 0))
        self.transformations = 0

    def transform(self, orbitals: Array) -> None:
        """Makes these orbitals (K, n), C-contiguous, the current ones."""
        if orbitals is not self.orbitals:
            self._transform(orbitals)
            self.orbitals = orbitals
            self.transformations += 1

    def among(self, orbitals: Array) -> Array:
        """(2, m, m): (pp|qq) and (pq|pq) for the orbitals (K, m), which become the current ones."""
        self.transform(np.ascontiguousarray(orbitals))
        return self.terms(np.zeros((2, *[orbitals.shape[1]] * 2))).integrals

    @property
    def has_two_levels(self) -> bool:
        """Whether these integrals have a coarse approximation, or are one."""
        return False

    def coarse(self, orbitals: Array) -> "Integrals | None":
        """A much cheaper approximation for orbitals near these (K, n), if there is one."""
        return None

    def close(self) -> None:  # noqa: B027 (most sources hold nothing but memory)
        """Releases scratch files."""

    @abstractmethod
    def _transform(self, orbitals: Array) -> None: ...

    @abstractmethod
    def terms(self, coupling: Array) -> Terms:
        """The potential and the integrals for a coupling (2, n, n)."""

    @abstractmethod
    def response(
        self, change: Array, coupling: Array, coupling_change: Array, rough: bool
    ) -> Terms:
        """The change of `terms` when the orbitals change by (K, n) and the coupling by (2, n, n).

        If `rough`, five digits are enough.
        """

    @abstractmethod
    def operators(self) -> Array:
        """(2, n, K, K): the Coulomb and exchange matrices J^q and K^q of each orbital."""

    @abstractmethod
    def pairs(self) -> Array:
        """(2, n, n, K, K): (pq|μν) and (pμ|qν)."""
