"""What a method is: its pair model, its terms, and its way to their lowest minimum."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

from .._arrays import Array
from .._integrals.base import Integrals
from .._integrals.plan import Demand, Plan
from .._optimize.descent import Descent
from .._optimize.surface import ApproximateHessian, Surface, SurfacePoint
from .._psi4 import derivatives
from .._psi4.caller import Caller
from .._psi4.reference import Reference
from .._psi4.system import System
from .._response.z_vector import RelaxedDensity, relaxed_density
from .._search.progress import Minimum, Progress
from .._theory.energy import Energy, Result
from .._theory.pair_model import PairModel
from .._theory.state import State
from . import checkpoint
from .options import Options
from .origin import Origin, by_distance, given_origin
from .report import Report


class Found(NamedTuple):
    """The end of a search."""

    point: SurfacePoint
    minima: Sequence[Minimum]  # lowest first
    iterations: int
    passes: int  # over the integrals
    counts: Mapping[str, int]  # of its work, for the output


@dataclass(frozen=True)
class Problem:
    """A method on one molecule's integrals and grids."""

    plan: Plan
    reference: Reference
    surface: Surface
    energy: Energy
    descent: Descent
    most_iterations: int  # of one descent, by default
    # Searches from an origin, given a descent and its limit. It may raise SearchFailedError.
    search: Callable[[Origin, Descent, int], Found]
    fock: Callable[[SurfacePoint], Array]  # (K, K): it fixes the orbitals that are left free
    # (K, K): the core Hamiltonian, with any potentials that depend on the total density alone
    hamiltonian: Callable[[SurfacePoint], Array] = lambda point: point.surface.hamiltonian


class Method(ABC):
    """All that differs between the methods. Building one checks its input, and is quick."""

    prunes_grid: ClassVar[bool] = False  # by default
    has_hessian: ClassVar[bool] = False  # an analytic one
    model: PairModel  # at the start
    most_pairs: int
    fixed_pairs: int | None = None  # their number, unless they open and close by themselves
    is_variational = True  # Whether the whole energy is minimised, so it needs no Z-vector.
    holds_relaxed_density = False  # Whether its wavefunction's density includes the Z-vector's.
    has_grid = True
    selects_state = False  # Whether an added functional decides between close states.

    def __init__(
        self, name: str, system: System, options: Options, caller: Caller, report: Report
    ) -> None:
        self.name, self.system, self.caller, self.report = name, system, caller, report
        self.options = self.with_defaults(name, options)

    @classmethod
    def with_defaults(cls, name: str, options: Options) -> Options:
        """The options, with the method's own values in place of "auto" where it has fixed ones."""
        return options

    @abstractmethod
    def threshold(self, for_forces: bool) -> float:
        """The norm of the gradient at convergence."""

    @abstractmethod
    def demand(self, beside: int, afterwards: int) -> Demand:
        """The demand for memory, with so many doubles `beside` the solver and `afterwards`."""

    @abstractmethod
    def set_up(self, plan: Plan, origin: Origin, threshold: float, stack: ExitStack) -> Problem:
        """Builds the first orbitals and the terms, whose integrals last as long as the stack."""

    @abstractmethod
    def settings(self) -> dict[str, object]:
        """The method's own rows in the output's table of settings."""

    @abstractmethod
    def check_state(self, state: State, surface: Surface, open_shells: Array) -> None:
        """Warns of a state that the method gets wrong. `open_shells` (K, ·) are localised."""

    @abstractmethod
    def advice_on_asymmetry(self, state: State) -> str:
        """Why a density that breaks the symmetry of the nuclei may do so."""

    @abstractmethod
    def complete(self, wfn: Any, point: SurfacePoint, problem: Problem, total: float) -> None:
        """Gives the wavefunction what only this method has."""

    def natural_state(self, point: SurfacePoint, solution: State) -> State:
        """The state that was asked for. That is the solution, unless two states share it."""
        return solution

    def evaluate(self, problem: Problem, point: SurfacePoint, wfn: Any, forces: bool) -> Result:
        """The energy at the minimum, with what `relaxed_density` needs if there are `forces`."""
        return problem.energy.evaluate(point.trial, problem.reference.nuclear_energy, forces)

    def relaxed_density(self, point: SurfacePoint, result: Result) -> RelaxedDensity:
        """That of the energy, whose response equations may raise NoConvergence."""
        return relaxed_density(point, result)

    def further_densities(self, result: Result) -> Iterator[tuple[str, RelaxedDensity]]:
        """Those of any other gradients that the caller wants, with their variables' names."""
        return iter(())

    def hessian_obstacle(self) -> str | None:
        """Why a method that `has_hessian` has none for this state."""
        return None

    def gradient_obstacle(self) -> str | None:
        """Why there is no analytic gradient, if there is none."""
        return derivatives.obstacle(self.system)

    def integral_gradient(self, point: SurfacePoint, density: RelaxedDensity) -> Array:
        """(atoms, 3): the part of the gradient that comes from derivative integrals."""
        return derivatives.contract(self.system, point.trial.integrals, density)

    def choose_origin(self) -> Origin:
        """The first origin that applies: a nearby solution, a checkpoint, a guess, or nothing."""
        system, options = self.system, self.options
        path = options.checkpoint
        stored = path and checkpoint.load(path, system.shells, self.model.layout)
        given = system.guess if isinstance(options.guess, str) else options.guess
        if previous := by_distance(list(filter(self.continues, self.caller.solutions)), system):
            description = "the solution at the nearest geometry"
            return Origin(Progress(starts=1), previous[0], description, others=previous[1:])
        if stored:
            return self._resume(stored, explore=given is None)
        if given is None:
            return self._start(explore=True)
        return given_origin(self._start(explore=False), given, system)

    @abstractmethod
    def continues(self, state: State) -> bool:
        """Whether a descent can go on from this state as it is."""

    def _start(self, explore: bool, guess: State | None = None, description: str = "") -> Origin:
        """A fresh origin. Unless dno_starts is set, `explore` allows more than the first start."""
        if self.model.layout.held:  # Any other start would lead down to the ground state.
            return Origin(Progress(starts=1), guess, description)
        starts, transfers = self._default_effort()
        if isinstance(self.options.starts, int):
            starts, explore = self.options.starts, self.options.starts > 1
            transfers = max(transfers, starts)
        if not explore:
            starts, transfers = 1, 0
        return Origin(Progress(starts), guess, description, transfers)

    @abstractmethod
    def _default_effort(self) -> tuple[int, int]:
        """The starts, and the transfers of an electron to try from each minimum."""

    @abstractmethod
    def _resume(self, stored: Progress, explore: bool) -> Origin:
        """The origin that a checkpoint gives."""

    def _surface(
        self,
        reference: Reference,
        integrals: Integrals,
        energy: Energy,
        preconditioner: Callable[[SurfacePoint], ApproximateHessian],
    ) -> Surface:
        fixed = self.system.shells, reference.overlap, reference.hamiltonian
        problem = *fixed, reference.nuclear_energy, integrals, self.model
        return Surface(*problem, reference.orbitals.shape[1], energy.minimized, preconditioner)

    def _save(self, progress: Progress) -> None:
        if self.options.checkpoint is not None:
            solvent = self.system.solvent_identity
            checkpoint.save(self.options.checkpoint, replace(progress, solvent=solvent))
