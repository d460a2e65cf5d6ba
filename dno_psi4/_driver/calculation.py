"""The flow of one calculation, which is the same for every method."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

from .._errors import NotConvergedError
from .._integrals.plan import Plan, make_plan
from .._integrals.point_charges import CHARGES_AT_ONCE
from .._integrals.tiles import tiles_of
from .._optimize.canonical import canonical_state
from .._optimize.open_singlet import SingletDescent, singlet_of
from .._optimize.surface import SurfacePoint
from .._psi4 import compat, integrals, molecules, wavefunction
from .._psi4.caller import Caller
from .._psi4.options import temporarily
from .._psi4.reference import scf_options
from .._psi4.system import System
from .._psi4.threads import threads
from .._psi4.user_warnings import collecting
from .._response.z_vector import RelaxedDensity
from .._search.search import SearchFailedError
from .._theory.energy import Result, total_of
from .._theory.state import State
from . import orbital_energies, output
from .description import describe
from .method import Method, Problem
from .methods import class_of
from .options import Options
from .report import Report
from .response_errors import converging_response

_SOLVENT_PER_ATOM = 500_000  # doubles, for its grid and its solver


@dataclass(frozen=True)
class Solution:
    method: Method
    wfn: Any
    point: SurfacePoint
    energy: Result

    def relaxed_density(self) -> RelaxedDensity:
        """The relaxed density, for a solution whose energy has been differentiated."""
        try:
            with converging_response(self.wfn):
                return self.method.relaxed_density(self.point, self.energy)
        finally:
            self.point.release()


class Calculation:
    """One method on one system. Building it checks all input, and does no heavy work."""

    def __init__(
        self, name: str, system: System, options: Options, caller: Caller | None = None
    ) -> None:
        self.name, self.system, self.caller = name, system, caller or Caller()
        self.report = Report(compat.write, output.is_verbose())
        self.atoms = molecules.atom_names(system.molecule)
        self.method = class_of(name, options)(name, system, options, self.caller, self.report)
        self.options = self.method.options
        self._origin = self.method.choose_origin()

    def plan(self, afterwards: int = 0) -> Plan:
        """The memory plan, which leaves `afterwards` doubles for what follows the solver."""
        demand = self.method.demand(self._solvent_memory(), afterwards)
        fitting = self.system.fitting_shells.functions if self.system.fitting_shells else 0
        plan = make_plan(demand, fitting, compat.available_memory(), compat.thread_count())
        integrals.check_scratch(plan)
        return plan

    @contextmanager
    def solve(self, plan: Plan, differentiate: bool = False) -> Iterator[Solution]:
        """Yields the solution, whose integrals last as long as the context."""
        with self._minimum(plan, differentiate) as (problem, point, wfn):
            reference = problem.reference
            energy = self.method.evaluate(problem, point, wfn, differentiate)
            terms = {"NUCLEAR REPULSION ENERGY": reference.nuclear_energy}
            if reference.energy is not None:
                terms["SCF TOTAL ENERGY"] = reference.energy
            terms |= energy.variables
            total = terms[total_of(self.name)]
            self.report.energies(self.name, terms, total)
            self.method.complete(wfn, point, problem, total)
            wavefunction.publish(wfn, terms | {"CURRENT ENERGY": total})
            wfn.set_energy(total)
            yield Solution(self.method, wfn, point, energy)

    @contextmanager
    def _minimum(
        self, plan: Plan, for_forces: bool = False
    ) -> Iterator[tuple[Problem, SurfacePoint, Any]]:
        """Finds the lowest minimum, reports it, and builds its wavefunction."""
        method, origin, layout = self.method, self._origin, self.method.model.layout
        if layout.held and not any(map(method.continues, origin.states)):
            origin = replace(origin, guess=singlet_of(self._triplet()), description="the triplet")
        threshold = method.threshold(for_forces or self.caller.moves_atoms)
        with scf_options(self.system), threads(plan.threads), ExitStack() as stack:
            problem = method.set_up(plan, origin, threshold, stack)
            self._report_set_up(threshold, plan)
            descent, singlet, scf = problem.descent, None, problem.reference
            if layout.held:
                closed_shell = scf.orbitals[:, : layout.doubly_occupied]
                descent = singlet = SingletDescent(descent, closed_shell, threshold)
            maxiter = self.options.maxiter
            limit = maxiter if isinstance(maxiter, int) else problem.most_iterations
            try:
                point, minima, iterations, passes, counts = problem.search(origin, descent, limit)
            except SearchFailedError as failure:
                point, iterations = failure.outcome.point, failure.outcome.iterations
                last = wavefunction.build(scf.wfn, *canonical_state(point, problem.fock(point)))
                raise NotConvergedError("the DNO energy", iterations, last) from None

            fock = problem.fock(point)
            state, virtuals = canonical_state(point, fock)
            self.caller.solutions.append(state)
            wfn = wavefunction.build(scf.wfn, state, virtuals)
            self.report.minima(minima, {"Iterations": iterations, **counts})
            weight = None if singlet is None else singlet.ground_state_weight(point, limit)
            natural = method.natural_state(point, state)
            variables = describe(natural, method, problem.surface, fock, weight) | {
                "DNO ITERATIONS": iterations,
                "DNO INTEGRAL TRANSFORMATIONS": passes,
                "DNO LOWEST HESSIAN EIGENVALUE": minima[0].lowest_eigenvalue,
            }
            if state.self_consistent:
                variables |= orbital_energies.describe(wfn, point, fock, self.report)
            wavefunction.publish(wfn, variables)
            yield problem, point, wfn

    def _triplet(self) -> State:
        """Finds the triplet that an open singlet starts from, with the user's guess and starts."""
        self.report.line("\n  DNO starts the open singlet from the triplet, which comes first.")
        guess: Any = self._origin.guess
        if guess is None or (isinstance(guess, State) and guess.layout.twice_spin != 2):
            guess = self.options.guess if isinstance(self.options.guess, str) else "auto"
        pairs = self.method.most_pairs - 1
        options = replace(self.options, state="ground", pairs=pairs, guess=guess, checkpoint=None)
        unsteered = temporarily(scf__docc=None, scf__socc=None)
        with wavefunction.keeping_variables(), collecting(), unsteered:
            job = Calculation(self.name, self.system.as_triplet(), options, self.caller)
            with job._minimum(job.plan()) as (_, point, _):
                return point.state()

    def _solvent_memory(self) -> int:
        """The memory that the solvent needs, in doubles."""
        if self.system.solvent is None:
            return 0
        shells = self.system.shells
        charges = CHARGES_AT_ONCE * tiles_of(shells).largest
        return charges + 12 * shells.functions**2 + _SOLVENT_PER_ATOM * len(shells.geometry)

    def _report_set_up(self, threshold: float, plan: Plan) -> None:
        solvent = self.system.solvent
        rows = {
            "Method": self.name.upper(),
            "State": self.options.state,
            **({} if solvent is None else {"Solvent": solvent.description}),
            "Basis functions": plan.tiles.functions,
            **self.method.settings(),
            "Gradient threshold": f"{threshold:.1e}",
        }
        self.report.set_up(rows, plan)
