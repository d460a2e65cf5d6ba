"""The roles of the occupied orbitals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Indices, Mask


@dataclass(frozen=True)
class Layout:
    """Orbitals lie in the order closed, strong, open, vacant (pair by pair), virtual.

    The strong ones are the strongly occupied orbitals of the pairs.
    """

    closed: int
    pairs: int
    open: int
    vacants: int  # per pair
    held: int = 0  # 1 if the last pair stays at Δ = ½, as an open-shell singlet
    joined: int = 0  # So many of the pairs stand for two open shells each, and carry their spin.

    @property
    def doubly_occupied(self) -> int:
        """The closed shells and the pairs."""
        return self.closed + self.pairs

    @property
    def reference(self) -> int:
        """The orbitals that the leading determinant occupies."""
        return self.doubly_occupied + self.open

    @property
    def occupied(self) -> int:
        """n, the number of orbitals that are not virtual."""
        return self.reference + self.pairs * self.vacants

    @property
    def active(self) -> int:
        """The occupied orbitals that are not closed."""
        return self.occupied - self.closed

    @property
    def electrons(self) -> int:
        return 2 * self.doubly_occupied + self.open

    @property
    def twice_spin(self) -> int:
        return self.open + 2 * self.joined

    @property
    def determinant(self) -> "Layout":
        """The layout of the same electrons and spin with no pairs."""
        return Layout(self.doubly_occupied - self.joined, 0, self.twice_spin, 1)

    def same_electrons(self, other: "Layout") -> bool:
        return self.determinant == other.determinant

    @cached_property
    def members(self) -> Indices:
        """(pairs, 1 + vacants): each pair's strongly occupied orbital, then its vacants."""
        strong = np.arange(self.closed, self.doubly_occupied)
        vacants = np.arange(self.reference, self.occupied).reshape(self.pairs, self.vacants)
        return np.column_stack([strong, vacants])

    @cached_property
    def partners(self) -> Indices:
        """(pairs, 1 + vacants): the same orbitals, counted among the active ones."""
        return self.members - self.closed

    @cached_property
    def is_open(self) -> Mask:
        """(n,): which orbitals hold a lone α electron."""
        index = np.arange(self.occupied)
        return (index >= self.doubly_occupied) & (index < self.reference)

    @cached_property
    def is_held(self) -> Mask:
        """(pairs,): which pairs are held at Δ = ½."""
        return np.arange(self.pairs) >= self.pairs - self.held

    @cached_property
    def same_group(self) -> Mask:
        """(n, n): true within a pair, and on the diagonal."""
        group = np.arange(self.occupied)
        group[self.members] = self.members[:, :1]
        return np.equal.outer(group, group)

    def rotations(self, orbitals: int, open_shells_differ: bool = False) -> Indices:
        """(R, 2): the rotations (a, p), a > p, that change the energy.

        The n × V rotations into the virtual orbitals come first, p by p.
        """
        n = self.occupied
        outer_p, outer_a = np.mgrid[:n, n:orbitals].reshape(2, -1)
        a, p = np.tril_indices(n, -1)
        matters = (a >= self.closed) & (open_shells_differ | ~(self.is_open[a] & self.is_open[p]))
        return np.column_stack([np.r_[outer_a, a[matters]], np.r_[outer_p, p[matters]]])
