"""Point charges and a uniform field, as Psi4 was told of them, and the forces that they exert."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array
from .._integrals.point_charges import PointCharges
from .._integrals.tiles import Tiles
from . import compat
from .basis import nuclear_charges
from .compat import core, to_array, to_matrix
from .system import System


@dataclass(frozen=True)
class Surroundings:
    charges: Array  # (count, 4): each charge and its position
    field: Array  # (3,): Psi4 adds its product with the dipole to the energy

    @classmethod
    def of(cls, system: System) -> "Surroundings | None":
        """The system's surroundings, or None if its Hamiltonian has others that we cannot read."""
        if system.has_unknown_potential:
            return None
        charges = _point_charges(system.potentials.get("external_potentials", []))
        field = _field() if compat.is_set("PERTURB_H") else np.zeros(3)
        return None if charges is None or field is None else cls(charges, field)

    def gradients(self, system: System, tiles: Tiles, density: Array) -> tuple[Array, Array]:
        """The surroundings' gradient on the atoms and on the charges, for the density (K, K)."""
        nuclear = nuclear_charges(system.molecule)
        places = PointCharges(system.shells, tiles, nuclear, self.charges[:, 1:])
        by_atom, by_charge = places.gradients(self.charges[:, 0], density)
        if self.field.any():
            by_dipole = to_array(core.MintsHelper(system.basis).dipole_grad(to_matrix(density)))
            by_atom += (by_dipole @ self.field).reshape(-1, 3)
            if core.has_option_changed("SCF", "PERTURB_WITH"):  # Else Psi4 leaves the nuclei out.
                by_atom += np.outer(nuclear, self.field)
        return by_atom, by_charge


def _field() -> Array | None:
    kind = core.get_option("SCF", "PERTURB_WITH")
    if kind == "DIPOLE":
        vector = np.array(core.get_option("SCF", "PERTURB_DIPOLE"), float)
        return vector if vector.shape == (3,) else None
    if kind in ("DIPOLE_X", "DIPOLE_Y", "DIPOLE_Z"):
        return core.get_option("SCF", "PERTURB_MAGNITUDE") * np.eye(3)["XYZ".index(kind[-1])]
    return None


def _point_charges(given: Any) -> Array | None:
    """(count, 4): the point charges, if the keyword external_potentials holds nothing else."""
    if isinstance(given, Mapping):
        return _point_charges(given["points"]) if set(given) == {"points"} else None
    try:
        rows = [[float(charge), *np.hstack(position).astype(float)] for charge, *position in given]
    except (TypeError, ValueError):
        return None
    return np.reshape(rows, (-1, 4)) if all(len(row) == 4 for row in rows) else None
