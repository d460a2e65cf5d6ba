"""Psi4's own harmonic analysis and thermochemistry, for a Hessian that it did not compute."""

from typing import Any

import numpy as np

from .._arrays import Array
from . import wavefunction
from .basis import orbital_basis
from .compat import core, psi4, to_array, to_matrix
from .options import basis_name

_NOISE = 2e-4  # Eh/bohr², of a force constant
_STATIONARY = 1e-2  # Eh/bohr, RMS. Psi4's `frequency` takes out the rotations only below this.
_BY_DIPOLE = "CURRENT DIPOLE GRADIENT"


def publish(
    wfn: Any, molecule: Any, method: str, hessian: Array, by_dipole: Array, irrep: int = -1
) -> None:
    """Gives `wfn` the Hessian (3N, 3N) and the dipole's derivatives (3N, 3).

    `molecule` has the point group. Of an `irrep` that is not negative, only its block is kept.
    """
    symmetric = _symmetric_part(hessian, molecule, irrep)
    if irrep >= 0 or abs(symmetric - hessian).max() < _NOISE:  # Modes get no labels with it.
        hessian = symmetric
    wfn.set_hessian(to_matrix(hessian))
    variables = dict.fromkeys(["CURRENT HESSIAN", f"{method.upper()} TOTAL HESSIAN"], hessian)
    wavefunction.publish(wfn, variables | {_BY_DIPOLE: by_dipole})

    # The modes get their labels from the point group of a wavefunction's basis set.
    basis = orbital_basis(molecule, basis_name(), wfn.basisset().has_puream())
    wfn._dno_labelled = core.Wavefunction(basis.molecule(), basis)
    wfn._dno_labelled.set_hessian(wfn.hessian())
    wfn._dno_labelled.set_variable(_BY_DIPOLE, to_matrix(by_dipole))


def with_point_group(wfn: Any) -> Any:
    """The wavefunction that Psi4 is to analyse in place of this one, which may be in C1."""
    return getattr(wfn, "_dno_labelled", wfn)


def analyze(wfn: Any) -> None:
    """Gives the output, and a wavefunction with a published Hessian, what `frequency` would."""
    wfn.frequency_analysis = psi4.driver.vibanal_wfn(
        with_point_group(wfn),
        project_trans=True,  # even in a field, since the thermochemistry is that of a gas
        project_rot=wfn.gradient().rms() < _STATIONARY,
    )


def _symmetric_part(hessian: Array, molecule: Any, irrep: int) -> Array:
    """The blocks of the Hessian that lie within one irreducible representation each."""
    combinations = core.CdSalcList(molecule, 0xFF, False, False)  # all irreps, nothing projected
    rows = to_array(combinations.matrix())
    irreps = np.array([each.irrep_index() for each in combinations])
    # The rows are weighted by the masses, which are equal among equivalent atoms.
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    is_kept = np.equal.outer(irreps, irreps) & ((irreps == irrep) | (irrep < 0))
    return rows.T @ (rows @ hessian @ rows.T * is_kept) @ rows
