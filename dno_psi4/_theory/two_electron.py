"""Energies that are weighted sums of the Coulomb and exchange integrals of the natural orbitals."""

from abc import abstractmethod

import numpy as np

from .._arrays import Array
from .delta_no import DensityMatrices
from .term import Derivatives, Evaluation, NuclearGradient, Term
from .trial import Change, Trial


class RepulsionTerm(Term):
    """Σ A_pq (pp|qq) + Σ B_pq (pq|pq), whose weights are functions of the amplitudes."""

    @abstractmethod
    def weights(self, density: DensityMatrices) -> Array:
        """(2, n, n): A and B."""

    @abstractmethod
    def by_amplitude(self, density: DensityMatrices, repulsions: Array) -> Array:
        """(k,): the energy's derivatives at fixed integrals (2, n, n)."""

    def variables(self, energy: float) -> dict[str, float]:
        """The variables that the term publishes."""
        return {}

    def evaluate(self, trial: Trial, electronic: bool = False, nuclear: bool = False) -> Evaluation:
        density = DensityMatrices.of(trial.density)
        weights, derivatives = self.weights(density), None
        if electronic:
            by_orbital = 4 * trial.potential(weights)
            by_amplitude = self.by_amplitude(density, trial.repulsions)
            derivatives = Derivatives(by_orbital, by_amplitude)
        energy = float(np.sum(weights * trial.repulsions))
        gradient = NuclearGradient(repulsions=weights) if nuclear else None
        return Evaluation(energy, derivatives, gradient, self.variables(energy))


class TwoElectron(RepulsionTerm):
    """The two-electron part of ΔNO's energy, Eqs. (7)–(26) of the paper."""

    def weights(self, density: DensityMatrices) -> Array:
        return density.coupling

    def by_amplitude(self, density: DensityMatrices, repulsions: Array) -> Array:
        return density.coupling_gradient(repulsions)

    def _respond(self, trial: Trial, change: Change, rough: bool) -> Derivatives:
        density = DensityMatrices.of(trial.density)
        weight_change = density.change(change.variables)[1]
        potential, repulsions = trial.integrals.response(
            change.orbitals, density.coupling, weight_change, rough
        )
        by_amplitude = trial.repulsion_hessian @ change.variables
        return Derivatives(4 * potential, by_amplitude + density.coupling_gradient(repulsions))

    def nuclear_response(self, trial: Trial, change: Change) -> NuclearGradient:
        weight_change = DensityMatrices.of(trial.density).change(change.variables)[1]
        coupling = DensityMatrices.of(trial.density).coupling
        return NuclearGradient(repulsions=weight_change, repulsion_changes=coupling)
