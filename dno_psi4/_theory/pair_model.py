"""What every pair model has: its variables fix the occupations and the 2-RDM.

The v variables are the amplitudes, and then any spin correlations (N, N), row by row.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar, TypeVar

from .._arrays import Array
from .layout import Layout

D = TypeVar("D", bound="Densities")


class HighSpin(IntEnum):
    """The form of the high-spin correction. Stored files hold these numbers."""

    NONE = 0
    PAPER = 1
    # An open shell counts as half of a broken pair, so a radical falls apart into its atoms.
    CONSISTENT = 2
    COUPLED = 3  # A spin function takes its place, in the self-consistent functionals.


@dataclass(frozen=True)
class PairModel(ABC):
    """What stays fixed while the variables change."""

    layout: Layout
    high_spin: HighSpin = HighSpin.PAPER
    self_consistent: ClassVar[bool]  # A stored state records its pair model by this flag.
    averaged: ClassVar[bool] = False  # Whether the energy is the mean of one pair's two singlets.

    @abstractmethod
    def at(self, amplitudes: Array, correlations: Array | None = None) -> "Densities":
        """The density matrices for the amplitudes (pairs, vacants), which for singlets are √Δ."""


class Densities(ABC):
    """A pair model's density matrices, over its natural orbitals."""

    occupations: Array  # (n,): w

    def __init__(self, layout: Layout, amplitudes: Array) -> None:
        self.layout, self.amplitudes = layout, amplitudes

    @classmethod
    def of(cls: type[D], densities: "Densities") -> D:
        """The densities, cast to this class, for code that serves only one pair model."""
        assert isinstance(densities, cls)
        return densities

    @property
    def unpaired(self) -> Array:
        """(n,): Head-Gordon's effectively unpaired electrons, w²(2 − w)²."""
        return (self.occupations * (2 - self.occupations)) ** 2

    @abstractmethod
    def pull_back_occupations(self, weights: Array) -> Array:
        """(v,): the gradient of Σ weights (n,) × occupations."""

    @abstractmethod
    def occupation_change(self, step: Array) -> Array:
        """(n,): the first-order change of the occupations, for a step (v,)."""

    @abstractmethod
    def occupation_response(self, weights: Array, step: Array) -> Array:
        """(v,): the first-order change of `pull_back_occupations`, for a step (v,)."""
