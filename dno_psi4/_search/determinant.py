"""High-spin determinants, and the transfers of one electron that lead from one to another."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices, complement, lowest_modes, suits_single_precision
from .._numerics import quasi_newton, trust_region
from .._numerics.iterative import IterativeSolver
from .._optimize.surface import Surface, SurfacePoint
from .._theory.energy import DNO_TERMS, Energy
from .._theory.layout import Layout
from .parameters import REARRANGEMENTS


class Kind(Enum):
    """The kinds of transfer, by the occupations of its two orbitals before it."""

    FILL = (2, 1)
    BREAK = (2, 0)  # The electron's spin flips up, so there is one more broken pair.
    MOVE = (1, 0)
    CLOSE = (1, 1)  # The electron's spin flips down.


class Transfer(NamedTuple):
    cost: float  # Eh, before any other orbital relaxes
    one_electron: float  # its part of the cost
    kind: Kind
    source: int  # the orbital's index
    target: Array  # (K,)


def _electrons(layout: Layout, orbitals: int) -> Indices:
    """(M,): how many each orbital holds in the layout's leading determinant."""
    electrons = np.zeros(orbitals, int)
    electrons[: layout.reference] = 2 - layout.is_open[: layout.reference]
    return electrons


@dataclass(frozen=True, eq=False)
class Determinant:
    """The molecule's electrons with some pairs broken, each into two more unpaired α electrons."""

    surface: Surface
    orbitals: Array  # (K, M): doubly occupied, singly occupied, virtual
    broken: int = 0

    @classmethod
    def leading(cls, point: SurfacePoint, broken_delta: float) -> "Determinant":
        """The leading determinant of a state. A pair with a Δ above `broken_delta` is broken."""
        layout = point.surface.model.layout
        members = layout.members
        is_broken = point.amplitudes.max(axis=1, initial=0) ** 2 > broken_delta
        partners = members[range(layout.pairs), 1 + point.amplitudes.argmax(axis=1)]
        electrons = _electrons(layout, point.orbitals.shape[1])
        electrons[np.r_[members[is_broken, 0], partners[is_broken]]] = 1
        order = np.argsort(-electrons, kind="stable")
        return cls(point.surface, point.orbitals[:, order], int(is_broken.sum()))

    @cached_property
    def layout(self) -> Layout:
        own = self.surface.model.layout
        return Layout(own.doubly_occupied - self.broken, 0, own.open + 2 * self.broken, 1)

    @property
    def spaces(self) -> list[Array]:
        """The doubly occupied, singly occupied and virtual orbitals, each (K, ·)."""
        return np.hsplit(self.orbitals, [self.layout.closed, self.layout.reference])

    def fock(self) -> Array:
        """(K, K): the mean of the two spins' Fock matrices."""
        return self._spin_focks(self._operators()).mean(axis=0)

    def coarsened(self) -> "Determinant":
        """This determinant on the coarse integrals, if there are any.

        What they lack of its Fock matrix joins the one-electron part, so that the energies of
        determinants near it err only in second order.
        """
        fine = self.surface
        if not fine.integrals.has_two_levels or not suits_single_precision(self.orbitals):
            return self
        occupied = np.ascontiguousarray(self.orbitals[:, : fine.model.layout.occupied])
        integrals = fine.integrals.coarse(occupied)
        assert integrals is not None
        rough = replace(self, surface=replace(fine, integrals=integrals))
        hamiltonian = fine.hamiltonian + self.fock() - rough.fock()
        return replace(self, surface=replace(rough.surface, hamiltonian=hamiltonian))

    def point(self) -> SurfacePoint:
        """This determinant on the Hartree–Fock surface, with any solvent but no functional."""
        terms = Energy("hf", DNO_TERMS).in_solvent(self.surface.solvation).minimized
        return replace(self.surface, terms=terms).point(self.layout, self.orbitals, np.zeros(0))

    def relaxed(self) -> tuple[float, "Determinant"]:
        """The energy and the determinant after a few steps, which are enough to rank it."""
        tolerance = REARRANGEMENTS.relaxation_gradient
        start = self.point()
        minimize = (
            quasi_newton.minimize
            if start.surface.integrals.has_two_levels or start.surface.solvation
            else trust_region.minimize
        )
        point = minimize(
            start,
            REARRANGEMENTS.relaxation_steps,
            known_eigenvalue=trust_region.until_gradient(tolerance),
            solver=IterativeSolver(),
            tolerance=REARRANGEMENTS.relaxation_tolerance_share * tolerance,
        ).point
        self.surface.responses = point.surface.responses
        return point.value, replace(self, orbitals=point.orbitals)

    def transfers(self, inner: int) -> list[Transfer]:
        """The transfers from any orbital but the first `inner`, the cheapest first.

        Each target is the best for an electron that has left its source, so it is no Rydberg
        orbital even where the lowest virtual ones of an SCF are.
        """
        operators = self._operators()
        alpha, beta = self._spin_focks(operators)
        closed, singly, virtuals = self.spaces
        may_break = self.broken < self.surface.model.layout.pairs

        def routes(source: int) -> Iterator[tuple[Kind, Array, Array, Array]]:
            """The kind, the Fock matrix at the source, the operator at the target, its space."""
            coulomb, exchange = operators[:, source]
            if source < closed.shape[1]:
                yield Kind.FILL, beta, beta - coulomb + exchange, singly
                if may_break:
                    yield Kind.BREAK, beta, alpha - coulomb, virtuals
            else:
                yield Kind.MOVE, alpha, alpha - coulomb + exchange, virtuals
                if self.broken:
                    others = np.delete(singly, source - closed.shape[1], axis=1)
                    yield Kind.CLOSE, alpha, beta - coulomb, others

        found, hamiltonian = [], self.surface.hamiltonian
        for source in range(inner, self.layout.reference):
            orbital = self.orbitals[:, source]
            for kind, fock, operator, space in routes(source):
                count = REARRANGEMENTS.targets if space is virtuals else space.shape[1]
                energies, vectors = lowest_modes(space.T @ operator @ space, count)
                costs = energies - orbital @ fock @ orbital
                targets = space @ vectors
                if (solvation := self.surface.solvation) is not None:
                    costs += solvation.approximation.transfer_energies(orbital[:, None], targets)[0]
                for cost, target in zip(costs, targets.T, strict=True):
                    one_electron = target @ hamiltonian @ target - orbital @ hamiltonian @ orbital
                    found.append(Transfer(float(cost), float(one_electron), kind, source, target))
        return sorted(found, key=lambda transfer: transfer.cost)

    def after(self, transfer: Transfer) -> "Determinant":
        giving, taking = transfer.kind.value
        electrons = _electrons(self.layout, self.orbitals.shape[1])
        electrons[transfer.source] = -1  # The source is no part of the target's space.
        space = np.flatnonzero(electrons == taking)
        target = self.orbitals[:, space].T @ self.surface.overlap @ transfer.target[:, None]
        orbitals = self.orbitals.copy()
        orbitals[:, space] = orbitals[:, space] @ np.hstack([target, complement(target)])
        electrons[[transfer.source, space[0]]] = giving - 1, taking + 1
        broken = self.surface.model.layout.doubly_occupied - int(np.sum(electrons == 2))
        return Determinant(self.surface, orbitals[:, np.argsort(-electrons, kind="stable")], broken)

    def _operators(self) -> Array:
        """(2, occupied, K, K): each occupied orbital's Coulomb and exchange matrix."""
        integrals = self.surface.integrals
        integrals.transform(np.ascontiguousarray(self.orbitals[:, : self.layout.reference]))
        return integrals.operators()

    def _spin_focks(self, operators: Array) -> Array:
        """(2, K, K): the Fock matrices of α and β electrons."""
        electrons = _electrons(self.layout, self.layout.reference)
        weights = np.array(
            [np.r_[electrons, -np.ones_like(electrons)], np.r_[electrons, 1 - electrons]]
        )
        fields = weights.astype(operators.dtype) @ operators.reshape(weights.shape[1], -1)
        focks = self.surface.hamiltonian + fields.reshape(2, *operators.shape[2:])
        if (solvation := self.surface.solvation) is not None:
            occupied = self.orbitals[:, : self.layout.reference]
            focks += solvation.reaction(occupied * electrons @ occupied.T).potential
        return focks
