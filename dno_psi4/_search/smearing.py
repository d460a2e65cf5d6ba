"""Orbitals whose smeared occupations are consistent with the charges that they put on the atoms.

A d shell's levels move by about an Eh for each electron. Filling the levels of the neutral atoms'
field in order would leave it full or empty, with the unpaired electrons on the ligands. So the
levels here follow the Löwdin charges, as in self-consistent-charge tight binding.
"""

import numpy as np
import scipy.optimize
import scipy.special

from .._arrays import Array, canonicalize
from .._basis.populations import Populations
from .._basis.shells import Shells
from .._optimize.kohn_sham_parameters import GUESS
from .._theory.valence import is_transition_metal


class Smearing:
    """Each atom is a site for charge, and so is each metal's d and f shell."""

    def __init__(self, shells: Shells, populations: Populations, electrons: int) -> None:
        self._root, self._electrons = populations.root, electrons
        is_metal = np.array(list(map(is_transition_metal, shells.atomic_numbers.tolist())))
        is_inner = (is_metal[shells.atoms] & (shells.momenta > 1)).repeat(np.diff(shells.offsets))
        sites, self._site_of = np.unique(2 * shells.function_atoms + is_inner, return_inverse=True)
        hardness = np.where(sites % 2, GUESS.d_hardness, GUESS.hardness)
        places = shells.geometry[sites // 2]
        distances = np.linalg.norm(places[:, None] - places, axis=2).clip(1e-6)
        widths = np.sqrt(np.pi / 2 / np.add.outer(hardness**-2, hardness**-2))
        values, vectors = np.linalg.eigh(scipy.special.erf(widths * distances) / distances)
        self._factor = vectors * np.sqrt(values.clip(0))  # of the Gaussian charges' repulsions

    def ordered(self, fock: Array, orbitals: Array, occupations: Array) -> Array:
        """New orbitals (K, M), lowest first, from the Kohn–Sham matrix (K, K) of the given ones."""
        given = self._charges(self._root @ orbitals, occupations)
        orbitals = canonicalize(orbitals, fock)
        low = orbitals[:, : self._electrons]  # The rest would only polarise these.
        local, levels = self._root @ low, np.diag(np.sum(low * (fock @ low), axis=0))

        def states(shifts: Array) -> tuple[Array, Array]:
            return np.linalg.eigh(levels + local.T * (self._factor @ shifts)[self._site_of] @ local)

        def dual(shifts: Array) -> tuple[float, Array]:
            """A convex function, which is least where the shifts are those of the charges."""
            energies, vectors = states(shifts)
            free_energy, filling = _fermi(energies, self._electrons)
            moved = (self._charges(local @ vectors, filling) - given) @ self._factor
            return shifts @ (shifts / 2 + given @ self._factor) - free_energy, shifts - moved

        start = np.zeros(len(given))
        options = {"gtol": GUESS.charge_tolerance, "ftol": 0}
        best = scipy.optimize.minimize(dual, start, jac=True, method="L-BFGS-B", options=options).x
        low[:] = low @ states(best)[1]
        return orbitals

    def _charges(self, local: Array, occupations: Array) -> Array:
        """(sites,): the electrons on each, from orbitals over Löwdin's functions."""
        return np.bincount(self._site_of, local**2 @ occupations)


def _fermi(levels: Array, electrons: int) -> tuple[float, Array]:
    """The free energy and the occupations of so many electrons in these levels."""

    def filling(potential: float) -> Array:
        return 2 * scipy.special.expit((potential - levels) / GUESS.temperature)

    wanted = min(electrons, 2 * len(levels) - 1e-6)  # A full set of levels has no Fermi level.
    potential = scipy.optimize.brentq(
        lambda each: filling(each).sum() - wanted, levels[0] - 1, levels[-1] + 1
    )
    grand = -2 * GUESS.temperature * np.logaddexp(0, (potential - levels) / GUESS.temperature).sum()
    return float(grand + potential * wanted), filling(potential)
