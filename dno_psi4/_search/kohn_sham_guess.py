"""The first start: from the atoms' densities, or from orbitals that were made elsewhere."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._arrays import Array, canonicalize
from .._basis.shells import Shells
from .._optimize.fields import FieldBuilder
from .._optimize.kohn_sham_parameters import GUESS
from .._optimize.surface import Surface, SurfacePoint
from .._theory.layout import Layout
from .._theory.state import State
from .._theory.trial import Trial
from .guess import OrderedOrbitals
from .opening import without_pairs

# Maps a basis set, orbitals in it (·, n) and their weights (n,) to all orbitals here (K, M).
Projection = Callable[[Shells, Array, Array], Array]


def aufbau(surface: Surface, fields: FieldBuilder, orbitals: Array, occupations: Array) -> Array:
    """The orbitals (K, M), lowest first, in the field of natural ones with these occupations."""
    scaled = (orbitals * np.sqrt(occupations / 2))[:, occupations > GUESS.least_occupation]
    model = replace(surface.model, layout=Layout(scaled.shape[1], 0, 0, 1))
    fixed = surface.shells, surface.hamiltonian, surface.integrals, model
    trial = Trial(*fixed, np.ascontiguousarray(scaled), np.zeros((0, 1)))
    return canonicalize(orbitals, fields.at(trial).fock)


def point(
    surface: Surface, guess: State | OrderedOrbitals, project: Projection, most_pairs: int
) -> SurfacePoint:
    """The start from a guess, with its open pairs. A ΔNO guess's weak pairs are closed."""
    own = surface.model.layout
    if not isinstance(guess, State) or not guess.layout.same_electrons(own):
        orbitals = project(guess.shells, guess.orbitals[:, : own.reference], np.ones(own.reference))
        return surface.point(own, orbitals, np.zeros(0))
    layout = replace(guess.layout, vacants=1, held=own.held)
    kept = np.r_[: layout.reference, guess.layout.members[:, 1]]
    orbitals = project(guess.shells, guess.orbitals[:, kept], guess.density.occupations[kept])
    amplitudes = guess.amplitudes[:, 0]
    closing = amplitudes**2 < (0 if guess.self_consistent else GUESS.weak_delta)
    closing[np.argsort(-amplitudes - layout.is_held, kind="stable")[most_pairs:]] = True
    return surface.point(*without_pairs(layout, orbitals, closing), amplitudes[~closing])
