"""An active space for CASSCF, DMRG or selected CI, chosen by the natural occupations."""

import os
from numbers import Real
from typing import Any

import numpy as np

from .._arrays import Indices
from .._basis.character import shares_in_words
from .._basis.populations import Populations
from .._errors import ValidationError
from .._psi4 import compat, molecules
from .._psi4.solvent import SOLVATION_ENERGIES
from .._psi4.user_warnings import warn
from .._psi4.wavefunction import overlap_of, state_of
from .._theory.state import State
from . import cas
from .arguments import file_name
from .fcidump import write_fcidump

_NO_SOLVENT = """\
The active space has the orbitals of the solution, but the Hamiltonian of the gas.
Psi4's CASSCF and an FCIDUMP file leave the solvent out. Compare them with DNO in the gas."""


class ActiveSpace:
    """What `active_space` returns. Printing it lists the orbitals.

    Attributes:
        n_electrons: the number of active electrons.
        n_orbitals: the number of active orbitals.
        occupations: (n_orbitals,), the electrons that ΔNO has in each.
        wfn: for Psi4's ``ref_wfn``. Its orbitals are the inactive, active and virtual ones.
    """

    def __init__(self, wfn: Any, state: State, active: Indices) -> None:
        layout = state.layout
        inactive = np.setdiff1d(np.arange(layout.doubly_occupied), active)
        self.n_electrons = 2 * (layout.doubly_occupied - len(inactive)) + layout.open
        self.n_orbitals = len(active)
        self.occupations = state.density.occupations[active]
        self._space = cas.Space(len(inactive), len(active), layout.twice_spin)
        self._parent = wfn
        self.wfn = cas.reference(wfn, self._space, state.orbitals[:, np.r_[inactive, active]])
        populations = Populations(state.shells, overlap_of(wfn))
        atoms = molecules.atom_names(wfn.molecule())
        shares = populations.by_atom(state.orbitals[:, active]).T
        self._places = [shares_in_words(own, atoms) for own in shares]

    def __repr__(self) -> str:
        return f"<ActiveSpace of {self.n_electrons} electrons in {self.n_orbitals} orbitals>"

    def __str__(self) -> str:
        lines = [
            f"CAS({self.n_electrons},{self.n_orbitals}): {self.n_electrons} electrons in "
            f"{self.n_orbitals} active orbitals, after {self._space.inactive} inactive ones",
            "Orbital  Occupation  Atoms (Lowdin share)",
        ]
        rows = enumerate(zip(self.occupations, self._places, strict=True), self._space.inactive + 1)
        lines += [f"{number:7d}{count:12.4f}  {place}" for number, (count, place) in rows]
        return "\n".join(lines)

    def write_fcidump(
        self, path: str | os.PathLike[str], *, fitted: bool = False, compact_header: bool = False
    ) -> None:
        r"""Writes the Hamiltonian of the active electrons in Eh, as Knowles and Handy's FCIDUMP.

        Args:
            path: the file, which is replaced if it exists.
            fitted: whether to take the density-fitted integrals of the ΔNO calculation. For a large
                molecule they are much cheaper than the exact ones, which Psi4's CI uses.
            compact_header: whether NORB, NELEC and MS2 go on the first line, as IOData and CheMPS2
                need. Psi4 reads only the default, and PySCF reads both.

        Raises:
            ValidationError: if the directory does not exist, or `fitted` finds no fitting basis.
            OSError: if the file cannot be written. An old one is then left as it was.

        Examples:
            >>> import psi4, dno_psi4
            >>> molecule = psi4.geometry("H\nH 1 2.0")
            >>> _, wfn = psi4.energy("dno/6-31g", molecule=molecule, return_wfn=True)
            >>> dno_psi4.active_space(wfn).write_fcidump("FCIDUMP")
        """
        target = file_name(path)
        if not target.resolve().parent.is_dir():
            raise ValidationError(f"{path} cannot be written: its directory does not exist.")
        orbitals = compat.to_array(self.wfn.Ca())
        hamiltonian = cas.hamiltonian(self._parent, self._space, orbitals, fitted)
        write_fcidump(target, self.n_electrons, self._space.unpaired, hamiltonian, compact_header)


def active_space(wfn: Any, threshold: float = 0.02) -> ActiveSpace:
    r"""Chooses an active space for CASSCF, DMRG or selected CI.

    It has the open shells, and each pair whose vacant holds more than `threshold` electrons. The
    choice is listed in the output file. ``psi4.energy("casscf", ref_wfn=space.wfn)`` needs no
    options, and "fci" in its place gives the CASCI energy.

    Args:
        wfn: what ``psi4.energy(..., return_wfn=True)`` returned for a dno method.
        threshold: electrons, from 0 to below 1. Of a pair with several vacants, those above count.

    Returns:
        An `ActiveSpace`, with its size, its occupations, and a wavefunction for Psi4.

    Raises:
        ValidationError: if `wfn` is not a ΔNO wavefunction, `threshold` is out of range, or no
            orbital is chosen.

    Examples:
        >>> import psi4, dno_psi4
        >>> molecule = psi4.geometry("H\nH 1 2.0")
        >>> _, wfn = psi4.energy("dno/6-31g", molecule=molecule, return_wfn=True)
        >>> dno_psi4.active_space(wfn)
        <ActiveSpace of 2 electrons in 2 orbitals>
    """
    state = state_of(wfn)
    if isinstance(threshold, bool) or not isinstance(threshold, Real) or not 0 <= threshold < 1:
        raise ValidationError(
            f"threshold must be a number of electrons from 0 to below 1, not {threshold!r}."
        )
    layout, occupations = state.layout, state.density.occupations
    strong, vacants = layout.members[:, 0], layout.members[:, 1:]
    is_chosen = occupations[vacants] > threshold
    is_chosen[layout.pairs - layout.joined :] = True  # The spin needs so many of the widest pairs.
    weak = sorted(vacants[is_chosen], key=lambda orbital: -occupations[orbital])
    active = np.array([*strong[is_chosen.any(axis=1)], *np.flatnonzero(layout.is_open), *weak], int)
    if len(active) == 0:
        most = occupations[vacants].max(initial=0)
        remedy = "Raise dno_pairs."
        if state.self_consistent:
            remedy = "No pair has opened; plain dno correlates every bond."
        raise ValidationError(
            f"The active space is empty: there is no open shell, and no weak orbital holds more "
            f"than {most:.4f} electrons. " + ("Lower threshold." if most else remedy)
        )
    if any(map(wfn.scalar_variables().get, SOLVATION_ENERGIES)):
        warn("active space in a solvent", _NO_SOLVENT)
    space = ActiveSpace(wfn, state, active)
    listing = "".join(f"    {line}\n" for line in str(space).splitlines())
    compat.write(f"\n  ==> DNO Active Space <==\n\n{listing}\n")
    return space
