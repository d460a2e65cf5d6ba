"""A growing subspace of a symmetric operator, on which every iterative solver is built."""

from collections.abc import Callable, Iterator

import numpy as np

from .._arrays import Array, symmetric_part
from .parameters import KRYLOV, KrylovParameters

Operator = Callable[[Array], Array]  # a linear map


class NoConvergence(Exception):
    """An inner iteration reached its limit."""


class Subspace:
    """A subspace whose basis is orthonormal, in the metric P⁻¹ of any preconditioner P."""

    def __init__(
        self,
        apply: Operator,
        size: int,
        precondition: Operator | None = None,
        limits: KrylovParameters = KRYLOV,
    ) -> None:
        """`apply` takes a block of vectors (b, size), and `precondition` one vector (size,)."""
        self._apply, self._precondition, self.used = apply, precondition, 0
        self.capacity, self._block = min(limits.most_vectors, size), limits.largest_block
        self._basis, self._products = np.empty((2, self.capacity, size))
        # P⁻¹ times the basis.
        self._dual = self._basis if precondition is None else np.empty_like(self._basis)
        self._matrix = np.empty((self.capacity, self.capacity))

    @property
    def basis(self) -> Array:
        """(used, size): the basis vectors."""
        return self._basis[: self.used]

    @property
    def products(self) -> Array:
        """(used, size): the operator times the basis."""
        return self._products[: self.used]

    def eigenpairs(self) -> tuple[Array, Array]:
        """The operator's eigenvalues in the subspace, lowest first, and its vectors as columns."""
        return np.linalg.eigh(self._matrix[: self.used, : self.used])

    def outside(self, residuals: Array) -> tuple[Array, Array, Array]:
        """The residuals (b, size) less their parts within, P times those, and their norms (b,)."""
        for _ in range(2):  # Twice is enough to stay orthogonal.
            residuals = residuals - residuals @ self.basis.T @ self._dual[: self.used]
        vectors = residuals
        if self._precondition is not None:
            vectors = np.array([self._precondition(residual) for residual in residuals])
        return residuals, vectors, np.sqrt(np.sum(residuals * vectors, axis=1).clip(0))

    def extend(self, residuals: Array, vectors: Array, norms: Array) -> None:
        """Adds the independent results of `outside`, and applies the operator to them in blocks."""
        first = self.used
        for residual, vector, norm in zip(residuals, vectors, norms, strict=True):
            dual, new = residual, vector
            for _ in range(2):
                within = self._basis[first : self.used] @ dual
                dual = dual - within @ self._dual[first : self.used]
                new = new - within @ self._basis[first : self.used]
            left = np.sqrt(max(dual @ new, 0))
            if left > KRYLOV.least_independence * norm and self.used < self.capacity:
                self._basis[self.used], self._dual[self.used] = new / left, dual / left
                self.used += 1
        for start in range(first, self.used, self._block):
            block = slice(start, min(start + self._block, self.used))
            self._products[block] = self._apply(self._basis[block])
        block = slice(first, self.used)
        # Rough products are not quite symmetric.
        rows = (self._products[block] @ self.basis.T + self._basis[block] @ self.products.T) / 2
        self._matrix[block, : self.used], self._matrix[: self.used, block] = rows, rows.T

    def lanczos(self, start: Array) -> Iterator[tuple[float, float]]:
        """Grows into the Krylov space of a vector (size,), until it is invariant or full.

        After each step it yields the norms of that vector and of the next one to be added.
        """
        new = self.outside(start[None])
        length = float(new[2][0])
        while new[2][0] > 0 and self.used < self.capacity:
            self.extend(*new)
            new = self.outside(self.products[-1:])
            yield length, float(new[2][0])

    def restart(self, kept: Array) -> None:
        """Shrinks to the span of some combinations (used, ·) of the basis."""
        frame, count = np.linalg.qr(kept)[0], kept.shape[1]
        matrix = symmetric_part(frame.T @ self._matrix[: self.used, : self.used] @ frame)
        for store in (self._basis, self._products, *[self._dual] * bool(self._precondition)):
            store[:count] = frame.T @ store[: self.used]
        self._matrix[:count, :count], self.used = matrix, count
