"""The refusals of a molecule or of Psi4's options, which come before any heavy work."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._basis.shells import Shells
from .._errors import ValidationError
from .._integrals.plan import refuse_too_large
from .._theory.valence import valence_electrons
from . import compat
from .compat import core, psi4
from .molecules import atomic_numbers

_UNSUPPORTED = {
    "PE": "polarizable embedding (PE)",
    "FRAC_START": "fractional occupation (frac_start)",
    "MOM_START": "the maximum overlap method (mom_start)",
}


def refuse_unsupported(molecule: Any, potentials: Mapping[str, Any]) -> None:
    for option, name in _UNSUPPORTED.items():
        if compat.is_set(option):
            raise ValidationError(f"ΔNO does not support {name}. Unset {option.lower()}.")
    if hasattr(molecule, "EFP"):
        raise ValidationError("ΔNO does not support EFP fragments. Use point charges instead.")
    if potentials and not compat.MODERN:
        raise ValidationError(
            f"Psi4 {psi4.__version__} ignores external_potentials. Set the EXTERN option instead."
        )


def check_functions(molecule: Any, shells: Shells, name: str) -> None:
    """Refuses an atom with no functions, which Psi4 allows, as for a label that is not ASCII."""
    for atom in np.setdiff1d(range(molecule.natom()), shells.atoms).tolist():
        raise ValidationError(
            f"Atom {atom + 1} ({molecule.label(atom)}) has no functions in the basis set {name}. "
            "Assign it some, and keep its label to ASCII letters, digits and underscores."
        )


def check_size(molecule: Any) -> None:
    """Refuses a huge molecule before Psi4 spends minutes on building its basis set."""
    charge, unpaired = round(molecule.molecular_charge()), molecule.multiplicity() - 1
    real = [z for z in atomic_numbers(molecule) if z > 0]
    occupied = max(0, sum(map(valence_electrons, real)) - charge + unpaired) // 2
    refuse_too_large(max(molecule.natom(), occupied), occupied, compat.available_memory())


def check_spin(molecule: Any) -> None:
    charge, multiplicity = molecule.molecular_charge(), molecule.multiplicity()
    electrons = sum(z for z in atomic_numbers(molecule) if z > 0) - charge
    if electrons < 1:
        raise ValidationError(
            "The molecule has no electrons. Check its charge and its ghost atoms."
        )
    if not 1 <= multiplicity <= electrons + 1 or (electrons + multiplicity) % 2 != 1:
        raise ValidationError(
            f"Multiplicity {multiplicity} is impossible with {electrons:g} electrons. "
            "Check the molecule's charge and multiplicity."
        )


def check_occupations_in_solvent(molecule: Any) -> None:
    is_given = any(core.has_option_changed("SCF", name) for name in ("DOCC", "SOCC"))
    if is_given and molecule.schoenflies_symbol() != "c1":
        raise ValidationError(
            "docc and socc count by irrep, and a solvent has no point group. Find that state in "
            "the gas, unset them, and give its wavefunction as dno_guess."
        )
