"""Psi4's own harmonic analysis and thermochemistry, for a Hessian that it did not compute."""

from typing import Any

import numpy as np

from .._arrays import Array
from .._psi4.basis import orbital_basis
from .._psi4.compat import core, psi4, to_array, to_matrix
from .._psi4.options import basis_name
from .._psi4.wavefunction import publish

_NOISE = 2e-4  # Eh/bohr², of a force constant
_STATIONARY = 1e-2  # Eh/bohr, RMS. Psi4's `frequency` takes out the rotations only below this.


def analyze(wfn: Any, molecule: Any, method: str, hessian: Array, by_dipole: Array) -> None:
    """Gives `wfn` and the output what `frequency` would. `molecule` has the point group."""
    symmetric = _symmetric_part(hessian, molecule)
    if abs(symmetric - hessian).max() < _NOISE:  # Modes get no labels while it is there.
        hessian = symmetric
    wfn.set_hessian(to_matrix(hessian))
    variables = dict.fromkeys(["CURRENT HESSIAN", f"{method.upper()} TOTAL HESSIAN"], hessian)
    variables["CURRENT DIPOLE GRADIENT"] = by_dipole
    publish(wfn, variables)
    # The modes get their labels from the point group of a wavefunction's basis set.
    basis = orbital_basis(molecule, basis_name(), wfn.basisset().has_puream())
    labelled = core.Wavefunction(basis.molecule(), basis)
    labelled.set_variable("CURRENT DIPOLE GRADIENT", to_matrix(by_dipole))
    wfn.frequency_analysis = psi4.driver.vibanal_wfn(
        labelled,
        hess=hessian,
        project_trans=True,  # even in a field, since the thermochemistry is that of a gas
        project_rot=wfn.gradient().rms() < _STATIONARY,
    )


def _symmetric_part(hessian: Array, molecule: Any) -> Array:
    """The blocks of the Hessian that lie within one irreducible representation each."""
    combinations = core.CdSalcList(molecule, 0xFF, False, False)  # all irreps, nothing projected
    rows = to_array(combinations.matrix())
    irreps = np.array([each.irrep_index() for each in combinations])
    # The rows are weighted by the masses, which are equal among equivalent atoms.
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return rows.T @ (rows @ hessian @ rows.T * np.equal.outer(irreps, irreps)) @ rows
