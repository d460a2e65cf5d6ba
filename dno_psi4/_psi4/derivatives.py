"""The nuclear gradient: relaxed densities contracted with derivative integrals."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.linalg.blas

from .. import _core
from .._arrays import Array
from .._basis.shells import Shells
from .._integrals.base import Integrals
from .._integrals.fitted import FittedIntegrals
from .._integrals.point_charges import CHARGES_AT_ONCE
from .._integrals.three_center import ThreeCenter
from .._integrals.tiles import Tiles
from .._response.z_vector import RelaxedDensity
from .._theory.layout import Layout
from . import compat
from .basis import BasisParts, in_blocks
from .compat import core, to_array, to_matrix
from .options import overriding
from .surroundings import Surroundings
from .system import System

_BLOCK = 4_000_000  # doubles in one block of derivative integrals and its density
_ROWS = 256  # of fitting functions, whose weights are made at once


def obstacle(system: System) -> str | None:
    """Why there is no analytic gradient, if there is none."""
    reasons = {
        "an ECP": system.basis.has_ECP() and not compat.has_ecp_derivatives(system.basis),
        "this model of a solvent": system.solvent is not None and not system.solvent.has_gradient,
        "a relativistic Hamiltonian": system.relativistic != "NO",
        "this kind of external potential": Surroundings.of(system) is None,
        "Cholesky integrals": system.scf_type == "CD",
        "a Psi4 build that lacks these derivative integrals": not _has_integrals(system),
    }
    return next((reason for reason, applies in reasons.items() if applies), None)


def _has_integrals(system: System) -> bool:
    return compat.has_derivative_integrals(system.basis, system.fitting_shells is None)


def memory(system: System, layout: Layout, tiles: Tiles, is_variational: bool) -> int:
    """The doubles that the contraction needs beside the integrals, once the solver is done."""
    k, n = system.shells.functions, layout.occupied
    largest = int(np.diff(system.shells.offsets).max())
    charges = CHARGES_AT_ONCE * tiles.largest if system.potentials else 0
    if system.fitting_shells is None:
        return max(_BLOCK, 6 * largest**2 * k**2, charges)
    q = system.fitting_shells.functions
    products = (q + 3 * _ROWS if is_variational else 5 * q) * n * (n + 1) // 2
    return max(products + q * ((2 if is_variational else 3) * q + tiles.largest), charges)


def contract(system: System, integrals: Integrals, density: RelaxedDensity) -> Array:
    """(atoms, 3): the derivative integrals' gradient. `integrals` are over `density.orbitals`."""
    return _one_electron(system, density) + two_electron(system, integrals, density)


def two_electron(
    system: System, integrals: Integrals | None, density: RelaxedDensity, omega: float = 0.0
) -> Array:
    """(atoms, 3): the two-electron gradient, with erf(ωr)/r if there is an `omega`."""
    if system.fitting_shells is None:
        with in_blocks():
            return _exact(system.shells, density, omega)
    assert isinstance(integrals, FittedIntegrals)
    source = ThreeCenter(system.shells, system.fitting_shells, integrals.tiles, omega)
    return (_fitted if density.is_relaxed else _fitted_unrelaxed)(source, integrals, density)


def _one_electron(system: System, density: RelaxedDensity) -> Array:
    """(atoms, 3): the one-electron gradient, with the nuclear repulsion and the overlap term."""
    mints = core.MintsHelper(system.basis)
    with overriding(perturb_h=False):  # A field's part comes with that of the point charges.
        by_core = to_array(mints.core_hamiltonian_grad(to_matrix(density.one_electron)))
    return (
        to_array(system.molecule.nuclear_repulsion_energy_deriv1([0.0, 0.0, 0.0]))
        + by_core
        - to_array(mints.overlap_grad(to_matrix(density.energy_weighted)))
    )


def _atoms(shells: Shells) -> Iterator[tuple[int, slice]]:
    return ((int(atom), shells.shells_of(atom)) for atom in np.unique(shells.atoms))


