"""The densities whose contraction with derivative integrals is the derivative of the energy.

ΔNO is stationary in all its variables. Dynamic correlation is not: it is added to a Lagrangian
E + E_c + z·∇E, with H z = −∇E_c. The last term is the first-order change of E along z, so every
density is ΔNO's own plus its change along z.
"""

from dataclasses import dataclass

import numpy as np

from .. import _core
from .._arrays import Array, symmetric_part
from .._model.state import Derivatives
from .._newton.response import solve
from .surface import SurfacePoint

_TOLERANCE = 2e-7  # of the residual; it leaves errors below 1e-6 Eh/bohr


@dataclass(frozen=True)
class RelaxedDensity:
    orbitals: Array  # (K, n)
    change: Array  # (K, n): of the orbitals, along z
    coupling: Array  # (2, n, n)
    coupling_change: Array  # (2, n, n): along z, and by what the functional replaces
    unrelaxed: Array  # (K, K): ΔNO's one-electron density
    relaxation: Array  # (K, K): its change
    energy_weighted: Array  # (K, K): the gradient has −Σ energy_weighted ∂S

    def weights(self, factors: Array, factor_changes: Array) -> tuple[Array, Array]:
        """Z and Z + ΔZ, where the two-electron energy is Σ_Q tr(t_Q Z_Q).

        The factors t are those of (pq|rs) = Σ_Q t_Qpq t_Qrs. All are lower triangles, packed as
        (Q, n (n + 1)/2).
        """
        relaxed = _weights(self.coupling + self.coupling_change, factors)
        relaxed += _weights(self.coupling, factor_changes)
        return _weights(self.coupling, factors), relaxed

    def back_transform(self, plain: Array, relaxed: Array, rows: slice, columns: slice) -> Array:
        """(Q, rows, columns): the weights over basis functions, with their change along z."""
        both = np.hstack([self.orbitals, self.change])
        return _core.back_transform(plain, relaxed, both[rows], both[columns].T)


def _weights(coupling: Array, factors: Array) -> Array:
    p, q = np.tril_indices(coupling.shape[1])
    weights = coupling[1, p, q] * factors
    weights[:, p == q] += factors[:, p == q] @ coupling[0]
    return weights


def relax(point: SurfacePoint, correlation: Derivatives | None) -> RelaxedDensity:
    """At a minimum, for ΔNO plus the dynamic correlation that has these derivatives."""
    orbitals, occupied, density = point.orbitals, point.occupied, point.density
    forces = point.forces
    change, root_change = np.zeros_like(occupied), np.zeros_like(point.roots).ravel()
    if correlation is not None:
        pull = orbitals.T @ correlation.orbitals
        z = solve(point, -point.to_coordinates(pull, correlation.roots), _TOLERANCE)
        generator, root_change = point.from_coordinates(z)
        change = orbitals @ generator[:, : occupied.shape[1]]
        forces = forces + pull + orbitals.T @ point.response(change, root_change, rough=False)[0]
    occupation_change, coupling_change = density.change(root_change)
    if correlation is not None:
        coupling_change += correlation.repulsions
    weighted = occupied * density.occupations
    return RelaxedDensity(
        orbitals=occupied,
        change=change,
        coupling=density.coupling,
        coupling_change=coupling_change,
        unrelaxed=weighted @ occupied.T,
        relaxation=symmetric_part(
            (occupied * occupation_change) @ occupied.T + 2 * weighted @ change.T
        ),
        energy_weighted=0.5
        * symmetric_part(orbitals @ (forces @ occupied.T + point.forces @ change.T)),
    )
