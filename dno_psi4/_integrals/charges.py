"""Exact exchange, roughly and at almost no cost, from the charges of orbital products on atoms.

That is the zero-differential-overlap approximation in Löwdin's functions, with Gaussian charges. As
in INDO, each atom keeps its own integrals, which decide how a d shell is filled. It only steers
steps and rules out what is far from mattering, and enters no energy or force.
"""

from collections.abc import Hashable, Iterator

import numpy as np
import scipy.special

from .._arrays import Array, Indices
from .._basis.shells import Shells
from .._numerics.jets import matmul, product
from .hybrid import ExchangeOperator, HybridIntegrals, Variables
from .three_center import on_one_atom

_ON_ONE_ATOM = 0.65  # Eh: the repulsion of two valence electrons
_LEAST_OVERLAP = 1e-6  # A lower eigenvalue would magnify the errors of the atom's integrals.


class ApproximateExchange:
    def __init__(
        self, shells: Shells, fitting: Shells | None, root: Array, operator: ExchangeOperator
    ) -> None:
        """`root` (K, K) is the overlap's square root. The atoms' integrals need `fitting`."""
        distances = np.linalg.norm(shells.geometry[:, None] - shells.geometry, axis=2).clip(1e-6)
        full = _ON_ONE_ATOM * np.sqrt(np.pi) / 2
        long_range = full * operator.omega / np.hypot(full, operator.omega)
        by_atom = operator.alpha * scipy.special.erf(full * distances)
        by_atom += operator.beta * scipy.special.erf(long_range * distances)
        self._root = root
        self._repulsions = (by_atom / distances)[np.ix_(*[shells.function_atoms] * 2)]
        self.on_one_atom = float(abs(self._repulsions[0, 0]))  # Eh: the scale of its errors
        self._share = operator.alpha
        self._atoms = [] if fitting is None else list(_atoms_integrals(shells, fitting, root))

    def exchange(self, orbitals: Array) -> Array:
        """(K, K): K' of Σ φφ over the orbitals (K, ·)."""
        local = self._root @ orbitals
        return self._root @ self._in_lowdin(local @ local.T) @ self._root

    def applied(self, orbitals: Array, occupations: Array) -> Array:
        """The jet of K'[Σ w φφ] φ, from the jets of the orbitals (·, K, n) and w (·, 1, n)."""
        local = self._root @ orbitals
        densities = matmul(product(local, occupations), local.swapaxes(1, 2))
        return self._root @ matmul(np.array(list(map(self._in_lowdin, densities))), local)

    def _in_lowdin(self, density: Array) -> Array:
        """(K, K): K' of a density matrix, both over Löwdin's functions."""
        matrix = density * self._repulsions
        for own, factors in self._atoms:
            half = (density[own, own] @ factors).reshape(-1, factors.shape[2])
            exact = factors.reshape(half.shape).T @ half
            matrix[own, own] += self._share * (exact - _ON_ONE_ATOM * density[own, own])
        return matrix

    def pair_gradient(self, orbitals: Array, attraction: float) -> Array:
        """(K, 2c): the derivative of (ii|ii)' + (aa|aa)' − attraction [(ii|aa)' + (ia|ia)'].

        The orbitals (K, 2c) are those i of c pairs, and then their a.
        """
        own = self._root @ orbitals
        partner = np.roll(own, own.shape[1] // 2, axis=1)
        local = own * (self._repulsions @ (4 * own**2 - 2 * attraction * partner**2))
        return self._root @ (
            local - 2 * attraction * partner * (self._repulsions @ (own * partner))
        )


def _atoms_integrals(shells: Shells, fitting: Shells, root: Array) -> Iterator[tuple[slice, Array]]:
    """Each atom beyond helium: its k functions, and its DF factors (Q, k, k) in Löwdin's basis."""
    known: dict[Hashable, Array] = {}
    for atom in np.flatnonzero(shells.atomic_numbers > 2).tolist():
        own = shells.functions_of(shells.shells_of(atom))
        if (kind := (shells.kind_of(atom), fitting.kind_of(atom))) not in known:
            values, vectors = np.linalg.eigh(root[own] @ root[:, own])
            if values[0] <= _LEAST_OVERLAP:
                continue
            orthonormal = vectors / np.sqrt(values) @ vectors.T
            known[kind] = orthonormal @ on_one_atom(shells, fitting, atom)[0] @ orthonormal
        yield own, known[kind]


class ApproximateHybrid(HybridIntegrals):
    """Mean-field exchange that is exact for one density, and approximate for changes of it.

    The Coulomb energy and the cumulant stay exact, since they cost little.
    """

    def __init__(
        self, exact: HybridIntegrals, approximation: ApproximateExchange, remainder: Array
    ) -> None:
        """`remainder` (K, K) is that density's exact K' less its approximate exchange."""
        super().__init__(exact.operator)
        self._exact, self._approximation, self._remainder = exact, approximation, remainder

    def matrices(self, orbitals: Array) -> Array:
        return self._exact.matrices(orbitals)

    def energy(self, at: Variables, derivatives: Variables) -> float:
        # The part that is only quadratic in the orbitals has so far counted half.
        quadratic = np.vdot(at.orbitals * at.all_occupations(), self._remainder @ at.orbitals)
        return super().energy(at, derivatives) - float(quadratic) / 4

    def compute(
        self, at: Variables, partners: Indices, single: bool, mean_exchange: bool = True
    ) -> Variables:
        by = self._exact.compute(at, partners, single, mean_exchange=False)
        if not mean_exchange:
            return by
        c, w = at.orbitals, at.occupation_jet()
        applied = self._approximation.applied(c, w) + self._remainder @ c
        levels = product(c, applied).sum(axis=1)[:, c.shape[2] - at.occupations.shape[1] :]
        return Variables(
            by.orbitals - product(applied, w), by.occupations - levels / 2, by.cumulant
        )
