"""A method's energy: the terms that are minimised, and those that are added at the minimum."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from .._basis.grids import Piece
from .delta_no import DensityMatrices
from .dispersion import DispersionTerm
from .exchange_correlation import NaturalOrbitalExchange, ScaledExchangeCorrelation
from .functional import Functional
from .grid_integral import GridIntegral
from .one_electron import OneElectron
from .solvation import Solvation, solvation_in
from .term import Derivatives, NuclearGradient, Term, total
from .trial import Trial
from .two_electron import TwoElectron

DNO_TERMS: tuple[Term, ...] = (OneElectron(), TwoElectron())
_CONTINUATION = "continuation"


def total_of(method: str) -> str:
    """The name of the variable that holds a method's total energy."""
    return f"{method.upper()} TOTAL ENERGY"


@dataclass(frozen=True)
class Result:
    """A method's energy at a minimum. The derivatives are None unless they were asked for."""

    variables: dict[str, float]  # Eh
    differentiated: float  # the total energy, with a functional's continuation if it has one
    added: Derivatives | None = None  # of the added terms, if there are any
    nuclear_gradient: NuclearGradient | None = None  # of all terms


@dataclass(frozen=True)
class Energy:
    name: str  # the method's
    minimized: tuple[Term, ...]
    added: tuple[Term, ...] = ()

    def in_solvent(self, solvation: Solvation | None) -> "Energy":
        return replace(self, minimized=(*self.minimized, solvation)) if solvation else self

    def evaluate(self, trial: Trial, nuclear_energy: float, differentiate: bool = False) -> Result:
        """The energy at a minimum, where only the added terms have electronic derivatives."""
        minimized = [term.evaluate(trial, nuclear=differentiate) for term in self.minimized]
        added = [term.evaluate(trial, differentiate, differentiate) for term in self.added]
        evaluations = minimized + added
        whole = nuclear_energy + sum(each.energy for each in evaluations)
        variables = {name: value for each in evaluations for name, value in each.variables.items()}
        variables = self._with_subtotals(variables, trial, nuclear_energy)
        variables[total_of(self.name)] = whole - variables.pop(_CONTINUATION, 0.0)
        if not differentiate:
            return Result(variables, whole)
        derivatives = total(each.derivatives for each in added) if added else None
        gradient = total(each.nuclear_gradient for each in evaluations)
        return Result(variables, whole, derivatives, gradient)

    def _with_subtotals(
        self, variables: dict[str, float], trial: Trial, nuclear_energy: float
    ) -> dict[str, float]:
        return variables


@dataclass(frozen=True)
class DeltaNOEnergy(Energy):
    """ΔNO with any added terms. It also publishes plain ΔNO's energy and the `companions`'."""

    minimized: tuple[Term, ...] = DNO_TERMS
    # For each companion method, the variables that it adds to ΔNO's energy.
    companions: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def _with_subtotals(
        self, variables: dict[str, float], trial: Trial, nuclear_energy: float
    ) -> dict[str, float]:
        plain = Energy("dno", DNO_TERMS).in_solvent(solvation_in(self.minimized))
        dno = plain.evaluate(trial, nuclear_energy).differentiated
        weights = DensityMatrices.of(trial.density).high_spin_weights
        own = {"DNO HSC ENERGY": float(np.vdot(weights, trial.repulsions[1])), total_of("dno"): dno}
        totals = {
            total_of(companion): dno + sum(variables[part] for part in parts)
            for companion, parts in self.companions.items()
        }
        return own | variables | totals


def with_functional(
    name: str,
    functional: Functional,
    companions: Mapping[str, Functional],
    grid: Callable[[], Iterable[Piece]],
    for_force_constants: bool,
) -> Energy:
    """ΔNO plus a functional, Eqs. (28)–(29) of the paper. Companions add only integrands."""
    integrands = dict(functional.integrands)
    if for_force_constants and functional.continuation is not None:
        integrands[_CONTINUATION] = functional.continuation
    others = {part: f for other in companions.values() for part, f in other.integrands.items()}
    parts = {method: tuple(other.integrands) for method, other in companions.items()}

    terms: list[Term] = []
    if functional.hybrid_fraction != 1:
        terms.append(ScaledExchangeCorrelation(functional.hybrid_fraction - 1))
    terms.append(GridIntegral(integrands, grid, others))
    if functional.exchange is not None:
        terms.append(NaturalOrbitalExchange(f"{name.upper()} EXCHANGE ENERGY", functional.exchange))
    if functional.dispersion is not None:
        terms.append(DispersionTerm(f"{name.upper()} DISPERSION ENERGY", functional.dispersion))
    return DeltaNOEnergy(name, added=tuple(terms), companions=parts)
