"""The interface that every term of the energy has."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import reduce
from operator import add
from typing import Any, NamedTuple, TypeVar

from .._arrays import Array
from .trial import Change, Trial

# The largest change of a coefficient or an amplitude in a central difference. The errors of
# truncation and of rounding then both stay near 1e-9 of the result.
_STEP = 1e-5


class Level(Enum):
    """The accuracy of a term. Most terms have only the first."""

    FINE = auto()  # of every result
    COARSE = auto()  # of the optimiser's steps between two fine evaluations
    SEARCH = auto()  # of the search for the state. In single precision, it cannot converge far.


class Derivatives(NamedTuple):
    """An energy's derivatives by the electronic variables, in Eh."""

    orbitals: Array  # (K, n): by the orbital coefficients, with no constraint on them
    variables: Array  # (v,): by the amplitudes, and then by any spin correlations


class NuclearGradient(NamedTuple):
    """The derivative of an energy by the nuclear positions, at fixed orbital coefficients.

    A part that needs derivative integrals is given as their weights, so that the integrals are
    computed once for all terms. A part that a term does not have is zero.
    """

    explicit: Array | float = 0.0  # (atoms, 3), in Eh/bohr
    core: Array | float = 0.0  # (K, K): the weights of the core Hamiltonian's elements
    repulsions: Array | float = 0.0  # (2, n, n): the weights of (pp|qq) and (pq|pq)
    # (2, n, n): the weights of those integrals' change with the orbitals, in a `nuclear_response`.
    repulsion_changes: Array | float = 0.0
    long_range_repulsions: Array | float = 0.0  # (2, n, n): with the operator erf(ωr)/r


class NuclearHessian(NamedTuple):
    """The changes of an energy's derivatives with the 3N coordinates, at fixed coefficients."""

    explicit: Array  # (3N, 3N), in Eh/bohr²
    orbitals: Array  # (3N, K, n)
    variables: Array  # (3N, v)


Parts = TypeVar("Parts", Derivatives, NuclearGradient, NuclearHessian)


@dataclass(frozen=True)
class Evaluation:
    """A term at one trial state. Its derivatives are None unless they were asked for."""

    energy: float  # Eh
    derivatives: Derivatives | None = None
    nuclear_gradient: NuclearGradient | None = None
    variables: Mapping[str, float] = field(default_factory=dict)  # to publish, by name


class Term(ABC):
    """One part of a method's energy. Any term can be minimised, or be added at the minimum.

    A term must give `evaluate`. Its two responses are by default differences of that.
    """

    @abstractmethod
    def evaluate(self, trial: Trial, electronic: bool = False, nuclear: bool = False) -> Evaluation:
        """The energy and, if asked for, its electronic derivatives and its nuclear gradient."""

    def response(
        self, trial: Trial, changes: Sequence[Change], rough: bool = False
    ) -> list[Derivatives]:
        """The first-order change of the derivatives, for each of many displacements.

        If `rough`, five digits are enough. A term whose displacements can share no work gives
        `_respond` in place of this.
        """
        return [self._respond(trial, change, rough) for change in changes]

    def _respond(self, trial: Trial, change: Change, rough: bool) -> Derivatives:
        return Derivatives(
            *difference(lambda t: self.evaluate(t, electronic=True).derivatives, trial, change)
        )

    def nuclear_response(self, trial: Trial, change: Change) -> NuclearGradient:
        """The first-order change of the nuclear gradient, which a Z-vector calls for."""

        def gradient(at: Trial) -> Any:
            return self.evaluate(at, nuclear=True).nuclear_gradient

        changed = NuclearGradient(*difference(gradient, trial, change))
        return changed._replace(repulsion_changes=gradient(trial).repulsions)

    def nuclear_hessian(self, trial: Trial) -> NuclearHessian | None:
        """The second derivatives of a term with an `explicit` nuclear gradient.

        A term that gives the weights of integrals has none, and is differentiated with those.
        """
        return None

    def at(self, level: Level) -> "Term":
        """This term at a lower level of accuracy, or itself if it has no such level."""
        return self

    def surrogate(self, trial: Trial) -> "Term":
        """A cheaper term that is good enough to steer steps near the trial state, or itself."""
        return self

    def twin(self) -> "Term":
        """This term with caches of its own, to be evaluated at a second state side by side."""
        return copy(self)


def total(parts: Iterable[Parts | None]) -> Parts:
    """The sum of one or more sets of derivatives, field by field."""
    present = [part for part in parts if part is not None]
    return type(present[0])(*(reduce(add, column) for column in zip(*present, strict=True)))


def difference(
    function: Callable[[Trial], Any], trial: Trial, change: Change, known: Any = None
) -> list[Any]:
    """The derivative of each field of the function's result along the change.

    With the `known` result at the trial, it takes one call in place of two, and has five digits.
    """
    largest = max(abs(part).max(initial=0) for part in change)
    step = _STEP / float(largest or 1.0)
    ahead = function(trial.displaced(change, step))
    behind, span = (known, step) if known else (function(trial.displaced(change, -step)), 2 * step)
    return [(one - other) / span for one, other in zip(ahead, behind, strict=True)]
