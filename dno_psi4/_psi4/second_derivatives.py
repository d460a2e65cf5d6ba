"""The parts of the nuclear Hessian that come from derivative integrals, at fixed coefficients."""

from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Array
from .._basis.geometry import central_differences
from .._integrals import one_electron_hessian
from .._integrals.fitted_hessian import FittedHessian
from .._integrals.hybrid import FittedHybrid
from .._integrals.one_electron_hessian import OperatorDerivatives
from .._integrals.plan import Plan
from .._integrals.three_center import ThreeCenter
from .._theory.cumulant import Cumulant, Weights
from .._theory.cumulant_term import nuclear_hessian_of
from .._theory.one_electron import density_matrix, expectation_changes
from .._theory.term import NuclearHessian, total
from .._theory.trial import Trial
from .basis import nuclear_charges, orbital_basis
from .compat import core, to_array, to_matrix
from .integrals import store_within
from .molecules import in_c1
from .options import overriding
from .surroundings import Surroundings
from .system import System


def one_electron(system: System, plan: Plan, trial: Trial) -> NuclearHessian:
    """The part of the core Hamiltonian and of the nuclear repulsion."""
    shells, orbitals, density = system.shells, trial.orbitals, density_matrix(trial)
    surroundings = Surroundings.of(system)
    assert surroundings is not None
    nuclei = np.column_stack([nuclear_charges(system.molecule), shells.geometry])
    charges = np.vstack([nuclei, surroundings.charges])
    parts = [
        one_electron_hessian.kinetic(shells, orbitals, density),
        one_electron_hessian.attraction(shells, plan.tiles, orbitals, density, charges),
    ]
    if system.basis.has_ECP() or surroundings.field.any():
        at = partial(_ecp_and_field, system, surroundings.field, orbitals, to_matrix(density))
        parts.append(OperatorDerivatives(*central_differences(at, shells.geometry)))
    hessian = one_electron_hessian.nuclear_repulsion(charges, len(nuclei))
    return expectation_changes(
        trial,
        np.sum([part.applied for part in parts], axis=0),
        hessian + sum(part.hessian for part in parts),
    )


def _ecp_and_field(
    system: System, field: Array, orbitals: Array, density: Any, geometry: Array
) -> tuple[Array, Array]:
    """The gradient (3N,) of these two operators at a geometry, and their matrix times orbitals."""
    with overriding(perturb_h=False, print=0):
        basis = orbital_basis(
            in_c1(system.molecule, geometry), system.basis_name, system.shells.pure
        )
        mints = core.MintsHelper(basis)
        gradient = to_array(mints.dipole_grad(density)) @ field
        matrix = np.tensordot(field, [to_array(part) for part in mints.ao_dipole()], 1)
        if basis.has_ECP():  # Psi4 gives its gradient only as a part of the core Hamiltonian's.
            whole, *others = mints.core_hamiltonian_grad, mints.kinetic_grad, mints.potential_grad
            gradient += (
                to_array(whole(density)) - sum(to_array(f(density)) for f in others)
            ).ravel()
            matrix += to_array(mints.ao_ecp())
    return gradient, matrix @ orbitals


def two_electron(
    system: System, plan: Plan, hybrid: FittedHybrid, trial: Trial, rows: int, room: int
) -> NuclearHessian:
    """The part of the Coulomb energy and of exact exchange.

    It works on so many `rows` of fitting functions at once, and may store `room` doubles in memory.
    """
    assert system.fitting_shells is not None
    density, operator = Cumulant.of(trial.density), hybrid.operator
    orbitals, closed = density.with_halves(trial.orbitals), density.layout.closed
    w = np.r_[np.full(closed, 2.0), density.weights.occupations]
    couplings, parts = operator.couplings(np.outer(w, w), density.weights.cumulant), []
    kinds = (0.0, 1.0, operator.alpha), (operator.omega, 0.0, operator.beta)
    for integrals, coupling, kind in zip(hybrid.sources, couplings, kinds, strict=False):
        omega, coulomb_share, share = kind
        source = ThreeCenter(system.shells, system.fitting_shells, integrals.tiles, omega)
        shape = system.fitting_shells.functions, 3 * orbitals.size
        with closing(store_within(*shape, rows, room, plan.threads)) as store:
            found = FittedHessian(source, integrals, orbitals, coupling).derivatives(store, rows)
        coulomb, exchange = (found.integrals[:, :, closed:] @ w).swapaxes(0, 1)
        by_occupation = coulomb_share * coulomb - share * exchange / 2
        by_cumulant = share * found.integrals[..., closed:, closed:]
        by_weight = Weights(by_occupation, np.zeros_like(by_occupation), by_cumulant)
        parts.append(nuclear_hessian_of(density, found.hessian, found.orbitals, by_weight))
    return total(parts)


def dipole(system: System, trial: Trial) -> tuple[NuclearHessian, Array]:
    """The same by a uniform field's three components, and the dipole's derivatives (3N, 3)."""
    mints = core.MintsHelper(system.basis)
    applied = np.array([part.np @ trial.orbitals for part in mints.ao_dipole()])
    of_nuclei = np.kron(nuclear_charges(system.molecule)[:, None], np.eye(3))
    of_electrons = to_array(mints.dipole_grad(to_matrix(density_matrix(trial))))
    return expectation_changes(trial, applied, np.zeros((3, 3))), of_nuclei + of_electrons