def _exact(shells: Shells, density: RelaxedDensity, omega: float) -> Array:
    """(atoms, 3): the exact integrals' gradient. Psi4 differentiates by one centre at a time.

    So that each integral is computed once, one index is given a basis set of a single atom's shells
    at a centre that no other index shares. Permutational symmetry supplies the other derivatives.
    """
    gradient = np.zeros_like(shells.geometry)
    others = BasisParts(shells, [None, *range(len(shells.geometry))])
    kets = [(others.of(block), shells.functions_of(block)) for block in shells.blocks(24)]
    side = max(1.0, np.sqrt(_BLOCK / 6 / max(24**2, density.orbitals.shape[1] ** 2)))
    seconds = [(others.of(block), shells.functions_of(block)) for block in shells.blocks(side)]
    mints = core.MintsHelper(kets[0][0])
    c, x = density.orbitals, density.orbital_change
    for atom, own in _atoms(shells):
        for block in shells.blocks(side, own):
            first, mu = BasisParts(shells, [atom]).of(block), shells.functions_of(block)
            for second, nu in seconds:
                # A product μν plays the part that a fitting function plays in density fitting.
                weights = density.weights(
                    _products(c[mu], c[nu]), _products(x[mu], c[nu]) + _products(c[mu], x[nu])
                )
                for i, (third, rows) in enumerate(kets):
                    for fourth, columns in kets[: i + 1]:
                        factory = core.IntegralFactory(first, second, third, fourth)
                        block_density = density.back_transform(*weights, rows, columns).ravel()
                        parts = mints.ao_tei_deriv1(0, omega, factory)
                        copies = 4 if rows == columns else 8
                        gradient[atom] += [copies * p.np.ravel() @ block_density for p in parts]
    return gradient


def _products(left: Array, right: Array) -> Array:
    """(μ ν, n (n + 1)/2): the symmetric part of left_μp right_νq."""
    p, q = np.tril_indices(left.shape[1])
    products = left[:, None, p] * right[:, q] + left[:, None, q] * right[:, p]
    return 0.5 * products.reshape(-1, len(p))


def _fitted(source: ThreeCenter, integrals: FittedIntegrals, density: RelaxedDensity) -> Array:
    factors, changes = map(
        integrals.symmetric_products, (density.orbitals, 2 * density.orbital_change)
    )
    factors, changes = (_solved(integrals.metric_factor, each) for each in (factors, changes))
    by_change, by_factor = density.weights(factors, changes)
    p, q = np.tril_indices(density.orbitals.shape[1])
    copies = np.where(p == q, 1.0, 2.0)
    factors *= copies
    changes *= copies
    by_metric = factors @ by_factor.T + changes @ by_change.T
    del factors, changes
    by_integrals = partial(density.back_transform, by_change, by_factor)
    return 2 * source.pull_back(by_integrals) - source.pull_back_metric(by_metric)


def _fitted_unrelaxed(
    source: ThreeCenter, integrals: FittedIntegrals, density: RelaxedDensity
) -> Array:
    """The density-fitted gradient where the orbitals do not change, in a fifth of the memory."""
    orbitals = density.orbitals
    factors = _solved(integrals.metric_factor, integrals.symmetric_products(orbitals))
    copies = 2.0 - np.equal(*np.tril_indices(orbitals.shape[1]))
    by_metric = np.zeros((len(factors),) * 2)
    # `by_metric` is symmetric, so rows that have become weights are not needed again.
    for first in range(0, len(factors), _ROWS):
        rows = slice(first, first + _ROWS)
        weights = density.unrelaxed_weights(factors[rows])
        by_metric[rows, first:] = copies * weights @ factors[first:].T
        by_metric[first:, rows] = by_metric[rows, first:].T
        factors[rows] = weights

    def by_integrals(rows: slice, columns: slice) -> Array:
        return _core.back_transform_unrelaxed(factors, orbitals[rows], orbitals[columns].T)

    return 2 * source.pull_back(by_integrals) - source.pull_back_metric(by_metric)


def _solved(factor: Array, products: Array) -> Array:
    """Rᵀ (Q, Q) times the products (Q, ·), which it overwrites."""
    return scipy.linalg.blas.dtrmm(
        1.0, factor.T, products.T, side=1, lower=1, trans_a=1, overwrite_b=True
    ).T
