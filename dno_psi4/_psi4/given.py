"""What a wavefunction that is given as `ref_wfn` was computed in."""

from typing import Any

import numpy as np

from .._errors import ValidationError
from . import compat
from .compat import core, to_array

_SOLVENTS = {"PCM POLARIZATION ENERGY": ("PCM", "PCM"), "DD SOLVATION ENERGY": ("ddX", "DDX")}
_UNSUPPORTED = {"PE ENERGY": "a polarizable embedding", "EFP TOTAL ENERGY": "EFP fragments"}
_SAME_HAMILTONIAN = 1e-9  # Eh


def given_wavefunction(given: Any) -> Any:
    """The checked value of the keyword ref_wfn, which may be None."""
    if given is not None and not isinstance(given, core.Wavefunction):
        raise ValidationError("ref_wfn must be a wavefunction, as return_wfn=True gives.")
    wfn = given
    while wfn is not None:
        has = wfn.scalar_variables().get  # An SCF in the gas sets them to zero.
        found = [
            f"{name}, which ΔNO does not support" for v, name in _UNSUPPORTED.items() if has(v)
        ]
        found += [
            f"a {name} solvent, but {option.lower()} is not set now"
            for variable, (name, option) in _SOLVENTS.items()
            if has(variable) and not compat.is_set(option)
        ]
        if found:
            raise ValidationError(
                f"ref_wfn was computed in {found[0]}. For the molecule without it, leave ref_wfn "
                "out, or give it as dno_guess."
            )
        wfn = wfn.reference_wavefunction()
    return given


def has_nuclei_in_potential(scf: Any) -> bool:
    own = scf.molecule().nuclear_repulsion_energy()
    return bool(abs(scf.get_energies("Nuclear") - own) > _SAME_HAMILTONIAN)


def is_perturbed(scf: Any) -> bool:
    """Whether an SCF's Hamiltonian has a field, a potential or relativity in it."""
    mints = core.MintsHelper(scf.basisset())
    plain = to_array(mints.ao_kinetic()) + to_array(mints.ao_potential())
    if scf.basisset().has_ECP():
        plain += to_array(mints.ao_ecp())
    return has_nuclei_in_potential(scf) or any(
        not np.allclose(block, to_irrep.T @ plain @ to_irrep, 1e-12, _SAME_HAMILTONIAN)
        for block, to_irrep in zip(scf.H().nph, scf.aotoso().nph, strict=True)
        if block.size
    )
