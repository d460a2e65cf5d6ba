"""How far the energy of dno-ot26 jumps where its solution changes."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .harness import KCAL_PER_MOL, in_parallel, table
from .programs import start_psi4

_HALVINGS = 7
RADII = (0.8, 1.2, 1.7)  # Å
_ANGLES = range(80, 91)


class Point(NamedTuple):
    """A solution, which holds its geometry."""

    energy: float
    dno_energy: float
    state: Any


def solve_at(
    symbols: list[str], geometry: np.ndarray, method: str, guess: Any, **options: Any
) -> Any:
    """The wavefunction of "method/basis" at a geometry (atoms, 3) in bohr, with Psi4's options."""
    method, _, basis = method.partition("/")
    lines = [f"{symbol} {x} {y} {z}" for symbol, (x, y, z) in zip(symbols, geometry, strict=True)]
    psi4 = start_psi4("\n".join([*lines, "units bohr", "no_com", "no_reorient"]), basis, 1)
    psi4.set_options(options)
    return psi4.energy(method, return_wfn=True, dno_guess=guess)[1]


def solve(symbols: list[str], geometry: np.ndarray, basis: str, guess: Point | None) -> Point:
    """By dno-ot26."""
    from dno_psi4._psi4.wavefunction import state_of

    wfn = solve_at(symbols, geometry, f"dno-ot26/{basis}", guess.state if guess else None)
    return Point(wfn.energy(), wfn.variable("DNO TOTAL ENERGY"), state_of(wfn))


def step_between(symbols: list[str], basis: str, left: Point, right: Point) -> float:
    """In kcal/mol, by halving the straight line between them towards the jump."""
    from dno_psi4._psi4.basis import overlap
    from dno_psi4._search.competing_states import compete

    def added(point: Point) -> float:
        return point.energy - point.dno_energy

    for _ in range(_HALVINGS):
        geometry = (left.state.shells.geometry + right.state.shells.geometry) / 2
        one, other = (solve(symbols, geometry, basis, end) for end in (left, right))
        if abs(one.dno_energy - other.dno_energy) < 1e-7:
            middle = one
            jump_is_ahead = abs(added(middle) - added(left)) < abs(added(middle) - added(right))
        else:
            shells = one.state.shells
            do_compete = compete(
                one.state, other.state, one.dno_energy - other.dno_energy, overlap(shells, shells)
            )
            middle = min(one, other, key=lambda p: p.energy if do_compete else p.dno_energy)
            jump_is_ahead = middle is one
        left, right = (middle, right) if jump_is_ahead else (left, middle)
    # Over what is left of the line, a steep energy is no jump if ΔNO's is as steep.
    return KCAL_PER_MOL * min(abs(right.energy - left.energy), abs(added(right) - added(left)))


def rectangle(radius: float) -> list[np.ndarray]:
    """The geometries (4, 3) in bohr up to the square, for a radius in Å."""
    corners = radius / 0.529177 * np.array([[1, 1, 0], [1, -1, 0], [-1, 1, 0], [-1, -1, 0]])
    return [corners * [np.cos(half), np.sin(half), 0] for half in np.radians(_ANGLES) / 2]


def _rectangle(radius: float) -> list[object]:
    points = [solve(["H"] * 4, geometry, "def2-tzvp", None) for geometry in rectangle(radius)]
    steps = [step_between(["H"] * 4, "def2-tzvp", *ends) for ends in pairwise(points)]
    return [radius, f"{max(steps):.2f}", f"{_ANGLES[np.argmax(steps)]}°"]


def run() -> str:
    """The largest step of dno-ot26/def2-TZVP along the H4 rectangle."""
    return table(["R (Å)", "step (kcal/mol)", "just above"], in_parallel(_rectangle, RADII))
