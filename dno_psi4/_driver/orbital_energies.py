"""The orbital energies of a self-consistent functional, and their section of the output."""

from typing import Any

import numpy as np

from .._arrays import Array
from .._optimize.surface import SurfacePoint
from .._psi4 import wavefunction
from .._psi4.compat import to_array
from .report import Report

_LISTED = 4  # of the highest closed orbitals, and of the lowest virtual ones


def describe(wfn: Any, point: SurfacePoint, fock: Array, report: Report) -> dict[str, Array]:
    """Reports the frontier orbitals, and returns all their energies as a variable.

    The Kohn–Sham matrix `fock` (K, K) is the mean of the two spins', which no unpaired electron
    feels. So an active orbital has its Lagrange multiplier, for one electron.
    """
    orbitals, layout = to_array(wfn.Ca()), point.surface.model.layout
    levels = np.sum(orbitals * (fock @ orbitals), axis=0)
    active = slice(layout.closed, layout.occupied)
    within = point.occupied.T @ point.surface.overlap @ orbitals[:, active]
    occupations = 2.0 * (np.arange(len(levels)) < layout.closed)
    occupations[active] = point.density.occupations @ within**2
    multipliers = np.sum(within * (point.generalized_fock[: layout.occupied] @ within), axis=0)
    levels[active] = multipliers / (2 * occupations[active])
    counts = layout.closed, layout.pairs, layout.open, layout.pairs, len(levels) - layout.occupied
    kinds = np.repeat(["closed", "pair", "open shell", "vacant", "virtual"], counts)
    listed = np.arange(len(levels))[max(layout.closed - _LISTED, 0) : layout.occupied + _LISTED]
    rows = [(p + 1, kinds[p], occupations[p], levels[p]) for p in listed[levels[listed].argsort()]]
    filled, empty = np.split(levels, [layout.occupied])
    has_gap = empty.size and filled.size and not point.surface.model.averaged
    report.levels(rows, empty.min() - filled.max() if has_gap else None)
    return {wavefunction.LEVELS: levels[:, None]}
