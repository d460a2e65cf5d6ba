"""The derivatives of S0, of S1 and of their mixtures, none of which is stationary.

Each is a weighted sum of the elements of the Hamiltonian between the two configurations. Its
Z-vector solves H z = −∇, with the Hessian H of the mean energy. The coupling is the pair's own
change along κ, so that every Lagrangian is each configuration's energy times a weight, plus its
first-order change along one displacement. As S0 + S1 is stationary, their Z-vectors are opposite.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array, symmetric_part
from .._numerics.linear import solve
from .._optimize.kohn_sham_parameters import TWO_STATES
from .._optimize.surface import SurfacePoint
from .._theory.one_electron import density_change, density_matrix
from .._theory.term import Derivatives, NuclearGradient, total
from .._theory.trial import Change
from .._theory.two_states import (
    Configuration,
    Interaction,
    MeanEnergy,
    coupling_factor,
    of_open_singlet,
    rotation_of,
)
from .z_vector import RelaxedDensity


class Lagrangian(NamedTuple):
    """Σ weights × Hamiltonian, plus z times the gradient of the mean energy."""

    weights: Array  # (2, 2): a state's density matrix over the two configurations
    z: Array  # in the point's coordinates


class StateResponse:
    """The two states at a stationary point of their mean."""

    def __init__(self, point: SurfacePoint, residual: float) -> None:
        """It solves for the states' Z-vector, to this residual."""
        self._point, self._residual = point, residual
        self._configurations = MeanEnergy.among(point.surface.terms).configurations(point.trial)
        self.interaction = Interaction.between(*self._configurations)
        lower, upper = self.interaction.vectors
        weights, z = self._solved(np.outer(upper, upper))
        self.states = Lagrangian(np.outer(lower, lower), -z), Lagrangian(weights, z)
        # The Lagrangians err only in second order where the mean is not quite stationary.
        corrections = float(z @ point.gradient) * np.array([-1, 1])
        self.energies = np.sort(self.interaction.energies + corrections)
        self.energies += point.surface.nuclear_energy

    def superposition(self) -> Lagrangian:
        """That of the fixed state (|S0⟩ + |S1⟩)/√2, whose energy is the mean plus the coupling."""
        vector = self.interaction.vectors.sum(axis=0)
        return self._solved(np.outer(vector, vector) / 2)

    def _solved(self, weights: Array) -> Lagrangian:
        of_difference, of_coupling = self._gradients
        gradient = (weights[0, 0] - weights[1, 1]) * of_difference + 2 * weights[0, 1] * of_coupling
        return Lagrangian(weights, solve(self._point, -gradient[None], self._residual)[0][0])

    @cached_property
    def _gradients(self) -> tuple[Array, Array]:
        """Those of the pair's own energy less the mean, and of the coupling."""
        own, interaction = self._configurations[0], self.interaction
        first = own.evaluate().derivatives
        assert first is not None
        (second,) = own.response([Change(rotation_of(own.trial.orbitals), np.zeros(1))])
        factor, slope = coupling_factor(interaction.amplitude)
        by_orbital = factor * (second.orbitals - rotation_of(first.orbitals))
        by_amplitude = factor * second.variables + slope * interaction.coupling
        of_coupling = self._in_coordinates(by_orbital, by_amplitude)
        return self._in_coordinates(*first) - self._point.gradient, of_coupling

    def _in_coordinates(self, by_orbital: Array, by_amplitude: Array | float) -> Array:
        point = self._point
        return point.to_coordinates(point.orbitals.T @ by_orbital, np.ravel(by_amplitude))

    def _parts(self, of: Lagrangian) -> Iterator[tuple[Configuration, float, Change]]:
        """Each configuration, its weight, and the displacement along which half its change adds."""
        (own, opened), point = self._configurations, self._point
        generator, variables = point.from_coordinates(of.z)
        along_z = Change(point.orbitals @ generator[:, : point.occupied.shape[1]], variables)
        angle = 4 * of.weights[0, 1] * coupling_factor(self.interaction.amplitude)[0]
        turned = along_z.orbitals + angle * rotation_of(point.occupied)
        yield own, float(of.weights[0, 0]), Change(turned, variables)
        yield opened, float(of.weights[1, 1]), of_open_singlet(along_z)

    def density(self, of: Lagrangian) -> Array:
        """(K, K): the relaxed density matrix, which is the derivative by the core Hamiltonian."""
        return np.add(
            *(
                weight * density_matrix(trial) + density_change(trial, change) / 2
                for (_, trial), weight, change in self._parts(of)
            )
        )

    def relaxed_density(self, of: Lagrangian) -> RelaxedDensity:
        """What a nuclear gradient needs, over the orbitals and then the pair's halves."""
        orbitals, n = self._point.orbitals, self._point.occupied.shape[1]
        sums, weighted = [], np.zeros((len(orbitals),) * 2)
        columns, of_changes = np.zeros((2, len(orbitals), n + 2)), np.zeros((2, 2, n + 2, n + 2))
        places = np.r_[:n], np.r_[: n - 2, n, n + 1]
        for own, (configuration, weight, change) in zip(places, self._parts(of), strict=True):
            (derivatives, by_nuclei), (response, changed) = self._expanded(configuration, change)
            occupied = configuration.trial.orbitals
            columns[:, :, own] = occupied, change.orbitals
            weighted += (weight * derivatives.orbitals + response.orbitals / 2) @ occupied.T
            weighted += derivatives.orbitals @ change.orbitals.T / 2
            by_nuclei, changed = _embedded(by_nuclei, own, n + 2), _embedded(changed, own, n + 2)
            of_changes += np.array([by_nuclei.repulsions, by_nuclei.long_range_repulsions]) / 2
            both = zip(by_nuclei, changed, strict=True)
            sums.append(NuclearGradient(*(weight * value + slope / 2 for value, slope in both)))
        gradient = total(sums)
        return RelaxedDensity(
            orbitals=columns[0],
            orbital_change=columns[1],
            one_electron=self.density(of),
            repulsions=np.asarray(gradient.repulsions),
            repulsion_changes=of_changes[0],
            energy_weighted=symmetric_part(orbitals @ (orbitals.T @ weighted)) / 2,
            explicit_gradient=gradient.explicit,
            long_range_repulsions=gradient.long_range_repulsions,
            long_range_changes=of_changes[1],
        )

    def _expanded(
        self, configuration: Configuration, change: Change
    ) -> list[tuple[Derivatives, NuclearGradient]]:
        """A configuration's derivatives, and their changes. Two evaluations give both."""
        angles = self._point.orbitals.T @ self._point.surface.overlap @ change.orbitals
        step = TWO_STATES.step / max(
            float(np.linalg.norm(np.append(angles, change.variables))), 1e-3
        )
        ahead, behind = (
            configuration._replace(trial=configuration.trial.displaced(change, by)).evaluate(True)
            for by in (step, -step)
        )

        def combined(one: Any, other: Any, first: float, second: float) -> Any:
            return type(one)(*(first * a + second * b for a, b in zip(one, other, strict=True)))

        return [
            (
                combined(ahead.derivatives, behind.derivatives, *factors),
                combined(ahead.nuclear_gradient, behind.nuclear_gradient, *factors),
            )
            for factors in ((0.5, 0.5), (0.5 / step, -0.5 / step))
        ]


def _embedded(gradient: NuclearGradient, places: Any, count: int) -> NuclearGradient:
    """The gradient with its weights of two-electron integrals at these places among `count`."""
    both = np.zeros((2, 2, count, count))
    both[..., places[:, None], places] = gradient.repulsions, gradient.long_range_repulsions
    return gradient._replace(repulsions=both[0], long_range_repulsions=both[1])
