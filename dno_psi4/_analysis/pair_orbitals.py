"""Pictures of each pair's orbitals."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._arrays import Array
from .._basis.shells import Shells, orbital_values
from .._errors import ValidationError
from .._psi4.wavefunction import overlap_of, solution_of, state_of
from . import drawing
from .arguments import index, length
from .cube import Box
from .plane import Plane, spread_of

_PANEL = 2.4  # inches
# bohr²: enough to tilt a round σ bond's plane towards the other atoms, too little to tilt a π's.
_PULL_OF_ATOMS = 0.2


def plot_pairs(
    wfn: Any,
    pairs: Iterable[int] | None = None,
    *,
    plane: Any = None,
    margin: float = 2.5,
    axes: Any = None,
) -> Any:
    r"""Draws each pair's strongly occupied orbital and its vacants in a row.

    For dno_state s0 and s1, those are the two orbitals between which the electron is excited.

    Args:
        wfn: what ``psi4.energy(..., return_wfn=True)`` returned for a dno method.
        pairs: which pairs, as rows of ``DNO DELTAS`` (from 0). By default all.
        plane: ``"xy"``, ``"xz"`` or ``"yz"`` through the mean position of the atoms, or three
            atoms or points in bohr. By default each orbital gets a plane along its longest
            direction, tilted so that a π orbital is not cut along its node.
        margin: how far the pictures reach beyond the atoms, in bohr.
        axes: matplotlib axes to draw on, (pairs, 1 + vacants), in place of a new figure.

    Returns:
        The matplotlib figure.

    Raises:
        ValidationError: if `wfn` is not a ΔNO wavefunction with pairs, or another argument is not
            valid.
        ImportError: if matplotlib is not installed.

    Examples:
        >>> import psi4, dno_psi4
        >>> molecule = psi4.geometry("H\nH 1 2.0")
        >>> _, wfn = psi4.energy("dno/6-31g", molecule=molecule, return_wfn=True)
        >>> dno_psi4.plot_pairs(wfn).savefig("pairs.png")
    """
    state, natural = solution_of(wfn), state_of(wfn)
    shells = state.shells
    chosen = _chosen_pairs(pairs, state.layout.pairs)
    members = state.layout.members[chosen]
    margin = length(margin, "margin")
    fixed = None if plane is None else Plane.chosen(plane, shells.geometry)
    panels = _panels(axes, *members.shape)

    for (row, column), member in np.ndenumerate(members):
        ax, orbital = panels[row, column], state.orbitals[:, member, None]
        cut = fixed or _plane_of_orbital(shells, orbital)
        mesh = cut.mesh(shells.geometry, margin)
        values = orbital_values(shells, orbital, mesh.reshape(-1, 3)).reshape(mesh.shape[:-1])
        # The sign is arbitrary. Taking the first large lobe, not the largest, which symmetry may
        # tie, makes neighbouring geometries look alike.
        large = np.abs(values) >= 0.8 * np.abs(values).max()
        values *= np.copysign(1, values[large][0])
        drawing.draw_orbital(ax, shells, cut, mesh, values)
        role = "vacant" if column else "strong"
        parts = natural.orbitals.T @ overlap_of(wfn) @ orbital[:, 0]
        occupation = natural.density.occupations @ parts**2
        ax.set_title(f"pair {chosen[row]}, {role}: {occupation:.3f} e", fontsize="small")
        ax.set(xticks=[], yticks=[])
    return panels[0, 0].figure


def _chosen_pairs(pairs: Any, count: int) -> list[int]:
    if count == 0:
        raise ValidationError("This wavefunction has no pairs to draw.")
    if pairs is None:
        return list(range(count))
    listed = list(pairs) if np.iterable(pairs) else []
    if not listed:
        raise ValidationError(f"pairs must list at least one pair, such as [0], not {pairs!r}.")
    return [index(pair, count, "Each of pairs") for pair in listed]


def _panels(axes: Any, rows: int, columns: int) -> Any:
    """Axes as an array (rows, columns)."""
    if axes is None:
        figure = drawing.new_figure(_PANEL * columns, _PANEL * rows)
        return figure.subplots(rows, columns, squeeze=False)
    panels = np.array(axes, dtype=object)
    if panels.size != rows * columns:
        raise ValidationError(f"axes must hold {rows} × {columns} Axes, not {panels.size}.")
    return np.reshape([drawing.checked_axes(ax) for ax in panels.flat], (rows, columns))


def _plane_of_orbital(shells: Shells, orbital: Array) -> Plane:
    """Through the centroid of the orbital (K, 1), along its two widest directions if it can."""
    box = Box.around(shells.geometry, spacing=0.3, margin=4.0)
    points = np.concatenate(list(box.slabs())).reshape(-1, 3)
    density = orbital_values(shells, orbital, points)[:, 0] ** 2
    atoms = spread_of(shells.geometry)
    # Saturating, so that a long molecule pulls no harder than a short one.
    pull = _PULL_OF_ATOMS * np.linalg.solve(atoms + 0.1 * np.eye(3), atoms)
    center = np.average(points, axis=0, weights=density)
    spread = spread_of(points, density)
    widest = Plane.of_widest_spread(center, spread + pull)

    # That plane can still be a node, as for a π orbital that spreads over a ring.
    side = np.linspace(-3, 3, 61) * np.sqrt(np.trace(spread))
    square = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    planes = [widest.rotated(angle) for angle in np.linspace(0, np.pi, 12, endpoint=False)]
    shown = [np.sum(orbital_values(shells, orbital, center + square @ p.axes) ** 2) for p in planes]
    return widest if shown[0] > 0.5 * max(shown) else planes[np.argmax(shown)]
