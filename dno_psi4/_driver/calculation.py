"""One ΔNO calculation: the reference, the integrals, the search, and the method's energy."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import Any

from .._errors import NotConvergedError, ValidationError
from .._integrals.base import Integrals
from .._integrals.fitted import FittedIntegrals
from .._integrals.plan import Plan, make_plan
from .._numerics.iterative import IterativeSolver
from .._numerics.trust_region import minimize
from .._optimize import algorithms, open_singlet
from .._optimize.canonical import canonical_state
from .._optimize.parameters import ALGORITHMS
from .._optimize.surface import Surface, SurfacePoint
from .._psi4 import basis, compat, integrals, own_scf, wavefunction
from .._psi4.caller import Caller
from .._psi4.parent import CUSTOM
from .._psi4.reference import Reference, psi4_reference, scf_options
from .._psi4.system import System
from .._psi4.threads import threads
from .._psi4.user_warnings import warn
from .._response import koopmans
from .._search.determinant import Determinant
from .._search.guess import Projector
from .._search.rearrangements import Rearrangements
from .._search.search import Search, SearchFailedError
from .._search.starts import Starts
from .._theory.delta_no import Model
from .._theory.layout import Layout
from .._theory.method import Result, total_of
from .._theory.state import State
from .._theory.valence import choose_layout
from .description import describe
from .job import Job, Solution
from .methods import build_method, functional_of, high_spin_of
from .options import Options
from .origin import choose_origin


class Calculation(Job):
    """That of ΔNO itself, or of ΔNO with a functional added."""

    def __init__(
        self, name: str, system: System, options: Options, caller: Caller | None = None
    ) -> None:
        super().__init__(name, system, options, caller)
        options, self.is_variational = self.options, name == "dno"
        if system.is_composite:
            raise ValidationError(
                f"{name} does not support scf_type {system.scf_type}, which only the "
                "self-consistent functionals do. Use df, pk or direct."
            )
        if system.solvent is not None and options.algorithm == "diagonalization":
            raise ValidationError("Diagonalization cannot serve a solvent. Unset dno_algorithm.")
        if system.dft_functional is not None:
            warn("dft_functional", f"{name} ignores dft_functional. Give it to {CUSTOM}.")
        self.layout = self._layout(system.shells.functions)
        self._model = Model(self.layout, high_spin_of(name, options))
        self._functional = functional_of(name, options)
        self._method = build_method(name, system, options, self.caller.wants_force_constants)
        self._origin = choose_origin(system, self._model, options, self.caller.solutions)

    def _layout(self, orbitals: int) -> Layout:
        options = self.options
        wanted = (options.pairs, options.vacants, orbitals, options.state == "open-singlet")
        return choose_layout(self.system.electrons, *wanted)

    def plan(self, afterwards: int = 0) -> Plan:
        system, size = self.system, (self.layout, self.system.shells.functions)
        algorithm = algorithms.choose(self.options.algorithm, *size, system.solvent is not None)
        plan = make_plan(
            system.shells,
            system.fitting_shells,
            system.scf_type == "PK",
            self.layout.occupied,
            algorithm,
            algorithms.memory(algorithm, *size, afterwards) + self._solvent_memory(),
            compat.available_memory(),
            compat.thread_count(),
        )
        integrals.check_scratch(system, plan, self.layout.occupied)
        return plan

    @contextmanager
    def solve(self, plan: Plan, differentiate: bool = False) -> Iterator[Solution]:
        with self._minimum(plan) as (point, wfn, reference):
            energy = self._evaluate(point, differentiate)
            wavefunction.keep_results(wfn, point.value, koopmans.ionizations(point))
            self._publish(energy.variables, point, wfn, reference)
            yield Solution(wfn, point, energy)

    def _evaluate(self, point: SurfacePoint, differentiate: bool = False) -> Result:
        method = self._method.in_solvent(point.surface.solvation)
        return method.evaluate(point.trial, point.surface.nuclear_energy, differentiate)

    @contextmanager
    def _minimum(self, plan: Plan) -> Iterator[tuple[SurfacePoint, Any, Reference]]:
        system, options = self.system, self.options
        assert isinstance(options.convergence, float)
        needs_triplet = self.layout.held and not self._origin.has_state(self.layout)
        triplet = (
            self._triplet(self._origin.guess, self.layout.pairs - 1) if needs_triplet else None
        )
        with scf_options(system), threads(plan.threads), ExitStack() as stack:
            reference, eri = self._reference(plan, stack)
            orbital_count = reference.orbitals.shape[1]
            self._layout(orbital_count)  # Linear dependence may have left too few.
            self._report_set_up(self._orbital_counts(), options.convergence, plan)
            surface = Surface(
                system.shells,
                reference.overlap,
                reference.hamiltonian,
                reference.nuclear_energy,
                eri or self._integrals(plan, stack),
                self._model,
                orbital_count,
                self._method.in_solvent(system.solvation(reference.overlap)).minimized,
            )
            yield *self._search(surface, reference, plan.algorithm, triplet), reference

    def _orbital_counts(self) -> dict[str, object]:
        layout, rule = self.layout, self.options.pairs
        inner = layout.doubly_occupied - self.system.electrons.valence_pairs()
        return {
            "Inner-shell orbitals": min(inner, layout.closed),
            "Uncorrelated valence orbitals": max(0, layout.closed - inner),
            "Correlated pairs": f"{layout.pairs} ({rule})" if isinstance(rule, str) else rule,
            "Vacants per pair": layout.vacants,
            "Open shells": layout.open,
        }

    def _integrals(self, plan: Plan, stack: ExitStack) -> Integrals:
        built = integrals.build(self.system, plan, self.layout.occupied)
        return stack.enter_context(closing(built))

    def _reference(self, plan: Plan, stack: ExitStack) -> tuple[Reference, Integrals | None]:
        """Runs the SCF. If that was our own, its integrals are returned for further use."""
        if own_scf.applies(self.system):
            eri = self._integrals(plan, stack)
            assert isinstance(eri, FittedIntegrals)
            if (reference := own_scf.reference(self.system, eri)) is not None:
                return reference, eri
            eri.close()  # Psi4's SCF may take all of the memory.
        return psi4_reference(self.system), None

    def _search(
        self, surface: Surface, reference: Reference, algorithm: str, triplet: State | None
    ) -> tuple[SurfacePoint, Any]:
        """Finds the lowest minimum, reports it, and builds its wavefunction."""
        options, origin = self.options, self._origin
        valence = self.system.electrons.valence_pairs()
        starts = Starts(
            surface, reference.orbitals, reference.orbital_energies, valence, reference.converged
        )
        projected = partial(
            Projector(surface, reference.orbitals, basis.overlap).point, fock=starts.fock
        )

        def first() -> tuple[str, SurfacePoint]:
            if triplet is not None:
                return "the triplet", projected(open_singlet.singlet_of(triplet))
            if origin.guess is not None:
                return origin.description, projected(origin.guess)
            kind = "canonical" if options.guess == "canonical" else "localized"
            return f"{kind} orbitals", starts.first(kind == "localized")

        def total_energy(point: SurfacePoint) -> float:
            return self._evaluate(point).variables[total_of(self.name)]

        selects = self._functional.selects_state
        assert isinstance(options.convergence, float)
        descent, limit = algorithms.descent(algorithm, options.convergence)
        singlet = None
        if self.layout.held:
            closed_shell = reference.orbitals[:, : self.layout.doubly_occupied]
            descent = singlet = open_singlet.SingletDescent(
                descent, closed_shell, options.convergence
            )
        limit = options.maxiter if isinstance(options.maxiter, int) else limit
        rearrangements = None
        if origin.transfers:
            rearrangements = Rearrangements(starts, origin.transfers, seeks_ion_pairs=selects)
        selection = total_energy if selects else None
        search = Search(origin.progress, descent, limit, self.report, self._save, selection)
        try:
            point = search.run(first, starts, projected, rearrangements, options.starts == "auto")
        except SearchFailedError as failure:
            outcome = failure.outcome
            last = wavefunction.build(reference.wfn, *canonical_state(outcome.point, starts.fock))
            raise NotConvergedError("the DNO energy", outcome.iterations, last) from None

        state, empty = canonical_state(point, starts.fock)
        self.caller.solutions.append(state)
        wfn = wavefunction.build(reference.wfn, state, empty)
        counts = {
            "Iterations": search.iterations,
            "Integral transformations": surface.integrals.transformations,
            "Hessian products": surface.hessian_products,
        }
        self.report.minima(search.progress.minima, counts)
        weight = None if singlet is None else singlet.ground_state_weight(point, limit)
        variables = describe(
            state, self.system, surface, starts.fock, self.report, self._functional, weight
        )
        variables |= {
            "DNO ITERATIONS": search.iterations,
            "DNO INTEGRAL TRANSFORMATIONS": surface.integrals.transformations,
            "DNO LOWEST HESSIAN EIGENVALUE": search.progress.minima[0].lowest_eigenvalue,
        }
        wavefunction.publish(wfn, variables)
        return point, wfn

    def _publish(
        self, energies: dict[str, float], point: SurfacePoint, wfn: Any, reference: Reference
    ) -> None:
        terms = {"NUCLEAR REPULSION ENERGY": reference.nuclear_energy}
        if reference.energy is not None:
            terms["SCF TOTAL ENERGY"] = reference.energy
        terms |= energies
        total = terms[total_of(self.name)]
        self.report.energies(self.name, terms, total)
        terms["CURRENT ENERGY"] = total
        hartree_fock = reference.energy
        if hartree_fock is None and self.caller.extrapolates:
            hartree_fock = self._hartree_fock(point)
        if hartree_fock is not None:
            terms["HF TOTAL ENERGY"] = terms["CURRENT REFERENCE ENERGY"] = hartree_fock
            terms["CURRENT CORRELATION ENERGY"] = total - hartree_fock
        wavefunction.publish(wfn, terms)
        wfn.set_energy(total)

    def _hartree_fock(self, point: SurfacePoint) -> float:
        """Stands in for a failed SCF, by minimising the state's leading determinant."""
        start = Determinant.leading(point, broken_delta=1).point()
        outcome = minimize(start, ALGORITHMS.newton_steps, solver=IterativeSolver(), tolerance=1e-6)
        if outcome.lowest_eigenvalue is None:
            raise ValidationError(
                "Basis set extrapolation needs the Hartree–Fock energy, and the SCF does not "
                "converge. Raise maxiter, or compute the basis sets one by one."
            )
        self.report.line(f"  Hartree-Fock, by Newton steps: {outcome.point.value:20.12f}\n")
        return outcome.point.value
