"""Raman activities in the double-harmonic approximation, from the static polarizability."""

from typing import Any

import numpy as np

from .._arrays import Array
from .._psi4 import compat
from .._psi4.compat import psi4

_SILENT = 1e-4  # Å⁴/u. A weaker mode's depolarization ratio would be a ratio of noise.


def add_activities(analysis: dict[str, Any], by_polarizability: Array) -> None:
    """Extends Psi4's harmonic analysis, given the polarizability's derivatives (3 atoms, 3, 3)."""
    is_vibration = np.array(analysis["TRV"].data) == "V"
    slopes = np.tensordot(analysis["w"].data.T, by_polarizability, 1)
    slopes *= psi4.constants.bohr2angstroms**2
    mean = np.trace(slopes, axis1=1, axis2=2) / 3
    anisotropy = 1.5 * np.sum((slopes - mean[:, None, None] * np.eye(3)) ** 2, axis=(1, 2))
    activities = 45 * mean**2 + 7 * anisotropy
    ratios = 3 * anisotropy / np.where(activities > _SILENT, 45 * mean**2 + 4 * anisotropy, np.inf)
    datum = type(analysis["omega"])
    analysis["Raman_activity"] = datum("Raman activity", "angstrom^4/u", activities, comment="")
    analysis["depolarization"] = datum("depolarization ratio", "", ratios, comment="")

    lines = [f"{'Freq [cm^-1]':>16}{'Activity [A^4/u]':>20}{'Depolarization':>18}"]
    for mode in np.flatnonzero(is_vibration):
        omega = analysis["omega"].data[mode]
        frequency = f"{omega.imag:.1f}i" if omega.imag else f"{omega.real:.1f}"
        lines.append(f"{frequency:>16}{activities[mode]:20.4f}{ratios[mode]:18.4f}")
    compat.write("\n  ==> Raman Activities <==\n\n" + "\n".join(lines) + "\n")
