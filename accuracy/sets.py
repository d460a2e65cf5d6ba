"""Sets of energy differences, whichever database they come from. Differences are in kcal/mol."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from qcelemental import periodictable

KCAL_PER_MOL = 627.509474
WAVENUMBERS = 219474.63  # cm⁻¹ per Eh
PEER = "B3LYP-D3(BJ)"


class Species(NamedTuple):
    """One calculation."""

    name: str
    geometry: str  # for Psi4, with the charge and the multiplicity
    basis: str

    @property
    def protons(self) -> int:
        """Of all its nuclei."""
        atoms = [line.split()[0] for line in self.geometry.splitlines() if len(line.split()) == 4]
        return sum(periodictable.to_Z(atom) for atom in atoms if not atom.startswith("@"))


def with_diffuse_functions(basis: str) -> str:
    """The name of the augmented basis set, if its family has one."""
    if basis.startswith("def2-"):
        return basis if basis.endswith("d") else f"{basis}d"
    return f"aug-{basis}" if basis.startswith("cc-") else basis


class Row(NamedTuple):
    """One energy difference."""

    weights: Sequence[tuple[float, Species]]
    reference: float
    published_peer: float | None = None  # B3LYP's value from the database, with dispersion added


Energies = Mapping[Species, Mapping[str, float]]  # in Eh, by method


def mean_absolute(errors: ArrayLike) -> float:
    """The statistic for reactions."""
    return float(np.mean(np.abs(errors)))


def non_parallelity(errors: ArrayLike) -> float:
    """The statistic for curves, which a shift of the whole does not change."""
    return float(np.ptp(errors))


@dataclass(frozen=True)
class DataSet:
    """Rows, and how their errors are summed up."""

    rows: Sequence[Row]
    statistic: Callable[[ArrayLike], float] = mean_absolute
    computes_peer: bool = False  # Whether B3LYP is computed here, for want of a fair published one.
    largest_delta: float = np.inf  # A state with a wider pair is not that of the reference.

    @property
    def species(self) -> list[Species]:
        """Each once."""
        return list(dict.fromkeys(species for row in self.rows for _, species in row.weights))

    def covered_by(self, known: Container[Species]) -> "DataSet":
        """The rows that need no other species."""
        rows = [row for row in self.rows if all(species in known for _, species in row.weights)]
        return replace(self, rows=rows)

    def reached_by(self, method: str, energies: Energies) -> "DataSet":
        """The rows of which a method has every energy, and in the reference's state."""
        deltas = {s: found.get(f"{method} delta", 0.0) for s, found in energies.items()}
        return self.covered_by({s for s, delta in deltas.items() if delta <= self.largest_delta})

    def values(self, method: str, energies: Energies) -> list[float]:
        """Of a method that was computed."""
        return [
            KCAL_PER_MOL * sum(weight * energies[s][method] for weight, s in row.weights)
            for row in self.rows
        ]

    def error(self, method: str, energies: Energies) -> float:
        """Of a method that was computed."""
        references = [row.reference for row in self.rows]
        return self.statistic(np.subtract(self.values(method, energies), references))

    def peer_error(self, energies: Energies) -> float | None:
        """Of B3LYP-D3(BJ) on the same rows, or None unless it is known for all of them."""
        if self.computes_peer:
            is_known = all(PEER in energies.get(species, ()) for species in self.species)
            return self.error(PEER, energies) if is_known else None
        if any(row.published_peer is None for row in self.rows):
            return None
        return self.statistic([row.published_peer - row.reference for row in self.rows])
