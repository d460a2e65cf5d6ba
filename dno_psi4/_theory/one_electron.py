"""The one-electron energy, Σ w_p h_pp, and the derivatives of any such expectation value."""

import numpy as np

from .._arrays import Array, symmetric_part
from .term import Derivatives, Evaluation, NuclearGradient, NuclearHessian, Term
from .trial import Change, Trial


class OneElectron(Term):
    """The core Hamiltonian includes any ECP, relativity, field and point charges."""

    def evaluate(self, trial: Trial, electronic: bool = False, nuclear: bool = False) -> Evaluation:
        return Evaluation(
            float(trial.density.occupations @ trial.core_energies),
            expectation_derivatives(trial, trial.core_applied) if electronic else None,
            NuclearGradient(core=density_matrix(trial)) if nuclear else None,
        )

    def _respond(self, trial: Trial, change: Change, rough: bool) -> Derivatives:
        return expectation_response(trial, change, trial.core_hamiltonian, trial.core_applied)

    def nuclear_response(self, trial: Trial, change: Change) -> NuclearGradient:
        return NuclearGradient(core=density_change(trial, change))


def density_matrix(trial: Trial) -> Array:
    """(K, K): the density matrix of both spins."""
    return (trial.orbitals * trial.density.occupations) @ trial.orbitals.T


def density_change(trial: Trial, change: Change) -> Array:
    """(K, K): the first-order change of the density matrix."""
    changed = trial.orbitals * trial.density.occupation_change(change.variables)
    changed += 2 * change.orbitals * trial.density.occupations
    return symmetric_part(changed @ trial.orbitals.T)


def expectation_derivatives(trial: Trial, applied: Array) -> Derivatives:
    """The derivatives of an operator's expectation value, from its product (K, n) with the φ_p."""
    by_amplitude = trial.density.pull_back_occupations(np.sum(trial.orbitals * applied, axis=0))
    return Derivatives(2 * applied * trial.density.occupations, by_amplitude)


def expectation_changes(trial: Trial, applied: Array, explicit: Array) -> NuclearHessian:
    """The changes of those derivatives, from the operator's b changes times the φ_p (b, K, n)."""
    parts = zip(*(expectation_derivatives(trial, each) for each in applied), strict=True)
    return NuclearHessian(explicit, *map(np.array, parts))


def expectation_response(
    trial: Trial, change: Change, operator: Array, applied: Array
) -> Derivatives:
    """The first-order change of `expectation_derivatives`, for a fixed operator (K, K)."""
    density = trial.density
    by_orbital = operator @ change.orbitals * density.occupations
    by_orbital += applied * density.occupation_change(change.variables)
    by_amplitude = density.pull_back_occupations(2 * np.sum(change.orbitals * applied, axis=0))
    levels = np.sum(trial.orbitals * applied, axis=0)
    by_amplitude += density.occupation_response(levels, change.variables)
    return Derivatives(2 * by_orbital, by_amplitude)
