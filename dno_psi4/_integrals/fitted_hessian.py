"""The second nuclear derivatives of Σ A_pq (pp|qq) + B_pq (pq|pq), with density fitting.

With t = (P|pq), the metric V and c = V⁻¹t, the energy is t·Wc, where W applies the weights A and B.
A nuclear coordinate x changes c by V⁻¹uˣ, where uˣ = tˣ − Vˣc. So the Hessian is
    2 tˣʸ·Wc − c·VˣʸWc + 2 uˣ·V⁻¹Wuʸ.
All the uˣ together would grow as N⁴. They are made a few rows at a time from (P|∂μ q), which is
stored and grows as N³.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg.blas

from .. import _core
from .._arrays import Array
from .._basis.shells import Shells
from .fitted import FittedIntegrals
from .store import Store
from .three_center import ThreeCenter

_FUNCTIONS_AT_ONCE = 6  # whose derivative integrals are held


class FittedDerivatives(NamedTuple):
    hessian: Array  # (3N, 3N)
    orbitals: Array  # (3N, K, n): the changes of the energy's derivatives by the orbitals
    integrals: Array  # (3N, 2, n, n): the changes of (pp|qq) and (pq|pq)


def memory(shells: Shells, fitting: int, n: int, rows: int) -> int:
    """The doubles that `FittedHessian` needs beside its store, with so many rows at once."""
    k, largest = shells.functions, int(np.diff(shells.offsets).max())
    on_atom = int(np.bincount(shells.function_atoms).max())
    first = 3 * fitting * ((_FUNCTIONS_AT_ONCE + largest) * k + 3 * on_atom * n)
    second = rows * n * ((2 * shells.geometry.size + 12) * n + 6 * k)
    return fitting * (6 * n**2 + 3 * fitting) + max(first, second)


class FittedHessian:
    def __init__(
        self, source: ThreeCenter, integrals: FittedIntegrals, orbitals: Array, coupling: Array
    ) -> None:
        """The orbitals are (K, n), and the coupling (2, n, n) holds A and B."""
        self._source, self._integrals = source, integrals
        self._orbitals, self._coupling = orbitals, coupling
        count, n = len(source.shells.geometry), orbitals.shape[1]
        self._functions, self._fitting = (
            [basis.functions_of(basis.shells_of(atom)) for atom in range(count)]
            for basis in (source.shells, source.fitting)
        )
        integrals.transform(orbitals)
        products = np.concatenate([half[:, -n:].copy() for _, half in integrals.halves()])
        self._solved = np.tensordot(integrals.metric_factor.T, products, 1)  # (Q, n, n): c
        self._potential = np.zeros((count, 3, *orbitals.shape))

    def derivatives(self, store: Store, rows: int) -> FittedDerivatives:
        """The `store` is (Q, 3 K n), and is read so many `rows` at a time."""
        count, (k, n) = self._potential.shape[0] * 3, self._orbitals.shape
        weights = self._coupling[1] * self._solved
        _diagonal(weights)[...] += _diagonal(self._solved) @ self._coupling[0]
        hessian, metric = self._second_derivatives(weights), self._source.metric_derivatives() / 2
        # (3, Q, n, n): with its transpose, the part of −u that comes from the motion of P alone.
        own_motion = np.tensordot(metric, self._solved, 1)
        # The change of t·V⁻¹t is u·c + c·u + c·Vˣc, and these are the last term.
        by_atom = [_repulsions(own_motion[:, own], self._solved[own]) for own in self._fitting]
        integrals = 2 * np.concatenate(by_atom)
        for atom in range(len(self._functions)):
            self._move_functions(atom, weights, own_motion, store)
        del weights

        potential, buffer = self._potential.reshape(count, k, n), np.empty(2 * count * rows * n**2)
        offsets = np.array([[0, *(own.stop for own in self._functions)]])
        for block, half in self._integrals.halves(rows):
            both = buffer[: 2 * count * len(half) * n**2].reshape(2, count, len(half), n, n)
            self._move_fitting_functions(block, own_motion, metric, both[0])
            given = half, store.read(block).reshape(-1, 3 * k, n), self._orbitals, offsets
            _core.complete_nuclear_changes(*given, self._coupling, both, potential, integrals)
            changes, weighted = both.reshape(2, count, -1)
            hessian += 2 * (changes @ weighted.T)
        return FittedDerivatives(hessian, 4 * potential, integrals + integrals.swapaxes(2, 3))

    def _second_derivatives(self, weights: Array) -> Array:
        """(3N, 3N): the terms with the integrals' second derivatives."""
        orbitals, size = self._orbitals, len(weights)
        packed = weights[(slice(None), *np.tril_indices(orbitals.shape[1]))]

        def by_integrals(rows: slice, columns: slice) -> Array:
            return _core.back_transform_unrelaxed(packed, orbitals[rows], orbitals[columns].T)

        by_metric = weights.reshape(size, -1) @ self._solved.reshape(size, -1).T
        return 2 * self._source.hessian(by_integrals) - self._source.metric_hessian(by_metric)

    def _move_functions(self, atom: int, weights: Array, own_motion: Array, store: Store) -> None:
        """Adds all that comes from one atom's (P|∂μ ν), and stores R (P|∂μ q).

        Moving P is moving both μ and ν the other way, so each term also goes to the atom of P.
        """
        shells, orbitals, own = self._source.shells, self._orbitals, self._functions[atom]
        (k, n), size = orbitals.shape, len(weights)
        moved, halves = np.zeros_like(self._potential), []
        for block in shells.blocks(_FUNCTIONS_AT_ONCE, shells.shells_of(atom)):
            integrals = self._source.derivatives(block)
            halves.append((integrals.reshape(-1, k) @ orbitals).reshape(size, -1, 3, n))
            partners = orbitals[shells.functions_of(block)] @ weights
            for part, fitting in zip(moved, self._fitting, strict=True):
                product = integrals[fitting].reshape(-1, 3 * k).T @ partners[fitting].reshape(-1, n)
                part[:] += product.reshape(3, k, n)
        half = np.concatenate(halves, axis=1)
        for part, fitting in zip(moved, self._fitting, strict=True):
            by_axis = half[fitting].swapaxes(1, 2)
            part[:, own] += np.tensordot(by_axis, weights[fitting], ((0, 3), (0, 1)))
            own_motion[:, fitting] += orbitals[own].T @ by_axis.swapaxes(0, 1)
        self._potential[atom] += moved.sum(axis=0)
        self._potential -= moved

        factor, half = self._integrals.metric_factor, half.reshape(size, -1)
        with store.writing_columns(slice(3 * n * own.start, 3 * n * own.stop)) as place:
            _core.multiply_triangular(factor, half, np.arange(half.shape[1])[None], *place)

    def _move_fitting_functions(
        self, block: slice, own_motion: Array, metric: Array, changes: Array
    ) -> None:
        """Writes to `changes` (3N, rows, n, n) their part of these rows of Ruˣ, where RᵀR is V⁻¹.

        Its transpose is yet to be added, so `metric` is half of the metric's derivatives.
        """
        factor = self._integrals.metric_factor[block]
        by_other = np.tensordot(metric, factor, (2, 1)).swapaxes(1, 2)
        for atom, own in enumerate(self._fitting):
            of_atom = changes[3 * atom : 3 * atom + 3]
            _subtract_product(of_atom, 0.0, by_other[..., own], self._solved[own])
            for change, motion in zip(of_atom, own_motion, strict=True):
                _subtract_product(change, 1.0, factor[:, own], motion[own])


def _repulsions(changes: Array, factors: Array) -> Array:
    """(b, 2, n, n): Σ u_pp t_qq and Σ u_pq t_pq over the rows of u (b, ·, n, n) and t (·, n, n)."""
    coulomb = _diagonal(changes).swapaxes(1, 2) @ _diagonal(factors)
    return np.stack([coulomb, np.einsum("xrpq,rpq->xpq", changes, factors)], axis=1)


def _subtract_product(target: Array, kept: float, mixing: Array, rows: Array) -> None:
    """Sets a contiguous target to `kept` times itself, less mixing (..., Q) × rows (Q, ...)."""
    left, right = mixing.reshape(-1, len(rows)), rows.reshape(len(rows), -1)
    flat = target.reshape(len(left), -1)
    scipy.linalg.blas.dgemm(-1.0, right.T, left.T, kept, flat.T, overwrite_c=True)


def _diagonal(squares: Array) -> Array:
    """(..., n): a view that can be written to."""
    return np.einsum("...pp->...p", squares)
