"""Integrals of functionals' terms over a grid, and their derivatives. It knows no functional."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from .. import _core
from .._arrays import Array
from .._basis.grids import Piece
from .._numerics.dual import Dual
from .functional import Integrand, ingredients_of
from .state import State

_VANISHING_DENSITY = 1e-12


class GridDerivatives(NamedTuple):
    orbitals: Array  # (K, n)
    amplitudes: Array  # (pairs × vacants,)
    atoms: Array  # (atoms, 3), at fixed orbital coefficients


def integrate(
    state: State,
    pieces: Iterable[Piece],
    terms: Mapping[str, Integrand],
    differentiated: Collection[str] = (),
    moves_grid: bool = True,
) -> tuple[dict[str, float], GridDerivatives | None]:
    """Each term's integral, and the derivatives of the sum of those that are `differentiated`.

    Without `moves_grid`, the derivatives by the atoms leave out the grid's own motion.
    """
    takes = {name: ingredients_of(integrand) for name, integrand in terms.items()}
    wanted = sorted({"density"}.union(*takes.values()))
    active = sorted({ingredient for name in differentiated for ingredient in takes[name]})
    shells, density = state.shells, state.density
    problem = (
        shells.for_core(),
        shells.to_cartesian @ state.orbitals,
        density.occupations,
        density.pair_coefficients,
        density.blocks,
        state.layout.members,
    )
    on_atom = np.equal.outer(range(len(shells.geometry)), shells.atoms)
    integrals, sums = dict.fromkeys(terms, 0.0), None
    for piece in pieces:
        values = _core.compute_ingredients(*problem, piece.grid.points, wanted)
        kept = values[wanted.index("density")] >= _VANISHING_DENSITY
        at = dict(zip(wanted, values[:, kept], strict=True))
        points, weights = (array[kept] for array in piece.grid)
        total = Dual(np.zeros(len(weights)), {})
        for name, integrand in terms.items():
            varies = name in differentiated
            term = integrand(*(Dual(at[x], {x: 1.0} if varies else {}) for x in takes[name]))
            integrals[name] += float(weights @ term.value)
            total = total + term if varies else total
        if active:
            adjoint = np.array([weights * total.derivatives.get(x, 0.0) for x in active])
            parts = list(_core.pull_back_ingredients(*problem, points, active, adjoint))
            parts[1] = on_atom @ parts[1]  # from the shells' centres
            if moves_grid:
                everywhere = np.zeros(len(kept))
                everywhere[kept] = total.value
                parts[1] = piece.by_atom(parts[1], everywhere)
            sums = parts if sums is None else list(map(np.add, sums, parts))
    if sums is None:
        return integrals, None
    by_coefficient, by_atom, *by_density = sums
    by_orbital = shells.to_cartesian.T @ by_coefficient
    return integrals, GridDerivatives(by_orbital, density.pull_back(*by_density), by_atom)
