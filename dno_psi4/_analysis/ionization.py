"""Vertical ionisations, by the extended Koopmans theorem."""

import os
from typing import Any

from .._arrays import Array
from .._basis.shells import orbital_values
from .._psi4.wavefunction import ionizations_of, state_of
from . import arguments
from .cube import write_cube


class DysonOrbitals:
    """What each ionisation takes away, in the order of `ionization_energies`.

    Attributes:
        pole_strengths: (ions,), from 0 to 1. Main lines are near 1.
        multiplicities: (ions,), of the ions.
        orbitals: (basis functions, ions). Their squared norms are the pole strengths.
    """

    def __init__(self, wfn: Any) -> None:
        found = ionizations_of(wfn)
        self._shells, self._molecule = state_of(wfn).shells, wfn.molecule()
        self.pole_strengths = found.pole_strengths.copy()
        self.multiplicities = found.multiplicities.copy()
        self.orbitals = found.dyson_orbitals.copy()

    def cube(
        self, index: int, path: str | os.PathLike[str], *, spacing: float = 0.2, margin: float = 4.0
    ) -> None:
        r"""Writes one Dyson orbital as a Gaussian cube file, in bohr^(−3/2).

        Args:
            index: the ion, counted from 0.
            path: the file, which is replaced if it exists.
            spacing: the distance between the points, in bohr.
            margin: how far the box reaches beyond the atoms, in bohr.

        Raises:
            ValidationError: if there is no such ion, or a length is not positive.
            OSError: if the file cannot be written. An old one is then left as it was.

        Examples:
            >>> import psi4, dno_psi4
            >>> molecule = psi4.geometry("H\nH 1 2.0")
            >>> _, wfn = psi4.energy("dno/6-31g", molecule=molecule, return_wfn=True)
            >>> dno_psi4.dyson_orbitals(wfn).cube(0, "dyson.cube", spacing=0.5)
        """
        orbital = self.orbitals[:, [arguments.index(index, self.orbitals.shape[1], "index")]]

        def at(points: Array) -> Array:
            values = orbital_values(self._shells, orbital, points.reshape(-1, 3))
            return values.reshape(points.shape[:-1])

        write_cube(path, f"Dyson orbital {index}", self._molecule, at, spacing, margin)


def ionization_energies(wfn: Any) -> Array:
    r"""The vertical ionisation energies, by the extended Koopmans theorem.

    They come from the ΔNO state alone, in which a functional has no part.

    Args:
        wfn: what ``psi4.energy(..., return_wfn=True)`` returned for a dno method.

    Returns:
        (ions,), in Eh and lowest first. There is one for each natural orbital that holds electrons.

    Raises:
        ValidationError: if `wfn` is not a converged ΔNO wavefunction.

    Examples:
        >>> import psi4, dno_psi4
        >>> molecule = psi4.geometry("H\nH 1 0.74")
        >>> _, wfn = psi4.energy("dno/6-31g", molecule=molecule, return_wfn=True)
        >>> round(float(dno_psi4.ionization_energies(wfn)[0]), 1)
        0.6
    """
    return ionizations_of(wfn).energies.copy()


def dyson_orbitals(wfn: Any) -> DysonOrbitals:
    r"""The orbitals, pole strengths and spins that go with `ionization_energies`.

    Args:
        wfn: what ``psi4.energy(..., return_wfn=True)`` returned for a dno method.

    Returns:
        `DysonOrbitals`, with the orbitals as (basis functions, ions).

    Raises:
        ValidationError: if `wfn` is not a converged ΔNO wavefunction.

    Examples:
        >>> import psi4, dno_psi4
        >>> molecule = psi4.geometry("H\nH 1 0.74")
        >>> _, wfn = psi4.energy("dno/6-31g", molecule=molecule, return_wfn=True)
        >>> dno_psi4.dyson_orbitals(wfn).pole_strengths.round(2).tolist()
        [0.99, 0.01]
    """
    return DysonOrbitals(wfn)
