"""The second derivatives of a minimised energy by parameters, such as the nuclear positions.

They are the stationary values of a quadratic form: the second-order change of the Lagrangian
E − tr ε (CᵀSC − 1), over those first-order changes of the state that keep the orbitals orthonormal.
So their errors are of second order in that of the response. That is solved for on the coarse grid,
and needs one product on the fine grid for each parameter.

A change of the state is one vector: that of the orbitals over all orbitals (M, n), and then that of
the variables (v,). The Lagrangian's derivatives are laid out likewise.
"""

from dataclasses import replace

import numpy as np

from .._arrays import Array, symmetric_part
from .._numerics.linear import Equations, solve
from .._numerics.parameters import KRYLOV
from .._optimize.kohn_sham_parameters import HESSIAN
from .._optimize.surface import SurfacePoint
from .._theory.term import Level, NuclearHessian
from .._theory.trial import Change


def multipliers(point: SurfacePoint) -> Array:
    """(n, n): ε, the multipliers of the orbitals' orthonormality."""
    return symmetric_part(point.generalized_fock[: point.occupied.shape[1]]) / 2


def relaxed_hessian(
    point: SurfacePoint, fixed: NuclearHessian, overlaps: Array, most_vectors: int
) -> Array:
    """(p, p): the energy's second derivatives by p parameters. It may raise NoConvergence.

    `fixed` holds those at fixed coefficients, with the term of the overlap's second derivatives.
    `overlaps` (p, K, n) are its first derivatives times the orbitals. The solver keeps up to
    `most_vectors` vectors, and takes as many parameters at once as those can serve.
    """
    count, _, n = overlaps.shape
    overlaps = point.orbitals.T @ overlaps
    by_orbital = point.orbitals.T @ fixed.orbitals - 2 * overlaps @ multipliers(point)
    slopes = np.hstack([by_orbital.reshape(count, -1), fixed.variables])
    overlaps[:, n:] = 0
    changes = np.hstack([overlaps.reshape(count, -1) / -2, np.zeros_like(fixed.variables)])
    del overlaps, by_orbital

    coarse = point.at(Level.COARSE)
    limits = replace(KRYLOV, most_vectors=most_vectors, largest_block=HESSIAN.largest_block)
    equations = Equations(coarse, HESSIAN.least_curvature, True, limits)
    totals = slopes.copy()  # the Lagrangian's derivatives, after the changes
    steps, residuals, rests, images = np.zeros((4, count, point.gradient.size))
    groups = -(-count * HESSIAN.vectors_for_each // most_vectors)
    for rows in np.array_split(np.arange(count), groups):
        right = -_gradients(coarse, slopes[rows] + _products(coarse, changes[rows], True))
        steps[rows] = equations.solve(right, HESSIAN.first_residual)[0]
        changes[rows] += [_change(point, step) for step in steps[rows]]
        totals[rows] += _products(point, changes[rows], False)
        residuals[rows] = _gradients(point, totals[rows]) + point.spin_products(steps[rows])
        rests[rows], images[rows] = equations.solve(-residuals[rows], HESSIAN.last_residual)
    del equations

    # The rest of the response is known only from the coarse grid, which must not matter.
    errors = HESSIAN.coarse_error * np.sum(rests * images, axis=1)
    errors = abs(errors) + HESSIAN.coarse_curvature * np.sum(rests**2, axis=1)
    doubtful = np.flatnonzero(errors > HESSIAN.last_residual**2)
    for rows in np.split(doubtful, range(0, len(doubtful), HESSIAN.largest_block))[1:]:
        given = -residuals[rows], HESSIAN.last_residual, HESSIAN.least_curvature
        rests[rows], images[rows] = solve(point, *given)

    form = fixed.explicit + changes @ (slopes + totals).T + steps @ point.spin_products(steps).T
    curvatures = rests @ images.T
    curvatures[doubtful] = curvatures[:, doubtful].T  # These images are from the fine grid.
    return symmetric_part(form + 2 * rests @ residuals.T + curvatures)


def _parts(point: SurfacePoint, vector: Array) -> tuple[Array, Array]:
    """The vector's parts for the orbitals (M, n) and for the variables (v,)."""
    shape = point.generalized_fock.shape
    return vector[: np.prod(shape)].reshape(shape), vector[np.prod(shape) :]


def _change(point: SurfacePoint, step: Array) -> Array:
    """The change of the state, for a step in the point's coordinates."""
    generator, variables = point.from_coordinates(step)
    return np.r_[generator[:, : point.occupied.shape[1]].ravel(), variables]


def _gradients(point: SurfacePoint, derivatives: Array) -> Array:
    """The transpose of `_change`, for each row."""
    return np.array([point.to_coordinates(*_parts(point, row)) for row in derivatives])


def _products(point: SurfacePoint, changes: Array, rough: bool) -> Array:
    """The response of the Lagrangian's derivatives to each change."""
    products, epsilon = [], multipliers(point)
    for first in range(0, len(changes), HESSIAN.largest_block):
        parts = [_parts(point, row) for row in changes[first : first + HESSIAN.largest_block]]
        responses = point.response([Change(point.orbitals @ u, v) for u, v in parts], rough)
        for (mixing, _), response in zip(parts, responses, strict=True):
            by_orbital = point.orbitals.T @ response.orbitals - 2 * mixing @ epsilon
            products.append(np.r_[by_orbital.ravel(), response.variables])
    return np.array(products)
