"""A state in canonical form, which is free of the optimiser's arbitrary choices."""

from dataclasses import replace

import numpy as np

from .._arrays import Array, canonicalize
from .._theory.state import State
from .amplitudes import within_bounds
from .surface import SurfacePoint


def canonical_state(point: SurfacePoint, fock: Array) -> tuple[State, Array]:
    """The state, and its virtual orbitals (K, V).

    No Δ is above ½. Pairs are sorted by rising Δ and each pair's vacants by falling Δ. Closed, open
    and virtual orbitals, which the energy leaves free, diagonalise `fock` (K, K).
    """
    layout = point.surface.model.layout
    amplitudes, crossed = within_bounds(point.amplitudes)
    members = np.where(crossed[:, None], layout.members[:, ::-1], layout.members)
    pair_order = np.argsort(np.sum(amplitudes**2, axis=1) + layout.is_held, kind="stable")
    amplitudes, members = amplitudes[pair_order], members[pair_order]
    vacant_order = np.argsort(-amplitudes, axis=1, kind="stable")
    members[:, 1:] = np.take_along_axis(members[:, 1:], vacant_order, axis=1)
    orbitals = point.orbitals.copy()
    orbitals[:, layout.members] = point.orbitals[:, members]
    occupied, virtuals = orbitals[:, : layout.occupied], orbitals[:, layout.occupied :]
    for space in (slice(layout.closed), slice(layout.doubly_occupied, layout.reference)):
        occupied[:, space] = canonicalize(occupied[:, space], fock)
    state = replace(
        point.state(),
        orbitals=np.ascontiguousarray(occupied),
        amplitudes=np.take_along_axis(amplitudes, vacant_order, axis=1),
    )
    return state, canonicalize(virtuals, fock)
