"""Psi4's DFT grids."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._basis import grids
from .._basis.fragments import covalent_radii
from .._basis.grids import Grid, Piece
from .._errors import ValidationError
from .._optimize.kohn_sham_parameters import COARSE_GRID
from .basis import grid_blocks, grid_of, lone_atom
from .compat import core
from .system import System

_HEAVIEST_IN_NAMED_GRIDS = {"SG0": 17, "SG1": 18}
_FEWEST_PRUNED = 110  # From so many angular points on, pruning errs less than the grid itself.


def check(system: System) -> None:
    """Refuses early what Psi4 would refuse after the optimisation, or abort the process for."""
    name = core.get_option("SCF", "DFT_GRID_NAME")
    if name in _HEAVIEST_IN_NAMED_GRIDS:
        numbers = abs(system.shells.atomic_numbers)
        if numbers.max() > _HEAVIEST_IN_NAMED_GRIDS[name] or (
            name == "SG0" and np.isin(numbers, (2, 10)).any()
        ):
            raise ValidationError(
                f"The {name} grid is not defined for every element of this molecule. "
                "Unset dft_grid_name."
            )
    else:
        sizes("dft")


def sizes(prefix: str) -> tuple[int, int]:
    """The radial and spherical points that the options of "dft" or "dft_vv10" ask for."""
    names = f"{prefix}_radial_points", f"{prefix}_spherical_points"
    radial, spherical = (core.get_option("SCF", name.upper()) for name in names)
    if spherical not in _LEBEDEV_SIZES:
        raise ValidationError(f"{names[1]} must be the size of a Lebedev grid: {_LEBEDEV_SIZES}.")
    if radial < 1:
        raise ValidationError(f"{names[0]} must be positive.")
    return radial, spherical


def finer_sizes() -> tuple[int, int]:
    """The radial and spherical points of a grid with about a tenth of the present one's error."""
    radial, spherical = (core.get_option("SCF", f"DFT_{n}_POINTS") for n in ("RADIAL", "SPHERICAL"))
    larger = [size for size in _LEBEDEV_SIZES if size > 1.6 * spherical] or _LEBEDEV_SIZES[-1:]
    return round(1.32 * radial), larger[0]


def fixed(system: System) -> Iterator[Piece]:
    """Psi4's molecular grid. It does not tell a point's atom, so it cannot move with them."""
    return grids.fixed(_build(system.basis))


def moving(system: System) -> Iterator[Piece]:
    """A grid that moves with the atoms, made from Psi4's grids of the lone atoms."""
    return _moving(system, lambda number: {})


def pruned(system: System) -> Iterator[Piece]:
    """The moving grid, with fewer points near the nuclei unless the user has chosen a scheme."""
    return _moving(system, lambda number: {"dft_pruning_scheme": pruning()})


def pruning() -> str:
    """The scheme of a self-consistent functional's grid."""
    if core.has_option_changed("SCF", "DFT_PRUNING_SCHEME"):
        return core.get_option("SCF", "DFT_PRUNING_SCHEME")
    return default_pruning(core.get_option("SCF", "DFT_SPHERICAL_POINTS"))


def default_pruning(spherical_points: int) -> str:
    """The default scheme. Pruning drops up to six angular orders, too many for a small grid."""
    return "ROBUST" if spherical_points >= _FEWEST_PRUNED else "NONE"


def coarse(system: System) -> Iterator[Piece]:
    """The grid on which a self-consistent functional's states are searched."""
    light = _of_size(COARSE_GRID.radial, COARSE_GRID.spherical)
    heavy = _of_size(COARSE_GRID.heavy_radial, COARSE_GRID.spherical)
    return _moving(system, lambda number: heavy if number > 10 else light)


def of_size(system: System, radial: int, spherical: int) -> Iterator[Piece]:
    """A moving grid with so many points on each atom, before the default pruning."""
    return _moving(system, lambda number: _of_size(radial, spherical))


def _of_size(radial: int, spherical: int) -> dict[str, Any]:
    return {
        "dft_grid_name": "",
        "dft_pruning_scheme": default_pruning(spherical),
        "dft_radial_points": radial,
        "dft_spherical_points": spherical,
    }


def _moving(system: System, options: Callable[[int], dict[str, Any]]) -> Iterator[Piece]:
    """A grid that moves with the atoms. `options` gives Psi4's options for each atomic number."""
    numbers = abs(system.shells.atomic_numbers).tolist()
    atomic = {number: _build(lone_atom(number), **options(number)) for number in set(numbers)}
    radii = covalent_radii(system.shells.atomic_numbers)
    return grids.moving(system.shells.geometry, radii, [atomic[z] for z in numbers])


def _build(basis: Any, **options: int | str) -> Grid:
    return grid_of(grid_blocks(basis, **options))


# fmt: off
_LEBEDEV_SIZES = (
    6, 14, 26, 38, 50, 74, 86, 110, 146, 170, 194, 230, 266, 302, 350, 434, 590, 770, 974, 1202,
    1454, 1730, 2030, 2354, 2702, 3074, 3470, 3890, 4334, 4802, 5294, 5810,
)
# fmt: on
