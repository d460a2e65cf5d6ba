"""The Coulomb energy and a hybrid's exact exchange, for closed shells and a few active orbitals.

The energy is ½ Σ w_p w_q (pp|qq) + Σ [a_pq (pp|qq)' + (b_pq − w_p w_q/4)(pq|pq)'], where the primed
integrals have the hybrid's operator. Of the n orbitals the last m are active, and only they have a
and b.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg

from .._arrays import Array, Indices
from .._numerics.jets import jet, matmul, product
from .fitted import FittedIntegrals

_LEAST_COEFFICIENT = 1e-5  # of a localised orbital, in a matrix that needs five digits


@dataclass(frozen=True)
class ExchangeOperator:
    """The operator of exact exchange: α/r + β erf(ωr)/r."""

    alpha: float
    beta: float = 0.0
    omega: float = 0.0  # 1/bohr

    @property
    def is_zero(self) -> bool:
        return not (self.alpha or self.beta)

    def scaled(self, coulomb: Array) -> Array:
        """Roughly what Coulomb integrals become with this operator, whose range may level off."""
        ceiling = 2 * self.omega / np.sqrt(np.pi)
        return coulomb * (self.alpha + self.beta * ceiling / np.hypot(ceiling, coulomb))

    def couplings(self, classical: Array, cumulant: Array) -> Array:
        """(2, 2, n, n): the weights of (pp|qq) and (pq|pq), with 1/r and with erf(ωr)/r.

        They are linear in `classical` (n, n), which is w_p w_q, and in the cumulant (2, m, m).
        """
        couplings = np.multiply.outer([self.alpha, self.beta], self.primed(classical, cumulant))
        couplings[0, 0] += classical / 2
        return couplings

    @staticmethod
    def primed(classical: Array, cumulant: Array) -> Array:
        """(..., 2, n, n): the weights of (pp|qq)' and (pq|pq)', for `couplings`' inputs."""
        *sets, n, _ = classical.shape
        primed, closed = np.zeros((*sets, 2, n, n)), n - cumulant.shape[-1]
        primed[..., closed:, closed:] = cumulant
        primed[..., 1, :, :] -= classical / 4
        return primed


class Variables(NamedTuple):
    """The energy's variables, or a change of them, or the energy's derivatives by them."""

    orbitals: Array  # (K, n)
    occupations: Array  # (m,)
    cumulant: Array  # (2, m, m): a and b

    def all_occupations(self) -> Array:
        """(n,): the occupations, with those of the closed shells first."""
        count = self.orbitals.shape[1] - len(self.occupations)
        return np.r_[np.full(count, 2.0), self.occupations]

    def occupation_jet(self) -> Array:
        """(1 + b, 1, n): the jet of all occupations, where the variables are jets."""
        sets, _, n = self.orbitals.shape
        w = np.zeros((sets, 1, n))
        w[0], w[:, 0, n - self.occupations.shape[1] :] = 2, self.occupations
        return w


class _Build(NamedTuple):
    at: Variables
    single: bool
    derivatives: Variables


class HybridIntegrals(ABC):
    """A hybrid's integrals. The weight a is zero off its diagonal, except between `partners`."""

    most_pairs: int | None = None  # whose slopes one call can afford, if that is few

    def __init__(self, operator: ExchangeOperator) -> None:
        self.operator = operator
        self.builds = 0
        self._last: _Build | None = None

    def derivatives(self, at: Variables, partners: Indices, single: bool = False) -> Variables:
        """The energy's derivatives, cached for the last state. `single` lets exchange be rough."""
        last = self._last
        if last is None or last.single > single or not all(map(np.array_equal, at, last.at)):
            by = self.compute(Variables(*(part[None] for part in at)), partners, single)
            last = _Build(at, single, Variables(*(part[0] for part in by)))
            self.builds += 1
        if at.all_occupations().any():  # Candidates for pairs are never asked for twice.
            self._last = last
        return last.derivatives

    def response(self, at: Variables, partners: Indices, single: bool) -> Variables:
        """The b changes of the derivatives, from jets of the variables, in one pass."""
        self.builds += 1
        return Variables(*(part[1:] for part in self.compute(at, partners, single)))

    def energy(self, at: Variables, derivatives: Variables) -> float:
        """By Euler's theorem, since the energy is quartic in the orbitals."""
        return float(np.vdot(at.orbitals, derivatives.orbitals)) / 4

    @abstractmethod
    def matrices(self, orbitals: Array) -> Array:
        """(2, K, K): J and K' of Σ φφ over the orbitals (K, ·), to five digits."""

    @abstractmethod
    def compute(
        self, at: Variables, partners: Indices, single: bool, mean_exchange: bool = True
    ) -> Variables:
        """The jets of the derivatives. Without `mean_exchange`, w_p w_q (pq|pq)' is left out."""


