"""The relaxed densities, whose contraction with derivative integrals is the nuclear gradient.

The minimised energy E is stationary in all its variables, and the added terms E' are not. So the
Lagrangian E + E' + z·∇E is differentiated, where the Z-vector solves H z = −∇E'. Its last term is
the first-order change of E along z, so each minimised term also gives its response along z.
"""

from dataclasses import dataclass

import numpy as np

from .. import _core
from .._arrays import Array, symmetric_part
from .._numerics.linear import solve
from .._optimize.surface import SurfacePoint
from .._theory.energy import Result
from .._theory.term import total
from .._theory.trial import Change

_TOLERANCE = 2e-7  # of the residual; it leaves errors below 1e-6 Eh/bohr


@dataclass(frozen=True)
class RelaxedDensity:
    """The weights of the derivative integrals, and the part of the gradient that needs none."""

    orbitals: Array  # (K, n)
    orbital_change: Array  # (K, n): along z
    one_electron: Array  # (K, K)
    repulsions: Array  # (2, n, n): the weights of (pp|qq) and (pq|pq)
    repulsion_changes: Array  # (2, n, n): the weights of those integrals' change along z
    energy_weighted: Array  # (K, K): the gradient has −Σ energy_weighted ∂S
    explicit_gradient: Array | float  # (atoms, 3)
    long_range_repulsions: Array | float = 0.0  # as `repulsions`, with erf(ωr)/r
    long_range_changes: Array | float = 0.0  # as `repulsion_changes`, likewise

    @property
    def is_relaxed(self) -> bool:
        """False where nothing is added to the minimised energy, so that z is zero."""
        return bool(self.orbital_change.any() or self.repulsion_changes.any())

    def unrelaxed_weights(self, factors: Array) -> Array:
        """The two-electron energy's derivative by the factors, as in `weights`, where z is zero."""
        return _weights(self.repulsions, factors)

    def weights(self, factors: Array, factor_changes: Array) -> tuple[Array, Array]:
        """The derivatives of the two-electron energy by the factors' changes and by the factors.

        The factors t are those of (pq|rs) = Σ_Q t_Qpq t_Qrs. All are lower triangles, packed as
        (Q, n (n + 1)/2), and each derivative lacks a factor of two.
        """
        by_factor = _weights(self.repulsions, factors)
        by_factor += _weights(self.repulsion_changes, factor_changes)
        return _weights(self.repulsion_changes, factors), by_factor

    def back_transform(
        self, by_change: Array, by_factor: Array, rows: slice, columns: slice
    ) -> Array:
        """(Q, rows, columns): the two results of `weights` together, over the basis functions."""
        both = np.hstack([self.orbitals, self.orbital_change])
        return _core.back_transform(by_change, by_factor, both[rows], both[columns].T)


def _weights(coupling: Array, factors: Array) -> Array:
    p, q = np.tril_indices(coupling.shape[1])
    weights = coupling[1, p, q] * factors
    weights[:, p == q] += factors[:, p == q] @ coupling[0]
    return weights


def relaxed_density(point: SurfacePoint, result: Result) -> RelaxedDensity:
    """The relaxed density at a minimum, from the method's energy and derivatives there."""
    orbitals, occupied, fock = point.orbitals, point.occupied, point.generalized_fock
    gradient, change = result.nuclear_gradient, np.zeros_like(occupied)
    assert gradient is not None
    if result.added is not None:
        added_fock = orbitals.T @ result.added.orbitals
        right = -point.to_coordinates(added_fock, result.added.variables)
        (z,), _ = solve(point, right[None], _TOLERANCE)
        generator, amplitude_change = point.from_coordinates(z)
        change = orbitals @ generator[:, : occupied.shape[1]]
        along_z = Change(change, amplitude_change)
        fock = fock + added_fock + orbitals.T @ point.response([along_z])[0].orbitals
        responses = (term.nuclear_response(point.trial, along_z) for term in point.surface.terms)
        gradient = total([gradient, *responses])
    weighted = orbitals @ (fock @ occupied.T + point.generalized_fock @ change.T)
    repulsions, repulsion_changes = np.broadcast_arrays(
        gradient.repulsions, gradient.repulsion_changes
    )
    return RelaxedDensity(
        orbitals=occupied,
        orbital_change=change,
        one_electron=np.asarray(gradient.core),
        repulsions=repulsions,
        repulsion_changes=repulsion_changes,
        energy_weighted=0.5 * symmetric_part(weighted),
        explicit_gradient=gradient.explicit,
        long_range_repulsions=gradient.long_range_repulsions,
    )
