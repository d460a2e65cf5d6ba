"""A state in canonical form, which is free of the optimiser's arbitrary choices."""

from dataclasses import replace

import numpy as np

from .._arrays import Array, canonicalize
from .._theory.state import State
from .amplitudes import within_bounds
from .surface import SurfacePoint


def canonical_state(point: SurfacePoint, fock: Array) -> tuple[State, Array]:
    """The state, and its virtual orbitals (K, V).

    No Δ is above ½. Pairs are sorted by rising Δ and each pair's vacants by falling Δ. The closed,
    open and virtual orbitals diagonalise `fock` (K, K), as far as the energy leaves them free.
    """
    layout = point.surface.model.layout
    amplitudes, crossed = within_bounds(abs(point.amplitudes))
    members = np.where(crossed[:, None], layout.members[:, ::-1], layout.members)
    deltas = replace(point.state(), amplitudes=amplitudes).deltas
    pair_order = np.argsort(deltas.sum(axis=1) + layout.is_held, kind="stable")
    amplitudes, members = amplitudes[pair_order], members[pair_order]
    vacant_order = np.argsort(-amplitudes, axis=1, kind="stable")
    members[:, 1:] = np.take_along_axis(members[:, 1:], vacant_order, axis=1)
    orbitals = point.orbitals.copy()
    orbitals[:, layout.members] = point.orbitals[:, members]
    occupied, virtuals = orbitals[:, : layout.occupied], orbitals[:, layout.occupied :]
    occupied[:, : layout.closed] = canonicalize(occupied[:, : layout.closed], fock)
    if (spin := point.spin) is None:
        shells = slice(layout.doubly_occupied, layout.reference)
        occupied[:, shells] = canonicalize(occupied[:, shells], fock)
    else:
        numbers = np.arange(layout.active)
        numbers[layout.partners[pair_order]] = layout.partners
        spin = spin.renumbered(numbers)
    state = replace(
        point.state(),
        orbitals=np.ascontiguousarray(occupied),
        amplitudes=np.take_along_axis(amplitudes, vacant_order, axis=1),
        spin=spin,
    )
    return state, canonicalize(virtuals, fock)
