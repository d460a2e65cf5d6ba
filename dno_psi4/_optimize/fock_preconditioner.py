"""A diagonal Hessian in the orbitals that diagonalise the Kohn–Sham matrix within each space."""

import numpy as np

from .._arrays import Array, Mask
from .._theory.cumulant import Cumulant
from .kohn_sham_parameters import PRECONDITIONER
from .surface import SurfacePoint


class FockPreconditioner:
    def __init__(self, point: SurfacePoint, fock: Array) -> None:
        """`fock` (K, K) is the energy's derivative by the density matrix."""
        layout, w = point.surface.model.layout, point.density.occupations
        closed, n = layout.closed, layout.occupied
        square = point.orbitals.T @ fock @ point.orbitals
        levels, self._occupied = np.diag(square)[:n].copy(), np.eye(n)
        levels[:closed], self._occupied[:closed, :closed] = np.linalg.eigh(square[:closed, :closed])
        virtual_levels, self._virtuals = np.linalg.eigh(square[n:, n:])
        # How far each active orbital's own operator lies below its share of the Kohn–Sham matrix.
        binding = w * levels - np.diag(point.generalized_fock) / 2
        binding[:closed] = 0
        least = PRECONDITIONER.least_curvature

        outer = 2 * (w[:, None] * (virtual_levels - levels[:, None]) + binding[:, None])
        self._outer = np.maximum(abs(outer), least * (w[:, None] + PRECONDITIONER.least_weight))
        moved, unpaired = np.subtract.outer(w, w), w * (2 - w)
        inner = -2 * moved * np.subtract.outer(levels, levels)
        inner += 2 * np.add.outer(binding, binding).clip(0)
        weight = abs(moved) + np.add.outer(unpaired, unpaired) + PRECONDITIONER.least_weight
        self._inner = np.maximum(abs(inner), least * weight)
        self._rotations = tuple(point.surface.rotations[self._outer.size :].T)
        density = Cumulant.of(point.density)
        # Two parallel spins mix at almost no cost, which shows only between the pairs' halves.
        stiffness = PRECONDITIONER.parallel + PRECONDITIONER.per_spin * abs(
            1 - density.correlations
        )
        self._softness = (1 / stiffness - 0.5 / least).clip(0) * (point.spin is not None)
        self._halves, self._active = density.halves, (slice(closed, None),) * 2
        singlet_weights = 1 - density.triplet_weights
        self._amplitudes = PRECONDITIONER.amplitude_curvature * singlet_weights.clip(
            PRECONDITIONER.least_singlet_weight
        )
        self._angle_left = PRECONDITIONER.reuse

    def survives(self, generator: Array) -> bool:
        self._angle_left -= float(np.linalg.norm(generator[:, : len(self._inner)], axis=0).max())
        return self._angle_left > 0

    def solve(self, vector: Array, free: Mask) -> Array:
        ends = np.cumsum([self._outer.size, len(self._rotations[0])])
        outer, packed, amplitudes = np.split(vector, ends)
        left, right = self._occupied, self._virtuals
        outer = left @ (left.T @ outer.reshape(self._outer.shape) @ right / self._outer) @ right.T
        inner = np.zeros_like(self._inner)
        inner[self._rotations] = packed
        between_spins = self._halves @ (inner - inner.T)[self._active] @ self._halves
        inner = (inner @ left / self._inner) @ left.T
        inner[self._active] += self._halves @ (self._softness * between_spins) @ self._halves
        amplitudes = amplitudes / self._amplitudes[free]
        return np.concatenate([outer.ravel(), inner[self._rotations], amplitudes])
