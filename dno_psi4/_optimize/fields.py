"""The Kohn–Sham matrices of a self-consistent functional, which steer its steps and its search."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._integrals.charges import ApproximateExchange, ApproximateHybrid
from .._integrals.hybrid import FittedHybrid, HybridIntegrals
from .._theory.hybrid import HybridRepulsion
from .._theory.one_electron import density_matrix
from .._theory.semilocal import Potentials, SemilocalIntegral
from .._theory.solvation import Solvation
from .._theory.term import Term
from .._theory.trial import Trial, squared_distance
from .._theory.vv10 import NonlocalCorrelation, TwoGridCorrelation
from .fock_preconditioner import FockPreconditioner
from .kohn_sham_parameters import OPENING
from .surface import SurfacePoint


class Fields(NamedTuple):
    """The Kohn–Sham matrix and the potentials of one state."""

    fock: Array  # (K, K): the Kohn–Sham matrix, as the mean of the two spins'
    semilocal: Potentials
    remainder: Array | None  # (K, K): the exact exchange matrix less any approximate one


def are_close(one: Trial, other: Trial, overlap: Array) -> bool:
    """Whether the two have the same layout, and density matrices that differ by a small angle."""
    is_alike = one.model.layout == other.model.layout
    return is_alike and squared_distance(one, other, overlap) < 8 * OPENING.valid_angle**2


@dataclass
class FieldBuilder:
    overlap: Array  # (K, K)
    hybrid: HybridIntegrals
    semilocal: SemilocalIntegral  # on the coarse grid, but for the final orbital energies
    approximation: ApproximateExchange | None = None  # of exchange, in large molecules
    solvation: Solvation | None = None
    local: SemilocalIntegral | None = None  # the parent's `local` stand-in, on the same grid
    vv10: NonlocalCorrelation | TwoGridCorrelation | None = None
    _compressed: FittedHybrid | None = field(default=None, init=False)
    _last: tuple[Trial, Fields] | None = field(default=None, init=False)

    def at(self, trial: Trial) -> Fields:
        if self._last is None or self._last[0] is not trial:
            scaled = trial.orbitals * np.sqrt(trial.density.occupations)
            coulomb, exchange = self.hybrid.matrices(scaled)
            potentials = self.semilocal.potentials(trial)
            fock = self.hamiltonian(trial) + coulomb - exchange / 2 + potentials.by_occupation
            remainder = None
            if self.approximation is not None:
                remainder = exchange - self.approximation.exchange(scaled)
                if self._compressed is not None:
                    remainder -= 2 * (coulomb - self._compressed.coulomb(scaled))
            self._last = trial, Fields(fock, potentials, remainder)
        return self._last[1]

    def compress(self, orbitals: Array, count: int) -> None:
        """Gives the approximation only `count` fitting functions, which suit orbitals (K, n)."""
        assert isinstance(self.hybrid, FittedHybrid)
        self._compressed, self._last = self.hybrid.compressed(orbitals, count), None

    def on_grids_of(self, terms: Sequence[Term]) -> "FieldBuilder":
        """A builder whose Kohn–Sham matrix is exactly that of these terms."""
        (semilocal,) = (term for term in terms if isinstance(term, SemilocalIntegral))
        vv10 = next((term for term in terms if isinstance(term, TwoGridCorrelation)), None)
        return replace(self, semilocal=semilocal, vv10=vv10, approximation=None, local=None)

    def hamiltonian(self, trial: Trial) -> Array:
        """(K, K): the core Hamiltonian, with the potentials of any solvent and of VV10."""
        matrix = trial.core_hamiltonian
        if self.solvation is not None:
            matrix = matrix + self.solvation.reaction(density_matrix(trial)).potential
        return matrix if self.vv10 is None else matrix + self.vv10.potential(trial)

    def near(self, trial: Trial) -> Fields:
        """The last fields, if their state has nearly this density, and otherwise new ones."""
        if self._last is not None and are_close(self._last[0], trial, self.overlap):
            return self._last[1]
        return self.at(trial)

    def latest(self, trial: Trial) -> Fields:
        """Any state's last fields, which suit a preconditioner. A build costs two gradients."""
        return self.at(trial) if self._last is None else self._last[1]

    def preconditioner(self, point: SurfacePoint) -> FockPreconditioner:
        return FockPreconditioner(point, self.latest(point.trial).fock)

    def repulsion(self, single_precision: bool) -> HybridRepulsion:
        """The term of the Coulomb energy and exact exchange. The search's may lose precision."""
        term = partial(HybridRepulsion, self.hybrid)
        if self.approximation is None:
            return term(for_search=term(single_precision))
        # On the fine grid the approximation vouches for the minimum, so it must be that state's.
        for_search = term(single_precision, lambda trial: self._approximate(self.latest(trial)))
        return term(False, lambda trial: self._approximate(self.near(trial)), for_search)

    def _approximate(self, fields: Fields) -> ApproximateHybrid:
        assert self.approximation is not None
        assert fields.remainder is not None
        source = self._compressed or self.hybrid  # The remainder mends a compressed J too.
        return ApproximateHybrid(source, self.approximation, fields.remainder)

    def by_spin(self, trial: Trial, local: bool = False) -> Array:
        """(2, K, K): the Kohn–Sham matrices of α and β electrons, in a state with no pairs."""
        fock, potentials, _ = self.at(trial)
        if local and self.local is not None:
            own, potentials = potentials, self.local.potentials(trial)
            fock = fock - own.by_occupation + potentials.by_occupation
        splitting, unpaired = potentials.by_spin, trial.orbitals[:, trial.model.layout.is_open]
        if unpaired.size and not self.hybrid.operator.is_zero:
            splitting = splitting - self.hybrid.matrices(unpaired)[1] / 2
        return np.array([fock + splitting, fock - splitting])
