"""Densities in space: round a test electron, on top of one, of unpaired electrons, and of spin."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import Array
from .._basis.shells import orbital_values
from .._driver.spin_density import matrix_of
from .._psi4.wavefunction import state_of
from . import drawing
from .arguments import coordinates, length, site, spin_block
from .cube import write_cube
from .density_matrices import rdm_of_state
from .plane import Plane

_POINTS_PER_CALL = 20_000  # bounds the (points, n) work arrays


class Density:
    """A density as a function of one position. Lengths are in bohr.

    The unpaired and the spin density are in bohr⁻³, and those of two electrons are in bohr⁻⁶.
    """

    def __init__(
        self,
        wfn: Any,
        title: str,
        of_orbitals: Callable[[Array], Array],
        electron: Array | None = None,
        unit: str = "bohr$^{-6}$",
        orbitals: Array | None = None,
        is_signed: bool = False,
    ) -> None:
        self._state, self._molecule = state_of(wfn), wfn.molecule()
        self._title = title
        self._of_orbitals = of_orbitals  # from their values (points, n) to (points,)
        self._electron = electron
        self._unit, self._is_signed = unit, is_signed
        self._orbitals = self._state.orbitals if orbitals is None else orbitals

    def at(self, points: Any) -> Array:
        r"""Evaluates the density.

        Args:
            points: (..., 3), in bohr and in the frame of ``wfn.molecule()``.

        Returns:
            The values (...), in atomic units.

        Raises:
            ValidationError: if the points are not finite numbers of that shape.

        Examples:
            >>> import psi4, dno_psi4
            >>> molecule = psi4.geometry("H\nH 1 2.0")
            >>> _, wfn = psi4.energy("dno/6-31g", molecule=molecule, return_wfn=True)
            >>> dno_psi4.unpaired_density(wfn).at([[0, 0, 0], [0, 0, 1.9]]).shape
            (2,)
        """
        points = coordinates(points, "points")
        flat = points.reshape(-1, 3)
        values = np.empty(len(flat))
        for start in range(0, len(flat), _POINTS_PER_CALL):
            part = slice(start, start + _POINTS_PER_CALL)
            orbitals = orbital_values(self._state.shells, self._orbitals, flat[part])
            values[part] = self._of_orbitals(orbitals)
        return values.reshape(points.shape[:-1])

    def cube(
        self, path: str | os.PathLike[str], *, spacing: float = 0.2, margin: float = 4.0
    ) -> None:
        r"""Writes the density as a Gaussian cube file.

        Args:
            path: the file, which is replaced if it exists.
            spacing: the distance between the points, in bohr.
            margin: how far the box reaches beyond the atoms, in bohr.

        Raises:
            ValidationError: if a length is not positive, or the box has over 1e9 points.
            OSError: if the file cannot be written. An old one is then left as it was.

        Examples:
            >>> import psi4, dno_psi4
            >>> molecule = psi4.geometry("H\nH 1 2.0")
            >>> _, wfn = psi4.energy("dno/6-31g", molecule=molecule, return_wfn=True)
            >>> dno_psi4.unpaired_density(wfn).cube("unpaired.cube", spacing=0.5)
        """
        write_cube(path, self._title, self._molecule, self.at, spacing, margin)

    def plot(self, *, plane: Any = None, margin: float = 2.5, ax: Any = None) -> Any:
        r"""Draws contours in a plane. An orange dot marks a test electron.

        Args:
            plane: ``"xy"``, ``"xz"`` or ``"yz"`` through the mean position of the atoms, or three
                atoms or points. By default it is the plane closest to the atoms.
            margin: how far the picture reaches beyond the atoms, in bohr.
            ax: matplotlib axes to draw on, in place of a new figure with labels and a colour bar.

        Returns:
            The matplotlib figure.

        Raises:
            ValidationError: if the plane, the margin or the axes are not valid.
            ImportError: if matplotlib is not installed.

        Examples:
            >>> import psi4, dno_psi4
            >>> molecule = psi4.geometry("H\nH 1 2.0")
            >>> _, wfn = psi4.energy("dno/6-31g", molecule=molecule, return_wfn=True)
            >>> dno_psi4.on_top_density(wfn).plot(plane="xz").savefig("on_top.png")
        """
        shells = self._state.shells
        plane = Plane.chosen(plane, shells.geometry)
        mesh = plane.mesh(shells.geometry, length(margin, "margin"))
        standalone = ax is None
        ax = drawing.new_figure(5.5, 4.2).subplots() if standalone else drawing.checked_axes(ax)
        draw = drawing.draw_spin_density if self._is_signed else drawing.draw_density
        contours = draw(ax, shells, plane, mesh, self.at(mesh))
        if self._electron is not None:
            ax.scatter(*plane.project(self._electron), s=45, color="orange", edgecolors="black")
        if standalone:
            ax.set(title=self._title, xlabel="bohr", ylabel="bohr")
            ax.figure.colorbar(contours, ax=ax, format="%.2g", label=self._unit)
        return ax.figure


def two_electron_density(wfn: Any, electron: Any, spin: str = "ab") -> Density:
    r"""Γ^στ(r₀, r): where an electron of spin τ is, when one of spin σ is at r₀.

    Over r and both τ it integrates to (N − 1) ρ_σ(r₀) / 2.

    Args:
        wfn: what ``psi4.energy(..., return_wfn=True)`` returned for a dno method.
        electron: r₀, as an atom's index (from 0) or a point in the frame of ``wfn.molecule()``,
            in bohr.
        spin: σ and τ; ``"ab"`` or ``"ba"`` for opposite spins, ``"aa"`` or ``"bb"`` for the same.

    Returns:
        A `Density` in bohr⁻⁶, as a function of r.

    Raises:
        ValidationError: if `wfn` is not a ΔNO wavefunction, or another argument is not valid.

    Examples:
        >>> import psi4, dno_psi4
        >>> molecule = psi4.geometry("H\nH 1 2.0")
        >>> _, wfn = psi4.energy("dno/6-31g", molecule=molecule, return_wfn=True)
        >>> near, far = dno_psi4.two_electron_density(wfn, 0).at(wfn.molecule().geometry().np)
        >>> bool(near < far / 5)  # In a stretched bond, the partner is on the other atom.
        True
    """
    state = state_of(wfn)
    matrices = rdm_of_state(state)
    spin = spin_block(spin, matrices.coulomb)
    position = site(electron, state.shells.geometry, "electron")
    (there,) = orbital_values(state.shells, matrices.orbitals, position[None])
    # (n, n): the 2-RDM with its first electron held at r₀.
    held = np.diag(there**2 @ matrices.coulomb[spin])
    held += np.outer(there, there) * (matrices.exchange[spin] + matrices.transfer[spin])
    title = f"Two-electron density, spins {spin}"
    return Density(
        wfn, title, lambda f: _quadratic_form(held, f), position, orbitals=matrices.orbitals
    )


def on_top_density(wfn: Any) -> Density:
    r"""Γ^αβ(r, r) + Γ^βα(r, r), the density of two electrons at one place.

    This is what the functionals depend on. For a single determinant it is ρ_α ρ_β.

    Args:
        wfn: what ``psi4.energy(..., return_wfn=True)`` returned for a dno method.

    Returns:
        A `Density` in bohr⁻⁶.

    Raises:
        ValidationError: if `wfn` is not a ΔNO wavefunction.

    Examples:
        >>> import psi4, dno_psi4
        >>> molecule = psi4.geometry("H\nH 1 6.0")
        >>> _, wfn = psi4.energy("dno/6-31g", molecule=molecule, return_wfn=True)
        >>> nucleus = wfn.molecule().geometry().np[0]
        >>> bool(dno_psi4.on_top_density(wfn).at(nucleus) < 1e-6)  # The bond is broken.
        True
    """
    matrices = rdm_of_state(state_of(wfn))
    # At one place the two blocks are equal, and the three kinds of element act alike.
    weights = 2.0 * (matrices.coulomb["ab"] + matrices.exchange["ab"] + matrices.transfer["ab"])
    return Density(
        wfn, "On-top density", lambda f: _quadratic_form(weights, f**2), orbitals=matrices.orbitals
    )


def unpaired_density(wfn: Any) -> Density:
    r"""The density of the effectively unpaired electrons, Σ w²(2 − w)² φ².

    It integrates to the variable ``DNO UNPAIRED ELECTRONS``.

    Args:
        wfn: what ``psi4.energy(..., return_wfn=True)`` returned for a dno method.

    Returns:
        A `Density` in bohr⁻³.

    Raises:
        ValidationError: if `wfn` is not a ΔNO wavefunction.

    Examples:
        >>> import psi4, dno_psi4
        >>> molecule = psi4.geometry("H\nH 1 2.0")
        >>> _, wfn = psi4.energy("dno/6-31g", molecule=molecule, return_wfn=True)
        >>> middle, atom = dno_psi4.unpaired_density(wfn).at([[0, 0, 0], [0, 0, 1.9]])
        >>> bool(middle < atom)
        True
    """
    weights = state_of(wfn).density.unpaired
    return Density(wfn, "Unpaired electrons", lambda f: f**2 @ weights, unit="bohr$^{-3}$")


def spin_density(wfn: Any) -> Density:
    r"""ρ_α − ρ_β of the pure spin state with M = S, with the closed shells' polarisation.

    It integrates to 2S, and is zero for a singlet. Unless ``properties`` has computed it already,
    the first call solves for the polarisation, which needs the integrals again.

    Args:
        wfn: what ``psi4.energy(..., return_wfn=True)`` returned for a self-consistent functional.

    Returns:
        A `Density` in bohr⁻³. Its picture is red for α spin and blue for β spin.

    Raises:
        ValidationError: for any other wavefunction.

    Examples:
        >>> import psi4, dno_psi4
        >>> molecule = psi4.geometry("O\nH 1 0.97")
        >>> _, wfn = psi4.energy("dno-b3lyp/6-31g", molecule=molecule, return_wfn=True)
        >>> proton = wfn.molecule().geometry().np[1]
        >>> bool(dno_psi4.spin_density(wfn).at(proton) < 0)  # It lies in the π orbital's node.
        True
    """
    values, vectors = np.linalg.eigh(matrix_of(wfn))
    style: dict[str, Any] = {"unit": "bohr$^{-3}$", "orbitals": vectors, "is_signed": True}
    return Density(wfn, "Spin density", lambda f: f**2 @ values, **style)


def _quadratic_form(matrix: Array, rows: Array) -> Array:
    """(points,): xᵀ M x for each row x of (points, n)."""
    return np.einsum("gp,gp->g", rows @ matrix, rows)
