"""The correlations between the atoms' spins, and their section of the output."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from .._arrays import Array
from .._basis.populations import Populations
from .._theory.state import State
from .report import Report

_LEAST_LOCAL_SPIN = 0.05  # ⟨S²⟩ of an atom that is listed: a quarter of an unpaired electron
_CORRELATED = 0.1  # the cosine between two atoms' spins, beyond which they are named


def describe(
    state: State, populations: Populations, atoms: Sequence[str], report: Report
) -> dict[str, Array]:
    """Reports which atoms' spins are parallel, and returns ⟨S_A·S_B⟩ as a variable."""
    halves = state.orbitals[:, state.layout.closed :] @ state.cumulant.halves
    shares = populations.by_atom(halves) @ state.cumulant.mixing
    between = shares @ state.cumulant.correlations @ shares.T / 4
    (listed,) = np.nonzero(np.diag(between) > _LEAST_LOCAL_SPIN)
    if state.layout.pairs and (len(listed) or state.spin):
        names, squares = [atoms[atom] for atom in listed.tolist()], np.diag(between)[listed]
        cosines = between[np.ix_(listed, listed)] / np.sqrt(np.outer(squares, squares))
        np.fill_diagonal(cosines, 0)
        partners = [
            [list(compress(names, sign * row > _CORRELATED)) for sign in (1, -1)] for row in cosines
        ]
        report.spins(_kind_of_spin_function(state), names, squares, partners)
    return {"DNO SPIN CORRELATIONS": between}


def _kind_of_spin_function(state: State) -> str:
    if state.spin is None:
        return "Each pair is a singlet, and any open shells are parallel."
    sizes = sorted((len(block.spins) for block in state.spin.blocks), reverse=True)
    if len(sizes) <= 1 + state.layout.held:
        return f"The spin function of the {sizes[0]} spins is exact."
    return (
        f"The exact spin function of {sum(sizes)} spins is too large. This one is a product of "
        f"blocks of {', '.join(map(str, sizes))} spins,\n    between which spins are uncorrelated."
    )
