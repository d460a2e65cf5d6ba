"""A method is two lists of terms: those that are minimised, and those added at the minimum."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from .._basis.grids import Piece
from .dispersion_term import DispersionTerm
from .exchange_correlation import NaturalOrbitalExchange, ScaledExchangeCorrelation
from .functional import Functional
from .grid_integral import GridIntegral
from .one_electron import OneElectron
from .solvation import Solvation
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
class Method:
    name: str
    minimized: tuple[Term, ...] = DNO_TERMS
    added: tuple[Term, ...] = ()
    # The methods whose totals are published too, and the variables that each adds to ΔNO's.
    companions: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def in_solvent(self, solvation: Solvation | None) -> "Method":
        return replace(self, minimized=(*self.minimized, solvation)) if solvation else self

    def evaluate(self, trial: Trial, nuclear_energy: float, differentiate: bool = False) -> Result:
        """Only the added terms have electronic derivatives at a minimum."""
        minimized = [term.evaluate(trial, nuclear=differentiate) for term in self.minimized]
        added = [term.evaluate(trial, differentiate, differentiate) for term in self.added]
        evaluations = minimized + added
        whole = nuclear_energy + sum(each.energy for each in evaluations)
        variables: dict[str, float] = {}
        if self.minimized[: len(DNO_TERMS)] == DNO_TERMS:
            dno = nuclear_energy + sum(
                each.energy
                for term, each in zip(self.minimized, minimized, strict=True)
                if term in DNO_TERMS or isinstance(term, Solvation)
            )
            variables = {"DNO HSC ENERGY": _high_spin_energy(trial), total_of("dno"): dno}
        for evaluation in evaluations:
            variables |= evaluation.variables
        for companion, parts in self.companions.items():
            variables[total_of(companion)] = dno + sum(variables[part] for part in parts)
        variables[total_of(self.name)] = whole - variables.pop(_CONTINUATION, 0.0)
        if not differentiate:
            return Result(variables, whole)
        derivatives = total(each.derivatives for each in added) if added else None
        gradient = total(each.nuclear_gradient for each in evaluations)
        return Result(variables, whole, derivatives, gradient)


def _high_spin_energy(trial: Trial) -> float:
    return float(np.vdot(trial.density.high_spin_weights, trial.repulsions[1]))


def with_functional(
    name: str,
    functional: Functional,
    companions: Mapping[str, Functional],
    grid: Callable[[], Iterable[Piece]],
    for_force_constants: bool,
) -> Method:
    """ΔNO and a functional. A companion has nothing but integrands on the same grid."""
    integrands = dict(functional.integrands)
    if for_force_constants and functional.continuation is not None:
        integrands[_CONTINUATION] = functional.continuation
    others = {part: f for other in companions.values() for part, f in other.integrands.items()}
    parts = {method: tuple(other.integrands) for method, other in companions.items()}

    terms: list[Term] = []
    if functional.hybrid_fraction != 1:
        terms.append(ScaledExchangeCorrelation(functional.hybrid_fraction - 1))
    # A grid that is used once streams past, and one for every step is built only once.
    pieces = cache(lambda: list(grid())) if functional.self_consistent else grid
    terms.append(GridIntegral(integrands, pieces, others))
    if functional.exchange is not None:
        terms.append(NaturalOrbitalExchange(f"{name.upper()} EXCHANGE ENERGY", functional.exchange))
    if functional.dispersion is not None:
        terms.append(DispersionTerm(f"{name.upper()} DISPERSION ENERGY", functional.dispersion))
    if functional.self_consistent:
        return Method(name, (*DNO_TERMS, *terms), (), parts)
    return Method(name, DNO_TERMS, tuple(terms), parts)
