"""Psi4's molecules: copies in C1, their point group, and the frame of external potentials."""

from typing import Any

import numpy as np

from .._arrays import Array
from .._basis.geometry import distance
from .._errors import ValidationError
from . import compat
from .caller import Caller
from .compat import to_array, to_matrix

_SAME_SHAPE = 1e-4  # bohr
_FIX_THE_FRAME = "Give Cartesian coordinates, and add no_com and no_reorient to the molecule."


def atomic_numbers(molecule: Any) -> list[int]:
    """The elements' numbers, whatever an ECP removes. Ghosts are negative."""
    return [
        molecule.true_atomic_number(atom) * (1 if molecule.Z(atom) else -1)
        for atom in range(molecule.natom())
    ]


def atom_names(molecule: Any) -> list[str]:
    return [f"{molecule.symbol(atom).capitalize()}{atom + 1}" for atom in range(molecule.natom())]


def in_c1(molecule: Any, geometry: Array | None = None) -> Any:
    """A copy that Psi4 will not move, at its own `geometry` (atoms, 3) or at another."""
    copy = molecule.clone()
    copy.reinterpret_coordentry(False)  # Or a Z-matrix would come back in another frame.
    copy.reset_point_group("c1")
    copy.fix_orientation(True)
    copy.fix_com(True)
    if geometry is None and not np.allclose(copy.geometry().np, molecule.geometry().np, 0, 1e-10):
        # Psi4 turns the clone of a molecule that a step has left just within its point group.
        geometry = to_array(molecule.geometry())
    if geometry is not None:
        copy.set_geometry(to_matrix(geometry))
    copy.update_geometry()
    return copy


def symmetric_part_of(molecule: Any, vectors: Array) -> Array:
    """(atoms, 3): the part of a gradient or a displacement that keeps the point group."""
    matrix = to_matrix(vectors)
    matrix.symmetrize_gradient(molecule)
    return to_array(matrix)


def in_input_frame(molecule: Any, caller: Caller) -> Any:
    """The molecule where the user put it, which is where external potentials act on it."""
    outer = caller.molecule
    is_derived = outer is not None and (outer is not molecule or caller.optimizes)
    if is_derived and _was_moved(outer) and not caller.solutions:
        raise ValidationError(
            "Psi4 has moved the molecule away from its external_potentials, and goes on from "
            f"there in this kind of calculation. {_FIX_THE_FRAME}"
        )
    if _is_fixed(molecule):
        return molecule
    if (typed := _as_typed(molecule)) is None:
        raise ValidationError(
            "external_potentials need a frame, and a Z-matrix or a changed geometry has none. "
            + _FIX_THE_FRAME
        )
    return in_c1(molecule, typed)


def _as_typed(molecule: Any) -> Array | None:
    """(atoms, 3): the input's Cartesian coordinates, if the molecule still has that shape."""
    if (typed := compat.typed_coordinates(molecule)) is None:
        return None
    own = to_array(molecule.geometry())
    is_congruent = own.shape == typed.shape and distance(own, typed) < _SAME_SHAPE
    return typed if is_congruent else None


def _is_fixed(molecule: Any) -> bool:
    return bool(molecule.com_fixed() and molecule.orientation_fixed())


def _was_moved(molecule: Any) -> bool:
    """Whether Psi4 has shifted or rotated the molecule, which a fixed frame rules out."""
    typed = None if _is_fixed(molecule) else _as_typed(molecule)
    return typed is not None and not np.allclose(typed, to_array(molecule.geometry()), 0, 1e-6)