class FittedHybrid(HybridIntegrals):
    def __init__(self, operator: ExchangeOperator, sources: Sequence[FittedIntegrals]) -> None:
        """The sources have the operator 1/r and, for a range-separated operator, erf(ωr)/r."""
        super().__init__(operator)
        self.sources = sources
        self._shares = [operator.alpha, operator.beta][: len(sources)]

    def compressed(self, orbitals: Array, count: int) -> "FittedHybrid":
        """The same with `count` combinations of the fitting functions, for orbitals (K, n)."""
        return FittedHybrid(self.operator, [s.compressed(orbitals, count) for s in self.sources])

    def coulomb(self, orbitals: Array) -> Array:
        """(K, K): J of Σ φφ over the orbitals (K, ·)."""
        given = orbitals[None, :, :0], np.zeros((1, 2, 0, 0)), (orbitals @ orbitals.T)[None]
        return self.sources[0].in_one_pass(*given, False)[1][0]

    def matrices(self, orbitals: Array) -> Array:
        if self.operator.is_zero:
            coulomb = self.coulomb(orbitals)
            return np.array([coulomb, np.zeros_like(coulomb)])
        orbitals = _confined(orbitals)
        parts = np.array([source.matrices(orbitals, rough=True) for source in self.sources])
        return np.array([parts[0, 0], np.tensordot(self._shares, parts[:, 1], 1)])

    def compute(
        self, at: Variables, partners: Indices, single: bool, mean_exchange: bool = True
    ) -> Variables:
        w, c = at.occupation_jet(), at.orbitals
        closed = c.shape[2] - at.occupations.shape[1]
        primed = ExchangeOperator.primed(product(w, w.swapaxes(1, 2)) * mean_exchange, at.cumulant)
        density = matmul(product(c, w), c.swapaxes(1, 2)) if w.any() else None
        by_orbital, by_occupation = np.zeros_like(c), np.zeros_like(w[:, 0])
        integrals = np.zeros_like(primed)
        for source, share in zip(self.sources, self._shares, strict=True):
            used = slice(0 if mean_exchange else closed, None if share else 0)
            if density is None and not w[..., used].size:
                continue
            terms, coulomb = source.in_one_pass(
                c[..., used], primed[..., used, used], density, single
            )
            by_orbital[..., used] += 4 * share * terms.potential
            integrals[..., used, used] += share * terms.integrals
            if density is not None:
                applied, density = matmul(coulomb, c), None
                by_orbital += 2 * product(applied, w)
                by_occupation = product(c, applied).sum(axis=1)
        by_occupation -= mean_exchange * matmul(w, integrals[:, 1])[:, 0] / 2
        return Variables(by_orbital, by_occupation[:, closed:], integrals[..., closed:, closed:])


def _confined(orbitals: Array) -> Array:
    """Localised orbitals (K, n) with the same Σ φφ, in the functions' order, without tails.

    They are the density matrix's pivoted Cholesky factor (Aquilante et al., 2006).
    """
    triangle, pivots = scipy.linalg.qr(orbitals.T, mode="r", pivoting=True)
    local = triangle.T[np.ix_(np.argsort(pivots), np.argsort(pivots[: len(triangle)]))]
    return np.where(abs(local) < _LEAST_COEFFICIENT, 0.0, local)


