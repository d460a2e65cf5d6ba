"""Array types and small helpers. Docstrings give shapes with these letters:

K basis functions, M orbitals, n of them occupied to any degree, V = M − n virtual.
Units are atomic unless stated.
"""

from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def suits_single_precision(orbitals: Array) -> bool:
    """Whether single precision leaves enough digits for steps that double precision checks."""
    return bool(abs(orbitals).max() < 300)  # Nearly dependent functions have large coefficients.


def nearest_orthonormal(columns: Array) -> Array:
    """The orthonormal columns closest to the given ones, even if those are dependent."""
    if columns.size == 0:
        return columns
    left, _, right = np.linalg.svd(columns, full_matrices=False)
    return left @ right


def complement(columns: Array) -> Array:
    """Orthonormal columns that complete the given orthonormal ones to a square matrix."""
    return np.linalg.qr(columns, mode="complete")[0][:, columns.shape[1] :]


def lowest_modes(symmetric: Array, count: int) -> tuple[Array, Array]:
    """Up to `count` of the lowest eigenvalues, and their vectors as columns."""
    if count >= len(symmetric):
        return np.linalg.eigh(symmetric)
    return scipy.linalg.eigh(symmetric, subset_by_index=(0, count - 1))


def canonicalize(orbitals: Array, fock: Array) -> Array:
    """The orbitals (K, m) of the same span that diagonalise `fock` (K, K), lowest first."""
    return orbitals @ np.linalg.eigh(orbitals.T @ fock @ orbitals)[1]


def rotated(columns: Array, generator: Array, n: int) -> Array:
    """columns (K, M) times exp(generator), which is antisymmetric and zero in [n:, n:]."""
    if len(generator) <= 2 * n:
        return columns @ scipy.linalg.expm(generator)
    # The first n columns mix with only n combinations of the rest.
    partners, coupling = np.linalg.qr(generator[n:, :n])
    small = np.block([[generator[:n, :n], -coupling.T], [coupling, np.zeros((n, n))]])
    mixing = np.hstack([columns[:, :n], columns[:, n:] @ partners])
    change = mixing @ (scipy.linalg.expm(small) - np.eye(2 * n))
    return columns + np.hstack([change[:, :n], change[:, n:] @ partners.T])


def symmetric_part(matrices: Array) -> Array:
    """(A + Aᵀ)/2 over the last two axes."""
    return 0.5 * (matrices + matrices.swapaxes(-1, -2))
