"""Iterative diagonalisation of a pseudo-Fock matrix (Piris and Ugalde, 2009): the older optimiser.

The orbitals are stationary where the generalised Fock matrix λ is symmetric. So a symmetric
matrix with the off-diagonal elements ±(λ_ap − λ_pa) is diagonal there, and elsewhere its
eigenvectors are better orbitals. Its diagonal elements, the levels, are free: to first order, two
orbitals mix by their element over the gap between their levels.
"""

import numpy as np

from .._arrays import Array
from .._numerics.extrapolation import diis_weights
from .._numerics.iterative import IterativeSolver
from .._numerics.quadratic import Quadratic
from .._numerics.subspace import NoConvergence
from .._numerics.trust_region import Iteration, Outcome, check_minimum, rounding_error
from .amplitudes import amplitude_hessian, within_bounds
from .descent import Observer, Recognizer
from .parameters import DIAGONALIZATION
from .surface import SurfacePoint


def diagonalize(
    point: SurfacePoint,
    most_iterations: int,
    observe: Observer,
    known_eigenvalue: Recognizer,
    *,
    tolerance: float,
) -> Outcome[SurfacePoint]:
    """Descends until the gradient's norm is below `tolerance` and no curvature is negative.

    Each iteration costs one transformation. Second derivatives serve only to test the end point.
    """
    fock = _PseudoFock(point)
    way_down: Quadratic | None = None
    number = 0
    while True:
        if (known := known_eigenvalue(point)) is not None:
            return Outcome(point, number, known)
        note = ""
        if way_down is None and np.linalg.norm(point.gradient) < tolerance:
            try:
                curvature, way_down = check_minimum(point, IterativeSolver())
            except NoConvergence:
                return Outcome(point, number, None)
            if way_down is None:
                return Outcome(point, number, curvature)
            length, note = DIAGONALIZATION.escape_length, f"saddle ({curvature:.1e})"
        if number == most_iterations:
            return Outcome(point, number, None)
        number += 1

        if way_down is None:
            vectors = fock.eigenvectors()
            trial, start_anew = _with_best_amplitudes(point, point.orbitals @ vectors)
        else:
            trial, start_anew = point.moved(way_down.step(length).vector), True
            length *= DIAGONALIZATION.escape_cut
        change = trial.value - point.value
        accepted = change < rounding_error(point)
        if accepted:
            point, way_down = trial, None
            if start_anew:
                fock = _PseudoFock(point)
            else:
                fock.advance(point, vectors)
        elif way_down is None:
            fock.retreat()
        observe(Iteration(number, point, change, fock.scale, accepted, note))


class _PseudoFock:
    """The matrices of the latest points, and their extrapolation (Pulay's DIIS)."""

    def __init__(self, point: SurfacePoint) -> None:
        self.scale = DIAGONALIZATION.first_scale  # of the off-diagonal elements
        self._levels = _levels(point)
        # Each point's orbitals and antisymmetric gradient, both (M, M), over the latest orbitals.
        self._history = [(np.eye(len(self._levels)), _asymmetry(point))]

    def eigenvectors(self) -> Array:
        """(M, M): the eigenvectors over the latest orbitals, with their order and signs."""
        gaps = np.subtract.outer(self._levels, self._levels)
        bound = DIAGONALIZATION.largest_angle * abs(gaps)
        weights = diis_weights(
            np.array([error for _, error in self._history])
            / np.sqrt(np.maximum(abs(gaps), DIAGONALIZATION.least_gap))
        )
        matrix = np.zeros_like(gaps)
        for weight, (own, error) in zip(weights, self._history, strict=True):
            # The sign of the gap makes the matrix symmetric, and every rotation downhill.
            elements = np.sign(gaps) * np.clip(self.scale * own.T @ error @ own, -bound, bound)
            matrix += weight * own @ (np.diag(self._levels) + elements) @ own.T
        vectors = np.empty_like(matrix)
        vectors[:, np.argsort(self._levels, kind="stable")] = np.linalg.eigh(matrix)[1]
        return vectors * np.where(np.diag(vectors) < 0, -1, 1)

    def advance(self, point: SurfacePoint, vectors: Array) -> None:
        """Goes on to the point that these eigenvectors led to."""
        if len(self._history) == 1:
            self.scale = min(DIAGONALIZATION.scale_growth * self.scale, 1.0)
        self._levels = _levels(point)
        kept = self._history[1 - DIAGONALIZATION.history :]
        self._history = [(vectors.T @ own, vectors.T @ error @ vectors) for own, error in kept]
        self._history.append((np.eye(len(vectors)), _asymmetry(point)))

    def retreat(self) -> None:
        """After a rise in energy: drops the extrapolation or, without one, cuts the scale."""
        if len(self._history) == 1:
            self.scale *= DIAGONALIZATION.scale_cut
        del self._history[:-1]


def _asymmetry(point: SurfacePoint) -> Array:
    """(M, M) in Eh: λ_ap − λ_pa, with zeros for the rotations that are redundant."""
    return point.from_coordinates(point.gradient)[0]


def _levels(point: SurfacePoint) -> Array:
    """(M,) in Eh: the diagonal of λ, zero for virtual orbitals, with close levels parted."""
    diagonal = np.diag(point.generalized_fock)
    levels = np.zeros(point.orbitals.shape[1])
    above = 0.0
    for orbital in np.argsort(-diagonal, kind="stable"):
        levels[orbital] = above = min(diagonal[orbital], above - DIAGONALIZATION.least_gap)
    return levels


def _with_best_amplitudes(point: SurfacePoint, orbitals: Array) -> tuple[SurfacePoint, bool]:
    """The point with these orbitals (K, M), and whether the two orbitals of a pair swapped."""
    # Optimising the amplitudes compares energies, and swaps no orbitals. A short gradient step
    # comes first: it gains the digits that rounding hides, and can take a Δ past ½.
    slopes = point.from_coordinates(point.gradient)[1]
    curvatures = abs(amplitude_hessian(point.trial)).sum(axis=1)
    step = -slopes / np.maximum(curvatures, DIAGONALIZATION.least_amplitude_curvature)
    amplitudes, crossed = within_bounds(point.amplitudes + step.reshape(point.amplitudes.shape))
    swapped = point.surface.model.layout.members[crossed]
    orbitals[:, swapped] = orbitals[:, swapped[:, ::-1]]
    moved = SurfacePoint(point.surface, orbitals, amplitudes, best_amplitudes=True)
    return moved, bool(crossed.any())
