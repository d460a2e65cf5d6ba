"""The static polarizability of a method whose whole energy is minimised."""

from dataclasses import replace

import numpy as np

from .._arrays import Array, symmetric_part
from .._numerics.linear import solve
from .._optimize.surface import SurfacePoint
from .._theory.one_electron import expectation_derivatives

_TOLERANCE = 2e-4  # of the residual. The result's error is of second order in it.
# A soft mode can hold nearly all of the polarizability, so only true zero modes are left out.
_LEAST_CURVATURE = 1e-8
_HESSIAN_NOISE = 1e-7  # Eh, or the gradient's norm if that is more
_RELIABLE = 0.02  # the share of the result that this noise may change


def polarizability(point: SurfacePoint, dipoles: Array) -> tuple[Array, bool]:
    """(3, 3), in a0³: gᵀH⁻¹g, for the dipole's gradients g and the dipole integrals (3, K, K).

    The second result says whether it is reliable, which it is not for a mode that is too soft.
    A solvent follows with its electrons alone, as it does in Psi4's response.
    """
    surface = point.surface
    if (solvation := surface.solvation) is not None:
        terms = tuple(solvation.optical() if term is solvation else term for term in surface.terms)
        point = point.on(replace(surface, terms=terms))
    parts = (expectation_derivatives(point.trial, each @ point.occupied) for each in dipoles)
    gradients = np.array([point.to_coordinates(point.orbitals.T @ c, x) for c, x in parts])
    responses, images = solve(point, gradients, _TOLERANCE, _LEAST_CURVATURE)
    tensor = symmetric_part((2 * gradients - images) @ responses.T)  # Hylleraas's functional
    error = max(_HESSIAN_NOISE, float(np.linalg.norm(point.gradient))) * np.sum(responses**2)
    lowest, *_, highest = np.linalg.eigvalsh(tensor)
    return tensor, bool(max(error, -lowest) <= _RELIABLE * highest)
