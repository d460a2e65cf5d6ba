"""Results that a method is known to get wrong, where the state itself shows it."""

from collections.abc import Sequence
from itertools import combinations, compress

import numpy as np
from scipy.spatial.distance import cdist

from .._arrays import Array
from .._basis.fragments import bonds
from .._basis.populations import Populations
from .._basis.symmetry import Asymmetry, forbidden_anisotropy
from .._psi4.user_warnings import warn
from .._search.parameters import STARTS
from .._theory.state import State

SAME_ATOMS = 0.35  # of a broken pair's two electrons. A breaking bond has less than 0.15.
_ONE_ATOM = 0.6
# The lone pair of a carbene, on an atom with two bonds, is on its way to breaking at a Δ of 0.04.
# The s² pairs of Be, C or a stretched CO have as much, and do no harm.
_CARBENE_DELTA = 0.03
_SHARED = 0.15  # of an open shell, and of an electron's charge, on a second fragment
_NO_OVERLAP = 9.0  # bohr. Closer fragments may share a charge through a real bond.
_WHOLE_WEIGHT = 0.75  # of the ground state. A closed shell's is at most a half.
_DEGENERATE_DELTA = 0.45  # Beyond it, a pair is one part of a degenerate state, as in singlet C.
_ANISOTROPY = 0.01
_DEBYE = 2.541746  # per e bohr

_ONE_CENTRE_PAIR = """\
The broken pair {pair} has both of its electrons on {atoms}.
This functional gets such states wrong, as it does singlet carbenes, nitrenes and atoms, low-spin
metals and C2: they can lie tens of kcal/mol too low, and their structures be far off. Check this
one with another method, from active_space()."""
_SHARED_CHARGE = """\
An open shell and its charge are shared between {first} and {second}, which are far apart.
The functional then puts the energy far too low: by 40 kcal/mol for a stretched He2+. Compute
the fragments one by one, or use plain dno."""
_FRACTIONAL_CHARGE = """\
A fraction of an electron has moved between {first} and {second}, which are far apart.
That is the parent functional's delocalisation error, and puts the energy too low. Compute the
fragments one by one, or use a range-separated functional such as dno-wb97m-d3bj."""
_COLLAPSE = """\
The open singlet has collapsed onto the ground state, so this is no excitation energy.
That befalls pi -> pi* states and diradicals. For a diradical's lowest singlet, use dno_state
ground. dno_guess chooses other orbitals. With dno-<functional>, dno_state s1 cannot collapse."""
_IS_GROUND_STATE = """\
The open singlet has collapsed onto the ground state: it is the lowest singlet, or within 0.1 eV.
So this is no excitation energy. For a diradical's lowest singlet, use dno_state ground."""
_ANISOTROPIC = """\
The {quantity} lacks the symmetry of the nuclei, by {share:.0%}.
Unless the state is degenerate, that is because a pair has one vacant orbital where it needs several
equal ones, as an s2 shell does. Only the mean over the equal directions has a meaning."""
_SOFT_MODE = """\
The polarizability is not reliable, since the field drives a mode that has almost no curvature.
The state is degenerate or nearly so. Lower dno_convergence, or work in a finite field."""


def check_one_centre_pairs(state: State, populations: Populations, atoms: Sequence[str]) -> None:
    """Warns of a broken pair whose electrons avoid each other without going to different atoms."""
    layout, shells = state.layout, state.shells
    neighbours = bonds(shells.atomic_numbers, shells.geometry).sum(axis=1)
    for pair in reversed(range(layout.pairs)):
        common, delta = halves(state, pair, populations).min(axis=1), state.deltas[pair, 0]
        is_broken = (
            delta > STARTS.broken_delta and not layout.is_held[pair] and common.sum() > SAME_ATOMS
        )
        is_like_carbene = (
            delta > _CARBENE_DELTA
            and common.max() > _ONE_ATOM
            and (delta > STARTS.broken_delta or neighbours[common.argmax()] >= 2)
        )
        if is_broken or is_like_carbene:
            named = " and ".join(compress(atoms, common > common.max() / 2))
            text = _ONE_CENTRE_PAIR.format(pair=pair + 1, atoms=named)
            warn("one-centre pair", text)
            return


def halves(state: State, pair: int, populations: Populations) -> Array:
    """(atoms, 2): the share that each atom has of either electron of a pair, were it broken."""
    strong, weak = state.orbitals[:, state.layout.members[pair, :2]].T
    return populations.by_atom(np.sqrt(0.5) * np.column_stack([strong + weak, strong - weak]))


def check_shared_charge(
    state: State, open_shells: Array, populations: Populations, atoms: Sequence[str]
) -> None:
    """Warns of the delocalisation error of a functional. `open_shells` (K, ·) are localised."""
    electrons = populations.by_fragment(state.orbitals) @ state.density.occupations
    is_fractional = abs(electrons - electrons.round()) > _SHARED
    for shares in populations.by_atom(open_shells).T:
        holders = populations.fragments[is_fractional & (populations.fragments @ shares > _SHARED)]
        if len(holders) > 1:
            first, second = (atoms[int(np.argmax(shares * holder))] for holder in holders[:2])
            warn("shared charge", _SHARED_CHARGE.format(first=first, second=second))
            return


def check_fractional_charge(state: State, populations: Populations, atoms: Sequence[str]) -> None:
    """Warns of the delocalisation error of a broken bond whose fragments have partial charges."""
    electrons = populations.by_fragment(state.orbitals) @ state.density.occupations
    holders = populations.fragments[abs(electrons - electrons.round()) > _SHARED]
    geometry = state.shells.geometry
    for one, other in combinations(map(np.flatnonzero, holders), 2):
        distances = cdist(geometry[one], geometry[other])
        if distances.min() > _NO_OVERLAP:
            i, j = np.unravel_index(distances.argmin(), distances.shape)
            text = _FRACTIONAL_CHARGE.format(first=atoms[int(one[i])], second=atoms[int(other[j])])
            warn("shared charge", text)
            return


def warn_of_collapse(weight: float) -> None:
    warn("collapse", _IS_GROUND_STATE if weight > _WHOLE_WEIGHT else _COLLAPSE)


def warn_of_soft_mode() -> None:
    warn("soft mode", _SOFT_MODE)


def check_tensor(quantity: str, tensor: Array, state: State) -> None:
    """Warns if a pair has given a tensor (3, 3) a direction that the nuclei do not have."""
    is_unequal = state.deltas.sum(axis=1) < _DEGENERATE_DELTA
    if is_unequal.any() and (share := forbidden_anisotropy(state.shells, tensor)) > _ANISOTROPY:
        warn(f"anisotropic {quantity}", _ANISOTROPIC.format(quantity=quantity, share=share))


def warn_of_broken_symmetry(found: Asymmetry, atoms: Sequence[str], advice: str) -> None:
    lines = ["The DNO density breaks the symmetry of the nuclei."]
    if found.dipole is not None:
        lines.append(f"It has a dipole of {found.dipole * _DEBYE:.3f} D that they forbid.")
    if found.charges is not None:
        gap, first, second = found.charges
        lines.append(f"The charges of {atoms[first]} and {atoms[second]} differ by {gap:.3f}.")
    if found.bonds is not None:
        one, other = (f"{atoms[a]}-{atoms[b]}" for a, b in found.bonds[1:])
        lines.append(f"The bond orders of {one} and {other} differ by {found.bonds[0]:.3f}.")
    lines.append(advice)
    lines.append("A structure can follow this density only with `symmetry c1` in the molecule.")
    warn("asymmetric density", "\n".join(lines))
