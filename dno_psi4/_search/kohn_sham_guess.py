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
from .._theory.term import Level
from .._theory.trial import Trial
from .._theory.valence import has_metal
from .guess import OrderedOrbitals
from .kohn_sham_starts import Starts
from .opening import without_pairs
from .smearing import Smearing

# Maps a basis set, orbitals in it (·, n) and their weights (n,) to all orbitals here (K, M).
Projection = Callable[[Shells, Array, Array], Array]


def aufbau(surface: Surface, fields: FieldBuilder, orbitals: Array, occupations: Array) -> Array:
    """The orbitals (K, M), lowest first, in the field of natural ones with these occupations."""
    return canonicalize(orbitals, _fock(surface, fields, orbitals, occupations))


def from_atoms(
    surface: Surface, fields: FieldBuilder, orbitals: Array, occupations: Array
) -> Array:
    """The same for the atoms' natural orbitals. With a metal, the charges first settle."""
    if not has_metal(surface.shells.atomic_numbers):
        return aufbau(surface, fields, orbitals, occupations)
    smearing = Smearing(surface.shells, surface.populations, surface.model.layout.electrons)
    return smearing.ordered(_fock(surface, fields, orbitals, occupations), orbitals, occupations)


def _fock(surface: Surface, fields: FieldBuilder, orbitals: Array, occupations: Array) -> Array:
    scaled = (orbitals * np.sqrt(occupations / 2))[:, occupations > GUESS.least_occupation]
    model = replace(surface.model, layout=Layout(scaled.shape[1], 0, 0, 1))
    fixed = surface.shells, surface.hamiltonian, surface.integrals, model
    return fields.at(Trial(*fixed, np.ascontiguousarray(scaled), np.zeros((0, 1)))).fock


def point(
    surface: Surface, starts: Starts, guess: State | OrderedOrbitals, project: Projection
) -> SurfacePoint:
    """The start from a guess. That of another spin may keep its unpaired electrons."""
    own = surface.model.layout
    if not isinstance(guess, State):
        return surface.point(own, _lowest(guess, own.reference, project), np.zeros(0))
    if guess.layout.same_electrons(own):
        return _continued(surface, guess, project, starts.most_pairs)
    guess = guess.uncoupled()
    orbitals = _lowest(guess, own.reference, project)
    if (given := guess.layout.occupied) < own.reference:
        occupations = np.pad(guess.density.occupations, (0, orbitals.shape[1] - given))
        orbitals = aufbau(surface, starts.fields, orbitals, occupations)
    filled = surface.point(own, orbitals, np.zeros(0))
    if guess.layout.electrons != own.electrons:
        return filled
    orbitals = project(guess.shells, guess.orbitals, guess.density.occupations)
    other = starts.recoupled(guess, orbitals)
    if other is None or other.value > filled.at(Level.SEARCH).value:
        return filled
    return other


def _lowest(guess: State | OrderedOrbitals, count: int, project: Projection) -> Array:
    """All orbitals here (K, M), which begin with up to `count` of the guess's."""
    given = guess.orbitals[:, :count]
    return project(guess.shells, given, np.ones(given.shape[1]))


def _continued(surface: Surface, guess: State, project: Projection, most: int) -> SurfacePoint:
    """The start with a state's open pairs, up to the `most`. ΔNO's weak ones are closed."""
    model = surface.model
    is_alike = model.high_spin is guess.high_spin and model.layout.held == guess.layout.held
    if not is_alike or guess.layout.pairs - guess.layout.joined > most:
        guess = guess.uncoupled()
    layout = replace(guess.layout, vacants=1, held=model.layout.held)
    kept = np.r_[: layout.reference, guess.layout.members[:, 1]]
    orbitals = project(guess.shells, guess.orbitals[:, kept], guess.density.occupations[kept])
    amplitudes = guess.amplitudes[:, 0]
    if guess.spin is not None:
        return surface.point(layout, orbitals, amplitudes, guess.spin)
    closing = amplitudes**2 < (0 if guess.self_consistent else GUESS.weak_delta)
    closing[np.argsort(-amplitudes - layout.is_held, kind="stable")[most:]] = True
    return surface.point(*without_pairs(layout, orbitals, closing), amplitudes[~closing])
