"""The first and second nuclear derivatives of the overlap and of the core Hamiltonian.

The 3N nuclear coordinates are numbered atom by atom.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from .. import _core
from .._arrays import Array
from .._basis.shells import Shells, monomials
from .point_charges import CHARGES_AT_ONCE, times_block
from .three_center import hessian_of_tiles, unit_charge
from .tiles import Tiles

_AXES = np.eye(3, dtype=int)


class OperatorDerivatives(NamedTuple):
    """The nuclear derivatives of a one-electron operator's matrix."""

    hessian: Array  # (3N, 3N): of its product with a density matrix
    applied: Array  # (3N, K, n): the first derivatives, times the orbitals


def overlap(shells: Shells, orbitals: Array, density: Array) -> OperatorDerivatives:
    """The overlap's derivatives, for orbitals (K, n) and a density matrix (K, K)."""
    return _two_center(shells, orbitals, density, np.zeros((1, 3), int))


def kinetic(shells: Shells, orbitals: Array, density: Array) -> OperatorDerivatives:
    """The kinetic energy's derivatives. The Laplacian of μ is that by its centre."""
    return OperatorDerivatives(
        *(-part / 2 for part in _two_center(shells, orbitals, density, 2 * _AXES))
    )


def _two_center(
    shells: Shells, orbitals: Array, density: Array, terms: Array
) -> OperatorDerivatives:
    """The derivatives of a sum of the overlap's derivatives, whose orders are `terms` (·, 3)."""

    def differentiated(more: Array) -> Array:
        """(·, K, K): the operator's derivatives of the orders `more` (·, 3), by the centre of μ."""
        order = int(terms[0].sum() + more[0].sum())
        every, names = _core.overlap_derivatives(shells.for_core(), order), monomials(order)
        sums = [sum(every[names.index(tuple(each))] for each in terms + row) for row in more]
        return shells.to_cartesian.T @ np.array(sums) @ shells.to_cartesian

    count, first = len(shells.geometry), differentiated(_AXES).swapaxes(0, 1)
    owners = (shells.functions_of(shells.shells_of(atom)) for atom in range(count))
    applied = np.concatenate([_applied(first[own], own, orbitals) for own in owners])
    on_atom = 1.0 * np.equal.outer(range(count), shells.function_atoms)
    second = differentiated((_AXES[:, None] + _AXES).reshape(9, 3))
    by_pair = 2 * on_atom @ (second * density) @ on_atom.T
    return OperatorDerivatives(_of_pairs(by_pair.reshape(3, 3, count, count)), applied)


def _applied(rows: Array, own: slice, orbitals: Array) -> Array:
    """(..., 3, K, n): a symmetric matrix's derivatives by some functions' centre, times orbitals.

    `rows` (..., k, 3, K) are the derivatives of the rows `own` by their own functions alone.
    """
    applied = np.moveaxis(rows, -3, -1) @ orbitals[own]
    applied[..., own, :] += rows.swapaxes(-2, -3) @ orbitals
    return applied


def _of_pairs(by_pair: Array) -> Array:
    """(3N, 3N): the Hessian of a sum over pairs of centres, of which the first N are atoms.

    `by_pair` (3, 3, N, centres) holds each pair's second derivatives by its separation.
    """
    count = by_pair.shape[2]
    hessian = by_pair.sum(axis=3, keepdims=True) * np.eye(count) - by_pair[..., :count]
    return hessian.transpose(2, 0, 3, 1).reshape(3 * count, -1)


def attraction(
    shells: Shells, tiles: Tiles, orbitals: Array, density: Array, charges: Array
) -> OperatorDerivatives:
    """The derivatives of the electrons' energy among point charges.

    `charges` (·, 4) has each charge and its position. The nuclei come first, and the rest stay put.
    """
    count, every = len(shells.geometry), shells.for_core()
    hessian, applied = np.zeros((3 * count,) * 2), np.zeros((count, 3, *orbitals.shape))
    for batch in np.split(np.arange(len(charges)), range(count, len(charges), CHARGES_AT_ONCE)):
        values, points = -charges[batch, 0], list(map(unit_charge, charges[batch, 1:]))
        weights = partial(times_block, values, density)
        hessian += hessian_of_tiles(shells, tiles, points, batch.clip(0, count), weights)
        for atom in range(count):
            own = shells.shells_of(atom)
            rows = _core.three_center_derivatives(shells.combinations, points, every[own], every, 0)
            functions = shells.functions_of(own)
            applied[atom] += _applied(np.tensordot(values, rows, 1), functions, orbitals)
            if batch[0] < count:  # Moving a nucleus is moving all functions the other way.
                applied -= _applied(values[:, None, None, None] * rows, functions, orbitals)
    return OperatorDerivatives(hessian, applied.reshape(-1, *orbitals.shape))


def nuclear_repulsion(charges: Array, count: int) -> Array:
    """(3N, 3N): the Hessian of the first `count` charges' (·, 4) energy with all of them."""
    arms = (charges[:count, None, 1:] - charges[:, 1:]).transpose(2, 0, 1)
    products = np.outer(charges[:count, 0], charges[:, 0]) * (1 - np.eye(count, len(charges)))
    squares = np.where(products, np.sum(arms**2, axis=0), 1)  # A ghost may lie on a charge.
    return _of_pairs(
        products * (3 * arms[:, None] * arms / squares - _AXES[..., None, None]) / squares**1.5
    )
