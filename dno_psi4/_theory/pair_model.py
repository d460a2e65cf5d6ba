"""What every pair model has: the amplitudes √Δ fix the occupations and the 2-RDM."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import ClassVar, TypeVar

import numpy as np

from .._arrays import Array
from .layout import Layout

D = TypeVar("D", bound="Densities")


class HighSpin(IntEnum):
    """The form of the high-spin correction. Stored files hold these numbers."""

    NONE = 0
    PAPER = 1
    # An open shell counts as half of a broken pair, so a radical falls apart into its atoms.
    CONSISTENT = 2


@dataclass(frozen=True)
class PairModel(ABC):
    """What stays fixed while the amplitudes change."""

    layout: Layout
    high_spin: HighSpin = HighSpin.PAPER
    self_consistent: ClassVar[bool]  # A stored state records its pair model by this flag.

    @abstractmethod
    def at(self, amplitudes: Array) -> "Densities":
        """The density matrices for the amplitudes √Δ (pairs, vacants)."""


class Densities(ABC):
    """A pair model's density matrices at k amplitudes. Every pair model has the same 1-RDM."""

    def __init__(self, layout: Layout, amplitudes: Array) -> None:
        self.layout, self.amplitudes = layout, amplitudes
        c = np.ones(layout.occupied, amplitudes.dtype)
        c[layout.members[:, 0]] = np.sqrt(1 - (amplitudes**2).sum(axis=1))
        c[layout.members[:, 1:]] = -amplitudes
        self.pair_coefficients = c  # (n,): Eqs. (4)–(6) of the paper
        self.alpha = c**2  # (n,)
        self.beta = self.alpha * ~layout.is_open
        self.occupations = self.alpha + self.beta  # w

    @classmethod
    def of(cls: type[D], densities: "Densities") -> D:
        """The densities, cast to this class, for code that serves only one pair model."""
        assert isinstance(densities, cls)
        return densities

    @property
    @abstractmethod
    def coupling(self) -> Array:
        """(2, n, n): A and B in E = Σ w_p h_pp + Σ A_pq (pp|qq) + Σ B_pq (pq|pq)."""

    @property
    def unpaired(self) -> Array:
        """(n,): Head-Gordon's effectively unpaired electrons, w²(2 − w)²."""
        return (self.occupations * (2 - self.occupations)) ** 2

    @cached_property
    def occupation_jacobian(self) -> Array:
        """(n, k): the derivatives of the occupations by the amplitudes."""
        members, amplitudes = self.layout.members, self.amplitudes
        variable = np.arange(amplitudes.size).reshape(amplitudes.shape)
        jacobian = np.zeros((self.layout.occupied, amplitudes.size))
        jacobian[members[:, 1:], variable] = 4 * amplitudes
        jacobian[members[:, :1], variable] = -4 * amplitudes
        return jacobian

    def occupation_curvatures(self, weights: Array) -> Array:
        """(k,): the Hessian of Σ weights (n,) × occupations, which is diagonal."""
        members = self.layout.members
        return 4 * (weights[members[:, 1:]] - weights[members[:, :1]]).ravel()
