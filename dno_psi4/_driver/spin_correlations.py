"""The correlations between the atoms' spins, and their section of the output."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from .._arrays import Array, Mask
from .._basis.populations import Populations
from .._psi4.user_warnings import warn
from .._theory.state import State
from .report import Report

_LEAST_LOCAL_SPIN = 0.05  # ⟨S²⟩ of an atom that is listed: a quarter of an unpaired electron
_CORRELATED = 0.1  # the cosine between two atoms' spins, beyond which they are named
_LOCAL = 0.7  # An atom with this share of a spin holds it. A weak bond's halves have about 0.5.
_DIVIDED = """\
The spins of {} lie in different blocks of the spin function, so the energy is too high.
Hund's rule does not hold between blocks. Take a higher multiplicity or a smaller model."""


def describe(
    state: State, populations: Populations, atoms: Sequence[str], report: Report
) -> dict[str, Array]:
    """Reports which atoms' spins are parallel, and returns ⟨S_A·S_B⟩ as a variable."""
    shares = populations.by_atom(state.halves) @ state.cumulant.mixing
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
    if divided := list(compress(atoms, _are_divided(state, shares))):
        warn("divided spins", _DIVIDED.format(", ".join(divided)))
    return {"DNO SPIN CORRELATIONS": between}


def _are_divided(state: State, shares: Array) -> Mask:
    """(atoms,): those that hold a spin of each of two blocks, from the shares (atoms, N)."""
    held = state.layout.partners[state.layout.is_held]
    blocks = [b for b in state.spin.blocks if b.spins[0] not in held] if state.spin else []
    holds = [shares[:, block.spins].max(axis=1) > _LOCAL for block in blocks]
    return sum(holds, np.zeros(len(shares), int)) > 1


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
