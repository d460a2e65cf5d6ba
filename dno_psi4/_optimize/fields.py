"""The energy surface of a self-consistent functional, on either of its two grids."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._integrals.charges import ChargeModel, ModelledHybrid
from .._integrals.hybrid import HybridIntegrals
from .._theory.delta_no import Model
from .._theory.differenced import DifferencedTerm
from .._theory.hybrid import HybridRepulsion
from .._theory.layout import Layout
from .._theory.one_electron import density_matrix
from .._theory.semilocal import Potentials, SemilocalIntegral
from .._theory.solvation import Solvation
from .._theory.term import Term, surrogates
from .._theory.trial import Trial
from .fock_preconditioner import FockPreconditioner
from .kohn_sham_parameters import COARSE_GRID, OPENING
from .surface import Surface, SurfacePoint


class Fields(NamedTuple):
    """What an electron feels in one state, by the coarse grid."""

    fock: Array  # (K, K): the Kohn–Sham matrix, as the mean of the two spins'
    semilocal: Potentials
    unmodelled: Array | None  # (K, K): the exchange matrix less the model's, if there is one


def are_close(one: Trial, other: Trial, overlap: Array) -> bool:
    """Whether the two have the same layout, and density matrices that differ by a small angle."""
    if one.model.layout != other.model.layout:
        return False
    here, there = one.density.occupations, other.density.occupations
    cross = here @ (one.orbitals.T @ overlap @ other.orbitals) ** 2 @ there
    return bool(here @ here + there @ there - 2 * cross < 8 * OPENING.valid_angle**2)


@dataclass
class FieldBuilder:
    hybrid: HybridIntegrals
    semilocal: SemilocalIntegral  # on the coarse grid
    model: ChargeModel | None = None  # It stands in for exchange in large molecules.
    solvation: Solvation | None = None
    local: SemilocalIntegral | None = None  # the parent's `local` stand-in, on the same grid
    _last: tuple[Trial, Fields] | None = field(default=None, init=False)

    def at(self, trial: Trial) -> Fields:
        if self._last is None or self._last[0] is not trial:
            scaled = trial.orbitals * np.sqrt(trial.density.occupations)
            coulomb, exchange = self.hybrid.matrices(scaled)
            potentials = self.semilocal.potentials(trial)
            fock = trial.core_hamiltonian + coulomb - exchange / 2 + potentials.by_occupation
            if self.solvation is not None:
                fock += self.solvation.reaction(density_matrix(trial)).potential
            unmodelled = None if self.model is None else exchange - self.model.exchange(scaled)
            self._last = trial, Fields(fock, potentials, unmodelled)
        return self._last[1]

    def near(self, trial: Trial) -> Fields:
        """The last that were built, if their state has nearly the same density."""
        if self._last is not None and are_close(self._last[0], trial, self.semilocal.overlap):
            return self._last[1]
        return self.at(trial)

    def latest(self, trial: Trial) -> Fields:
        """Those of any state will do for a preconditioner, and each build costs two gradients."""
        return self.at(trial) if self._last is None else self._last[1]

    def modelled(self, fields: Fields) -> HybridRepulsion:
        """A cheap stand-in for that term, which is best near the state of these fields."""
        assert self.model is not None
        assert fields.unmodelled is not None
        integrals = ModelledHybrid(self.hybrid, self.model, fields.unmodelled)
        return HybridRepulsion(integrals, self.semilocal.overlap)

    def by_spin(self, trial: Trial, local: bool = False) -> Array:
        """(2, K, K): the Kohn–Sham matrices of α and β electrons, in a state with no pairs."""
        fock, potentials, _ = self.at(trial)
        if local and self.local is not None:
            own, potentials = potentials, self.local.potentials(trial)
            fock = fock - own.by_occupation + potentials.by_occupation
        splitting, unpaired = potentials.by_spin, trial.orbitals[:, trial.model.layout.is_open]
        if unpaired.size and not self.hybrid.kernel.is_zero:
            splitting = splitting - self.hybrid.matrices(unpaired)[1] / 2
        return np.array([fock + splitting, fock - splitting])


@dataclass(kw_only=True)
class KohnShamSurface(Surface):
    """Its `integrals` are the plain Coulomb ones, which only the search's estimates use."""

    fields: FieldBuilder
    coarse_terms: tuple[Term, ...]  # the same terms on the coarse grid, as the optimiser's model
    search_terms: tuple[Term, ...]  # those again in single precision, which cannot converge far
    is_surrogate: bool = False

    def noise(self, energy: float) -> float:
        is_rough = any(isinstance(t, DifferencedTerm) and t.single_precision for t in self.terms)
        is_rough |= self.is_for_search
        return COARSE_GRID.noise * abs(energy) if is_rough else super().noise(energy)

    def preconditioner(self, point: SurfacePoint) -> FockPreconditioner:
        return FockPreconditioner(point, self.fields.latest(point.trial).fock)

    def coarse(self, point: SurfacePoint) -> "KohnShamSurface | None":
        if self.is_surrogate:
            return None
        terms = surrogates(self.terms if self.is_for_search else self.coarse_terms, point.trial)
        if self.fields.model is not None:
            # On the fine grid the model also vouches for the minimum, so it must be that state's.
            fields = self.fields.latest if self.is_for_search else self.fields.near
            modelled = self.fields.modelled(fields(point.trial))
            terms = tuple(modelled if isinstance(t, HybridRepulsion) else t for t in terms)
        return None if terms is self.terms else replace(self, terms=terms, is_surrogate=True)

    def for_search(self) -> "KohnShamSurface":
        return replace(self, terms=self.search_terms)

    def after_search(self, found: SurfacePoint) -> SurfacePoint:
        """That point on the fine grid. Where exchange is dear, the search's last pass serves."""
        fine = replace(self, model=found.surface.model)
        if self.fields.model is not None:
            pairs = zip(self.terms, self.search_terms, strict=True)
            terms = tuple(old if isinstance(old, HybridRepulsion) else new for new, old in pairs)
            point = found.on(fine, replace(fine, terms=terms))
            if np.linalg.norm(point.gradient) > COARSE_GRID.least_rough_gradient:
                return point
        return found.on(fine)

    @property
    def is_for_search(self) -> bool:
        return self.terms is self.search_terms

    def point(self, layout: Layout, orbitals: Array, amplitudes: Array) -> SurfacePoint:
        """A point with any number of pairs, from orbitals (K, M) and amplitudes (pairs,)."""
        model = Model(layout, self.model.high_spin, self_consistent=True)
        return SurfacePoint(replace(self, model=model), orbitals, amplitudes.reshape(-1, 1))


def surface_of(point: SurfacePoint) -> KohnShamSurface:
    assert isinstance(point.surface, KohnShamSurface)
    return point.surface
