"""The integral of a functional over a grid."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from .._basis.grids import Piece
from . import quadrature
from .functional import Integrand
from .term import Derivatives, Evaluation, NuclearGradient, Term
from .trial import Trial


@dataclass(frozen=True)
class GridIntegral(Term):
    """The sum of the integrands' integrals, each of which is published under its name."""

    integrands: Mapping[str, Integrand]
    grid: Callable[[], Iterable[Piece]]
    # These integrals are published but not summed. They share the grid pass, so cost little.
    published_only: Mapping[str, Integrand] = field(default_factory=dict)

    def evaluate(self, trial: Trial, electronic: bool = False, nuclear: bool = False) -> Evaluation:
        integrals, found = quadrature.integrate(
            trial.state(),
            self.grid(),
            {**self.published_only, **self.integrands},
            self.integrands if electronic or nuclear else (),
            nuclear,
        )
        return Evaluation(
            sum(integrals[name] for name in self.integrands),
            Derivatives(found.orbitals, found.amplitudes) if found and electronic else None,
            NuclearGradient(explicit=found.atoms) if found and nuclear else None,
            integrals,
        )
