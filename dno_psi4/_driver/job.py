"""What the calculations of all methods share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

from .._arrays import Array
from .._errors import NotConvergedError
from .._integrals.plan import Plan, tiles_of
from .._integrals.point_charges import CHARGES_AT_ONCE
from .._numerics.iterative import NoConvergence
from .._numerics.parameters import KRYLOV
from .._optimize.surface import SurfacePoint
from .._psi4 import compat, derivatives, molecules, wavefunction
from .._psi4.caller import Caller
from .._psi4.options import temporarily
from .._psi4.reference import Reference
from .._psi4.system import System
from .._psi4.user_warnings import collecting
from .._response.z_vector import RelaxedDensity, relaxed_density
from .._search.progress import Progress
from .._theory.layout import Layout
from .._theory.method import Result
from .._theory.state import State
from . import checkpoint, output
from .methods import with_own_defaults
from .options import Options
from .report import Report

_SOLVENT_PER_ATOM = 500_000  # doubles, for its grid and its solver


@dataclass(frozen=True)
class Solution:
    wfn: Any
    point: SurfacePoint
    energy: Result

    def relaxed_density(self) -> RelaxedDensity:
        """The energy must have been differentiated."""
        try:
            return relaxed_density(self.point, self.energy)
        except NoConvergence as error:
            raise NotConvergedError(str(error), KRYLOV.most_vectors, self.wfn) from None
        finally:
            self.point.release()

    def integral_gradient(self, system: System, density: RelaxedDensity) -> Array:
        """(atoms, 3): the part of the gradient that comes from derivative integrals."""
        return derivatives.contract(system, self.point.trial.integrals, density)


class Job(ABC):
    """Building one checks all input, and does no heavy work."""

    layout: Layout  # at the start
    is_variational: bool  # Whether the whole energy is minimised, so its density needs no response.

    def __init__(
        self, name: str, system: System, options: Options, caller: Caller | None = None
    ) -> None:
        self.name = name
        self.system = system
        self.options = with_own_defaults(name, options)
        self.caller = caller or Caller()
        self.report = Report(compat.write, output.is_verbose())
        self.atoms = molecules.atom_names(system.molecule)

    @abstractmethod
    def plan(self, afterwards: int = 0) -> Plan:
        """The plan leaves `afterwards` doubles for what follows, once the solver's are freed."""

    @abstractmethod
    def solve(self, plan: Plan, differentiate: bool = False) -> AbstractContextManager[Solution]:
        """The solution's integrals last as long as the context."""

    @abstractmethod
    def _minimum(self, plan: Plan) -> AbstractContextManager[tuple[SurfacePoint, Any, Reference]]:
        """The lowest minimum, its wavefunction, and the reference."""

    def _solvent_memory(self) -> int:
        """In doubles."""
        if self.system.solvent is None:
            return 0
        shells = self.system.shells
        integrals = CHARGES_AT_ONCE * tiles_of(shells).largest
        return integrals + 12 * shells.functions**2 + _SOLVENT_PER_ATOM * len(shells.geometry)

    def _report_set_up(self, rows: Mapping[str, object], threshold: float, plan: Plan) -> None:
        solvent = self.system.solvent
        self.report.set_up(
            {
                "Method": self.name.upper(),
                "State": self.options.state,
                **({} if solvent is None else {"Solvent": solvent.description}),
                "Basis functions": plan.tiles.functions,
                **rows,
                "High-spin correction": "yes" if self.options.hsc else "no",
                "Gradient threshold": f"{threshold:.1e}",
            },
            plan,
        )

    def _save(self, progress: Progress) -> None:
        if self.options.checkpoint is not None:
            solvent = self.system.solvent_identity
            checkpoint.save(self.options.checkpoint, replace(progress, solvent=solvent))

    def _triplet(self, guess: Any, pairs: int) -> State:
        """Finds the triplet that an open singlet starts from, with the user's guess and starts."""
        self.report.line("\n  DNO starts the open singlet from the triplet, which comes first.")
        if guess is None or (isinstance(guess, State) and guess.layout.open != 2):
            guess = self.options.guess if isinstance(self.options.guess, str) else "auto"
        options = replace(self.options, state="ground", pairs=pairs, guess=guess, checkpoint=None)
        unsteered = temporarily(scf__docc=None, scf__socc=None)
        with wavefunction.keeping_variables(), collecting(), unsteered:
            job = type(self)(self.name, self.system.as_triplet(), options, self.caller)
            with job._minimum(job.plan()) as (point, _, _):
                return point.state()