# Maps sets of orbitals, each (K, ·), to J and K' of each set's Σ φφ, as (2, sets, K, K).
# If the flag is false, K' is left zero.
SetBuilder = Callable[[Sequence[Array], bool], Array]


class BuiltHybrid(HybridIntegrals):
    """One build serves the closed shells together, each active orbital, and each pair."""

    most_pairs = 6

    def __init__(self, operator: ExchangeOperator, build: SetBuilder) -> None:
        super().__init__(operator)
        self._build = build

    def matrices(self, orbitals: Array) -> Array:
        return self._build([orbitals], not self.operator.is_zero)[:, 0]

    def compute(
        self, at: Variables, partners: Indices, single: bool, mean_exchange: bool = True
    ) -> Variables:
        c, w, m = at.orbitals, at.occupation_jet(), at.occupations.shape[1]
        first, (a, b) = c.shape[2] - m, at.cumulant.swapaxes(0, 1)
        closed, active = c[..., :first], c[..., first:]
        # A builder has no long-range J. The exchange matrix of a pair's sum holds what is needed.
        sums = active[..., partners].sum(axis=3)
        singles = list(np.concatenate([active, sums], axis=2).transpose(2, 0, 1)[..., None])
        if mean_exchange or not m:
            built = self._jets([closed, *singles], mean_exchange and not self.operator.is_zero)
        else:
            built = np.concatenate([self._jets([closed], False), self._jets(singles, True)], axis=2)
        coulomb, exchange = built
        fields = coulomb[:, : 1 + m] - mean_exchange * exchange[:, : 1 + m] / 2
        of_active = product(fields[:, 1:], at.occupations[..., None, None]).sum(axis=1)
        applied = matmul(2 * fields[:, 0] + of_active, c)
        by_orbital = 2 * product(applied, w)

        own = matmul(exchange[:, 1 : 1 + m], active[:, None])  # [·, q, :, p] is K'^q φ_p
        integrals = np.zeros_like(at.cumulant)
        integrals[:, 1] = product(own, active[:, None]).sum(axis=2)
        integrals[:, 0] = integrals[:, 1] * np.eye(m)
        potential = product(own, (b + a * np.eye(m))[:, :, None]).sum(axis=1)
        for pair, of_sum in zip(partners, exchange.swapaxes(0, 1)[1 + m :], strict=True):
            for p, q in (pair, pair[::-1]):
                from_partner = matmul(of_sum, active[..., [q]])[..., 0]  # to become J'^q φ_p
                from_partner -= own[:, p, :, q] + own[:, q, :, q] + own[:, q, :, p]
                potential[..., p] += product(from_partner, a[:, p, [q]])
                integrals[:, 0, p, q] = product(active[..., p], from_partner).sum(axis=1)
        by_orbital[..., first:] += 4 * potential
        return Variables(by_orbital, product(active, applied[..., first:]).sum(axis=1), integrals)

    def _jets(self, sets: Sequence[Array], with_exchange: bool) -> Array:
        """(2, 1 + b, sets, K, K): the jets of J and K', from each set's jet (1 + b, K, ·).

        A builder takes only squares, and 2 (φx + xφ) = (φ + x)(φ + x) − (φ − x)(φ − x).
        """
        moved = [s[0] + sign * x for s in sets for x in s[1:] for sign in (1, -1)]
        built = self._build([*(s[0] for s in sets), *moved], with_exchange).swapaxes(0, 1)
        values, others = np.split(built, [len(sets)])
        changes = (others[::2] - others[1::2]).reshape(len(sets), -1, *values.shape[1:]) / 2
        return jet(values, changes.swapaxes(0, 1)).transpose(2, 0, 1, 3, 4)
