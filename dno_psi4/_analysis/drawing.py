"""What the pictures share. matplotlib is imported only when one is drawn."""

from typing import Any

import numpy as np

from .._arrays import Array
from .._basis.shells import Shells
from .._errors import ValidationError
from .plane import Plane

_IN_PLANE = 0.3  # bohr: an atom nearer than this is drawn solid
_CORE_RADIUS = 0.7  # bohr


def new_figure(width: float, height: float) -> Any:
    """A matplotlib figure, in inches. It is not pyplot's, so it needs no display or closing."""
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it with: pip install 'dno-psi4[plot]'"
        ) from error
    return Figure(figsize=(width, height), layout="compressed")


def checked_axes(ax: Any) -> Any:
    """The user's axes, once they are known to be matplotlib's."""
    if not hasattr(ax, "contourf"):
        raise ValidationError(f"Pictures are drawn on matplotlib Axes, not on {type(ax).__name__}.")
    return ax


def draw_density(ax: Any, shells: Shells, plane: Plane, mesh: Array, values: Array) -> Any:
    """Filled contours of `values` (rows, columns) at the points `mesh` (rows, columns, 3)."""
    from matplotlib import colormaps, colors

    # The levels go as squares: even ones would show nothing but the peaks.
    levels = _scale(shells, mesh, values) * np.linspace(0, 1, 11) ** 2
    # The high-spin correction can make a density negative. That is drawn blue; round-off is not.
    faint = 0.01 * levels[1]
    values = np.where(np.abs(values) < faint, faint, values)
    palette = colormaps["Reds"].with_extremes(under="lightsteelblue")
    style = {"levels": levels, "cmap": palette, "norm": colors.BoundaryNorm(levels, palette.N)}
    return _draw(ax, shells, plane, mesh, values, style)


def draw_spin_density(ax: Any, shells: Shells, plane: Plane, mesh: Array, values: Array) -> Any:
    """Filled contours as for a density, red for α spin and blue for β spin."""
    from matplotlib import colors

    levels = _scale(shells, mesh, values) * np.linspace(-1, 1, 16) ** 3
    style = {"levels": levels, "cmap": "RdBu_r", "norm": colors.BoundaryNorm(levels, 256)}
    return _draw(ax, shells, plane, mesh, values, style)


def draw_orbital(ax: Any, shells: Shells, plane: Plane, mesh: Array, values: Array) -> None:
    """Filled contours as for a density, red where `values` is positive and blue where negative."""
    # An even number of levels leaves the nodes white.
    levels = _scale(shells, mesh, values) * np.linspace(-1, 1, 16)
    _draw(ax, shells, plane, mesh, values, {"levels": levels, "cmap": "RdBu_r"})


def _scale(shells: Shells, mesh: Array, values: Array) -> float:
    """The largest magnitude outside the atomic cores, whose peaks would dwarf all the rest."""
    outside = np.ones(values.shape, dtype=bool)
    for nucleus in shells.geometry[shells.atomic_numbers > 2]:
        outside &= np.linalg.norm(mesh - nucleus, axis=-1) > _CORE_RADIUS
    # The floor keeps the round-off on a nodal plane from being drawn.
    return float(np.abs(values[outside]).max(initial=1e-12))


def _draw(
    ax: Any, shells: Shells, plane: Plane, mesh: Array, values: Array, style: dict[str, Any]
) -> Any:
    """Contours; then dots for the atoms in the plane, and rings for the shadows of the others."""
    flat = plane.project(mesh)
    contours = ax.contourf(flat[..., 0], flat[..., 1], values, extend="both", **style)
    atoms = plane.project(shells.geometry)
    inside = plane.distance(shells.geometry) < _IN_PLANE
    for chosen, fill in ((inside, "black"), (~inside, "none")):
        ax.scatter(*atoms[chosen].T, s=12, facecolors=fill, edgecolors="black", linewidths=0.6)
    ax.set_aspect("equal")
    return contours
