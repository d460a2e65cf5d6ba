"""One calculation with a self-consistent functional, such as dno-b3lyp."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Array, suits_single_precision
from .._basis.populations import Populations
from .._errors import NotConvergedError, ValidationError
from .._integrals.charges import ChargeModel
from .._integrals.hybrid import FittedHybrid
from .._integrals.hybrid_plan import HybridPlan, make_hybrid_plan
from .._integrals.plan import Plan
from .._numerics import quasi_newton
from .._numerics.iterative import IterativeSolver
from .._numerics.trust_region import Outcome
from .._optimize import open_singlet
from .._optimize.canonical import canonical_state
from .._optimize.descent import Descent
from .._optimize.fields import FieldBuilder, KohnShamSurface, surface_of
from .._optimize.kohn_sham_parameters import COARSE_GRID, CONVERGENCE, MODEL, STABILITY
from .._optimize.parameters import ALGORITHMS
from .._optimize.surface import SurfacePoint
from .._psi4 import basis, compat, derivatives, grid, integrals, wavefunction
from .._psi4.caller import Caller
from .._psi4.parent import parent_of
from .._psi4.reference import Reference, atomic_reference, psi4_reference, scf_options
from .._psi4.system import System
from .._psi4.threads import threads
from .._response.z_vector import RelaxedDensity
from .._search import kohn_sham_guess
from .._search.guess import Projector
from .._search.kohn_sham_search import Search
from .._search.kohn_sham_starts import Starts
from .._search.progress import Minimum, Progress
from .._search.search import SearchFailedError
from .._theory.delta_no import HighSpin, Model
from .._theory.dispersion_term import DispersionTerm
from .._theory.hybrid import HybridRepulsion
from .._theory.method import Method, total_of
from .._theory.one_electron import OneElectron
from .._theory.semilocal import SemilocalIntegral
from .._theory.state import State
from .._theory.term import Term
from .._theory.valence import choose_layout
from . import battery
from .description import describe
from .job import Job, Solution
from .options import Options
from .origin import choose_own_origin


@dataclass(frozen=True)
class _Solution(Solution):
    def integral_gradient(self, system: System, density: RelaxedDensity) -> Array:
        gradient = super().integral_gradient(system, density)
        hybrid, weights = surface_of(self.point).fields.hybrid, self.energy.nuclear_gradient
        if not hybrid.kernel.beta:
            return gradient
        assert weights is not None
        source = None
        if isinstance(hybrid, FittedHybrid):
            source = hybrid.sources[1]
            source.transform(self.point.occupied)
        long_range = replace(density, repulsions=np.asarray(weights.long_range_repulsions))
        return gradient + derivatives.two_electron(system, source, long_range, hybrid.kernel.omega)


class SelfConsistentCalculation(Job):
    is_variational = True

    def __init__(
        self, name: str, system: System, options: Options, caller: Caller | None = None
    ) -> None:
        super().__init__(name, system, options, caller)
        self._refuse_options()
        grid.check(system)
        self._parent = parent_of(name, system)
        electrons, pairs = system.electrons, options.pairs
        is_held = options.state == "open-singlet"
        if isinstance(pairs, str):
            count = electrons.doubly_occupied if pairs == "auto" else electrons.count(pairs)
            pairs = max(count, int(is_held))
        self._most_pairs = min(pairs, electrons.doubly_occupied)
        held = min(int(is_held), pairs)
        self.layout = choose_layout(electrons, held, 1, system.shells.functions, is_held)
        self._origin = choose_own_origin(system, self.layout, options, self.caller.solutions)
        self._tolerance = self._threshold(self.caller.moves_atoms)

    def _threshold(self, for_forces: bool) -> float:
        if isinstance(self.options.convergence, float):
            return self.options.convergence
        return CONVERGENCE.forces if for_forces else CONVERGENCE.energy

    def _refuse_options(self) -> None:
        if self.options.vacants > 1:
            raise ValidationError(f"{self.name} has one vacant for each pair. Unset dno_vacants.")
        if self.options.algorithm != "auto":
            raise ValidationError(f"{self.name} has one optimiser. Unset dno_algorithm.")
        if self.caller.extrapolates:
            raise ValidationError(
                f"{self.name} has no Hartree–Fock and correlation parts to extrapolate. Like DFT, "
                "it is near its limit in a basis set such as def2-QZVP."
            )

    def plan(self, afterwards: int = 0) -> Plan:
        system, operators = self.system, 2 if self._parent.kernel.beta else 1
        plan = make_hybrid_plan(
            system.shells,
            system.fitting_shells,
            self.layout.occupied,
            operators,
            afterwards,
            self._solvent_memory(),
            compat.available_memory(),
            compat.thread_count(),
        )
        integrals.check_scratch(system, plan, self.layout.occupied, operators)
        return plan

    @contextmanager
    def solve(self, plan: Plan, differentiate: bool = False) -> Iterator[Solution]:
        self._tolerance = self._threshold(differentiate or self.caller.moves_atoms)
        with self._minimum(plan) as (point, wfn, reference):
            method = Method(self.name, point.surface.terms)
            energy = method.evaluate(point.trial, reference.nuclear_energy, differentiate)
            terms = {"NUCLEAR REPULSION ENERGY": reference.nuclear_energy, **energy.variables}
            total = terms[total_of(self.name)]
            self.report.energies(self.name, terms, total)
            current = dict.fromkeys(["CURRENT ENERGY", "CURRENT REFERENCE ENERGY"], total)
            wavefunction.publish(wfn, terms | current)
            wavefunction.keep_results(wfn, point.value, None)
            wfn.set_energy(total)
            yield _Solution(wfn, point, energy)

    @contextmanager
    def _minimum(self, plan: Plan) -> Iterator[tuple[SurfacePoint, Any, Reference]]:
        system, start, description = self.system, self._origin.guess, self._origin.description
        if self.layout.held and not (isinstance(start, State) and start.layout.held):
            triplet = self._triplet(start, self._most_pairs - 1)
            start, description = open_singlet.singlet_of(triplet), "the triplet"
        with scf_options(system), threads(plan.threads), ExitStack() as stack:
            if system.steers_scf:
                reference, occupations = psi4_reference(system), None
            else:
                reference, occupations = atomic_reference(system)
            surface = self._surface(reference, plan, stack)
            if occupations is not None and (start is None or self.layout.held):
                orbitals = kohn_sham_guess.aufbau(surface, reference.orbitals, occupations)
                reference = replace(reference, orbitals=orbitals)
            limit = "any" if self.options.pairs == "auto" else self._most_pairs
            route = "Libxc, on all threads" if self._parent.calls_libxc else "Psi4, on one thread"
            rows = {"Pairs that may open": limit, "Functional evaluated by": route}
            rows["Parent with open pairs"] = battery.verdict(self._parent.name)
            self._report_set_up(rows, self._tolerance, plan)
            search = self._search(surface, reference)
            if start is None:
                first = search.starts.first(reference.orbitals)
                description = "the SCF" if occupations is None else "the atoms' densities"
            else:
                project = Projector(surface, reference.orbitals, basis.overlap)
                first = kohn_sham_guess.point(
                    surface, start, project.orbitals, search.starts.most_pairs
                )
            effort = self._origin.progress.starts, self._origin.transfers
            try:
                outcome = search.run(description, first, *effort)
            except SearchFailedError as failure:
                point, iterations = failure.outcome.point, failure.outcome.iterations
                last = self._wavefunction(point, reference)[2]
                raise NotConvergedError("the DNO energy", iterations, last) from None
            yield outcome.point, self._conclude(outcome, search, reference), reference

    def _surface(self, reference: Reference, plan: Plan, stack: ExitStack) -> KohnShamSurface:
        system, parent, count = self.system, self._parent, reference.orbitals.shape[1]
        # Linear dependence may have left too few orbitals.
        choose_layout(system.electrons, self.layout.pairs, 1, count, False)
        assert isinstance(plan, HybridPlan)
        hybrid, plain = integrals.build_hybrid(system, plan, parent.kernel, stack)
        shared: list[Term] = [OneElectron()]
        if parent.dispersion is not None:
            shared.append(DispersionTerm("DISPERSION CORRECTION ENERGY", parent.dispersion))
        overlap, single = reference.overlap, suits_single_precision(reference.orbitals)
        if (solvation := system.solvation(overlap)) is not None:
            shared.append(solvation)
        integral = partial(SemilocalIntegral, parent.semilocal, system.shells, overlap=overlap)
        repulsion, cells = HybridRepulsion(hybrid, overlap), list(grid.coarse(system))
        coarse = integral(cells)
        tabulated = coarse.tabulated() if single and plan.tabulates else coarse
        local = None if parent.local is None else tabulated.of_parent(parent.local)
        high_spin = HighSpin.CONSISTENT if self.options.hsc else HighSpin.NONE
        return KohnShamSurface(
            system.shells,
            reference.overlap,
            reference.hamiltonian,
            reference.nuclear_energy,
            plain,
            Model(self.layout, high_spin, self_consistent=True),
            count,
            (*shared, repulsion, integral(list(grid.pruned(system)))),
            fields=FieldBuilder(hybrid, tabulated, self._model(overlap), solvation, local),
            coarse_terms=(*shared, repulsion, coarse),
            search_terms=(*shared, HybridRepulsion(hybrid, overlap, single), tabulated),
        )

    def _model(self, overlap: Array) -> ChargeModel | None:
        """That of exchange, if the true one is dear enough."""
        shells, kernel = self.system.shells, self._parent.kernel
        work = self.layout.occupied * shells.functions**3 * (bool(kernel.alpha) + bool(kernel.beta))
        if work * (1 if self.system.fitting_shells else MODEL.jk_factor) < MODEL.least_work:
            return None
        root = Populations(shells, overlap).root
        return ChargeModel(shells, self.system.fitting_shells, root, kernel)

    def _search(self, surface: KohnShamSurface, reference: Reference) -> Search:
        options, layout, tolerance = self.options, self.layout, self._tolerance
        model = surface.fields.model
        doubt = 0.0 if model is None else MODEL.eigenvalue_error * model.on_one_atom
        doubt += 0.0 if surface.solvation is None else MODEL.solvent_error
        stability = replace(STABILITY, trusted_eigenvalue=STABILITY.trusted_eigenvalue + doubt)
        reduction = MODEL.run_reduction if doubt else COARSE_GRID.run_reduction
        solver = IterativeSolver(
            saddle_eigenvalue=CONVERGENCE.saddle_eigenvalue, stability=stability
        )
        descent: Descent = partial(
            quasi_newton.minimize, solver=solver, tolerance=tolerance, run_reduction=reduction
        )
        if layout.held:
            closed_shell = reference.orbitals[:, : layout.doubly_occupied]
            descent = open_singlet.SingletDescent(descent, closed_shell, tolerance)
        most_pairs = min(self._most_pairs, surface.orbital_count - layout.reference)
        valence = self.system.electrons.valence_pairs()
        starts = Starts(surface.for_search(), surface.populations, valence, most_pairs)
        limit = options.maxiter if isinstance(options.maxiter, int) else ALGORITHMS.newton_steps

        def save(state: State) -> None:
            self._save(replace(self._origin.progress, current=state))

        return Search(surface, starts, descent, limit, self.report, save)

    def _wavefunction(self, point: SurfacePoint, reference: Reference) -> tuple[State, Array, Any]:
        """The state in canonical form, its Kohn–Sham matrix (K, K), and its wavefunction."""
        fock = surface_of(point).fields.near(point.trial).fock
        state, empty = canonical_state(point, fock)
        wfn = wavefunction.build(reference.wfn, state, empty)
        wfn.Fa().np[:] = wfn.Fb().np[:] = fock
        return state, fock, wfn

    def _conclude(
        self, outcome: Outcome[SurfacePoint], search: Search, reference: Reference
    ) -> Any:
        """Saves and reports the minimum, and returns its wavefunction."""
        point, eigenvalue = outcome.point, outcome.lowest_eigenvalue
        assert eigenvalue is not None
        state, fock, wfn = self._wavefunction(point, reference)
        self.caller.solutions.append(state)
        starts, minima = self._origin.progress.starts, [Minimum(point.value, eigenvalue)]
        self._save(Progress(starts, starts, minima, best=state))
        builds = search.surface.fields.hybrid.builds
        self.report.minima(minima, {"Iterations": search.iterations, "Integral passes": builds})
        weight = None
        if isinstance(search.descent, open_singlet.SingletDescent):
            on_coarse_grid = point.on(surface_of(point).for_search())
            weight = search.descent.ground_state_weight(on_coarse_grid, search.most_iterations)
        variables = describe(
            state, self.system, search.surface, fock, self.report, self._parent, weight
        )
        variables |= {
            "DNO ITERATIONS": search.iterations,
            "DNO INTEGRAL TRANSFORMATIONS": builds,
            "DNO LOWEST HESSIAN EIGENVALUE": eigenvalue,
        }
        wavefunction.publish(wfn, variables)
        return wfn
