"""The methods that minimise a Kohn–Sham functional with open pairs, such as dno-b3lyp."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._arrays import Array, suits_single_precision
from .._basis.grids import Piece
from .._basis.populations import Populations
from .._errors import ValidationError
from .._integrals.base import Integrals
from .._integrals.charges import ApproximateExchange
from .._integrals.fitted import UNSTORED_ROWS
from .._integrals.hybrid import FittedHybrid
from .._integrals.plan import Demand, Plan
from .._integrals.tiles import packed_tiles_of
from .._numerics import quasi_newton
from .._numerics.parameters import KRYLOV
from .._numerics.trust_region import Outcome
from .._optimize.descent import Descent
from .._optimize.fields import FieldBuilder
from .._optimize.kohn_sham_parameters import (
    APPROXIMATION,
    COARSE_GRID,
    CONVERGENCE,
    MEMORY,
    STABILITY,
)
from .._optimize.parameters import ALGORITHMS
from .._optimize.surface import Surface, SurfacePoint
from .._psi4 import basis, derivatives, grid, integrals, molecules, wavefunction
from .._psi4.parent import parent_of
from .._psi4.reference import Reference, atomic_reference, psi4_reference
from .._psi4.tddft import Handover
from .._response.z_vector import RelaxedDensity
from .._search import kohn_sham_guess
from .._search.guess import Projector
from .._search.kohn_sham_search import Search
from .._search.kohn_sham_starts import Starts
from .._search.nearby import Checks, FollowingSolver, extrapolated
from .._search.progress import Minimum, Progress
from .._search.starts import affordable_transfers
from .._theory.cumulant import Cumulant, SelfConsistentModel
from .._theory.dispersion import DispersionTerm
from .._theory.energy import Energy
from .._theory.hybrid import HybridRepulsion
from .._theory.one_electron import OneElectron
from .._theory.pair_model import HighSpin
from .._theory.semilocal import SemilocalIntegral
from .._theory.spin_function import MOST_FUNCTIONS
from .._theory.spin_space import dimension
from .._theory.state import State
from .._theory.term import Level, Term
from .._theory.valence import choose_layout, is_transition_metal
from .._theory.vv10 import NonlocalCorrelation, TwoGridCorrelation
from . import battery, diagnostics
from .method import Found, Method, Problem
from .origin import Origin
from .spin_density import Polarization

_LOCALIZED = """\
Unless the state is degenerate, an open shell or a pair has settled on one of several equal
places. Dipoles, charges and forces inherit it."""

_OUTDATED = """
  The checkpoint's state has the aligned spins of a release before 0.5. It is only the first start
  of a new search, with coupled spins."""


class SelfConsistentMethod(Method):
    prunes_grid = has_hessian = True
    configurations = 1  # whose energies make up the minimised one

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._refuse_options()
        grid.check(self.system)
        self._parent = parent_of(self.name, self.system)
        if self._parent.vv10 is not None:
            grid.sizes("dft_vv10")
        electrons, pairs = self.system.electrons, self.options.pairs
        is_held = self.options.state == "open-singlet"
        if isinstance(pairs, str):
            count = electrons.doubly_occupied if pairs == "auto" else electrons.count(pairs)
            pairs = max(count, int(is_held))
        self.most_pairs = min(pairs, electrons.doubly_occupied)
        held = min(int(is_held), pairs)
        layout = choose_layout(electrons, held, 1, self.system.shells.functions, is_held)
        high_spin = HighSpin.COUPLED if self.options.hsc else HighSpin.NONE
        self.model = SelfConsistentModel(layout, high_spin)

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

    def threshold(self, for_forces: bool) -> float:
        if isinstance(self.options.convergence, float):
            return self.options.convergence
        return CONVERGENCE.forces if for_forces else CONVERGENCE.energy

    def continues(self, state: State) -> bool:
        own = self.model.layout
        is_alike = state.layout.held == own.held and state.averaged == self.model.averaged
        return is_alike and state.layout.same_electrons(own)

    def _default_effort(self) -> tuple[int, int]:
        return 1, affordable_transfers(self.model.layout, self.system.shells.functions)

    def _resume(self, stored: Progress, explore: bool) -> Origin:
        state = stored.state
        is_done = state.self_consistent and self.continues(state)
        if state.is_outdated:
            self.report.line(_OUTDATED)
        is_done &= not state.is_outdated and stored.finished >= stored.starts
        is_done &= stored.solvent == self.system.solvent_identity
        return self._start(explore and not is_done, state, "the checkpoint")

    def demand(self, beside: int, afterwards: int) -> Demand:
        shells, k = self.system.shells, self.system.shells.functions
        layout = self.model.layout
        metals = sum(map(is_transition_metal, shells.atomic_numbers.tolist()))
        spins = min(MEMORY.spins_per_metal * metals, MEMORY.most_spins)
        broken = max(spins - layout.open, 0) // 2
        n = min(layout.occupied + max(MEMORY.spare_orbitals, 3 * broken), k)  # with their halves
        size = n * k + min(dimension(layout.open + 2 * broken, layout.open), MOST_FUNCTIONS)
        vectors = 3 * min(KRYLOV.most_vectors, size) * size
        half = UNSTORED_ROWS * (k + n) * (n if afterwards else MEMORY.estimated_orbitals)
        solver = MEMORY.matrices * k**2 + MEMORY.grid_per_atom * len(shells.geometry)
        solver += beside + max(vectors, afterwards + half)
        squares = np.sum((shells.geometry[:, None] - shells.geometry[shells.atoms]) ** 2, axis=2)
        reaching = (shells.least_exponents * squares < MEMORY.table_reach) @ shells.cartesian_sizes
        is_long_search = metals > 0 and self._approximates and not self.caller.solutions
        return Demand(
            "quasi-newton",
            packed_tiles_of(shells),
            n,
            solver,
            MEMORY.jk_matrices,
            operators=2 if self._parent.operator.beta else 1,
            table=MEMORY.table_per_function * int(reaching.sum()),
            coarse_share=APPROXIMATION.compression * is_long_search,
        )

    def settings(self) -> dict[str, object]:
        route = "Libxc, on all threads" if self._parent.calls_libxc else "Psi4, on one thread"
        return {
            "Pairs that may open": "any" if self.options.pairs == "auto" else self.most_pairs,
            "Spin function": "minimised" if self.options.hsc else "singlet pairs",
            "Functional evaluated by": route,
            "Parent with open pairs": battery.verdict(self._parent.name),
        }

    def set_up(self, plan: Plan, origin: Origin, threshold: float, stack: ExitStack) -> Problem:
        system, layout = self.system, self.model.layout
        if system.steers_scf:  # The SCF gives only orbitals, so its energy is not published.
            reference, occupations = replace(psi4_reference(system), energy=None), None
        else:
            reference, occupations = atomic_reference(system)
        count = reference.orbitals.shape[1]  # Linear dependence may have left too few.
        choose_layout(system.electrons, layout.pairs, 1, count, False)
        energy, fields, plain = self._terms(reference, plan, stack)
        surface = self._surface(reference, plain, energy, fields.preconditioner)
        if occupations is not None and (origin.guess is None or layout.held):
            orbitals = kohn_sham_guess.from_atoms(surface, fields, reference.orbitals, occupations)
            reference = replace(reference, orbitals=orbitals)
            if plan.coarse_rows and origin.transfers:  # Only a search takes enough steps to repay.
                low = orbitals[:, : layout.reference + APPROXIMATION.compressed_virtuals]
                fields.compress(np.ascontiguousarray(low), plan.coarse_rows)
        # Nobody reads the orbital energies of a Hessian's displaced geometries.
        is_displaced = self.caller.wants_force_constants and self.caller.is_brief
        final = fields if is_displaced else fields.on_grids_of(energy.minimized)
        return Problem(
            plan,
            reference,
            surface,
            energy,
            _descent(fields, threshold, self.caller.checks),
            ALGORITHMS.newton_steps,
            partial(self._search, surface, fields, reference.orbitals),
            lambda point: final.near(point.trial).fock,
            lambda point: final.hamiltonian(point.trial),
        )

    def _terms(
        self, reference: Reference, plan: Plan, stack: ExitStack
    ) -> tuple[Energy, FieldBuilder, Integrals]:
        """The energy, the field builder, and the plain integrals for the search's estimates."""
        system, parent, overlap = self.system, self._parent, reference.overlap
        hybrid, plain = integrals.build_hybrid(system, plan, parent.operator, stack)
        terms: list[Term] = [OneElectron()]
        if parent.dispersion is not None:
            terms.append(DispersionTerm("DISPERSION CORRECTION ENERGY", parent.dispersion))
        if (solvation := system.solvation(overlap)) is not None:
            terms.append(solvation)
        room = plan.spare // (3 * self.configurations)  # Each level may keep its kernel f_xc.
        integral = partial(SemilocalIntegral, parent.semilocal, system.shells, room=room)
        coarse = integral(self._grids[1])
        single = suits_single_precision(reference.orbitals)
        tabulated = coarse.tabulated() if single and plan.tabulates else coarse
        local = None if parent.local is None else tabulated.of_parent(parent.local)
        vv10 = self._nonlocal_correlation(overlap)
        added: tuple[Term, ...] = ()
        if vv10 is not None and self._parent.adds_vv10:
            added, vv10 = (vv10,), None
        others = solvation, local, vv10 and vv10.coarse
        fields = FieldBuilder(overlap, hybrid, tabulated, self._approximation(overlap), *others)
        fine = integral(self._grids[0])
        fine.lower = {Level.COARSE: coarse, Level.SEARCH: tabulated}
        terms += filter(None, [fields.repulsion(single), fine, vv10])
        return Energy(self.name, tuple(terms), added), fields, plain

    def _nonlocal_correlation(self, overlap: Array) -> TwoGridCorrelation | None:
        if self._parent.vv10 is None:
            return None
        sizes = grid.sizes("dft_vv10"), COARSE_GRID.vv10
        fine, coarse = (list(grid.of_size(self.system, *size)) for size in sizes)
        term = partial(NonlocalCorrelation, self._parent.vv10, self.system.shells)
        return TwoGridCorrelation(term(fine, single=True), term(coarse), overlap)

    @cached_property
    def _grids(self) -> tuple[list[Piece], list[Piece]]:
        """The fine one and the coarse one."""
        return list(grid.pruned(self.system)), list(grid.coarse(self.system))

    @property
    def _approximates(self) -> bool:
        """Whether exact exchange costs enough for an approximation to pay."""
        operator = self._parent.operator
        operators = bool(operator.alpha) + bool(operator.beta)
        work = self.model.layout.occupied * self.system.shells.functions**3 * operators
        factor = 1 if self.system.fitting_shells else APPROXIMATION.jk_factor
        return work * factor >= APPROXIMATION.least_work

    def _approximation(self, overlap: Array) -> ApproximateExchange | None:
        if not self._approximates:
            return None
        shells, fitting = self.system.shells, self.system.fitting_shells
        root = Populations(shells, overlap).root
        return ApproximateExchange(shells, fitting, root, self._parent.operator)

    def _search(
        self,
        surface: Surface,
        fields: FieldBuilder,
        orbitals: Array,
        origin: Origin,
        descent: Descent,
        limit: int,
    ) -> Found:
        """Finds the lowest minimum. The first start fills the `orbitals` (K, M) in order."""
        most_pairs = min(self.most_pairs, surface.orbital_count - self.model.layout.reference)
        valence, count = self.system.electrons.valence_pairs(), origin.progress.starts
        starts = Starts(surface.at(Level.SEARCH), fields, surface.populations, valence, most_pairs)
        if origin.guess is None:
            title = "the SCF" if self.system.steers_scf else "the atoms' densities"
            first = starts.first(orbitals)
        else:
            title, guess = origin.description, origin.guess
            if isinstance(guess, State) and origin.others:
                guess = extrapolated(guess, origin.others, surface.shells, surface.overlap)
            project = Projector(surface, orbitals, basis.overlap).orbitals
            first = kohn_sham_guess.point(surface, starts, guess, project)
        save = partial(self._save_current, origin)
        search = Search(surface, starts, descent, limit, self.report, save, self.caller.checks)
        outcome = search.run(title, first, count, origin.transfers)
        return self._found(outcome, count, search.iterations, fields)

    def _save_current(self, origin: Origin, state: State) -> None:
        self._save(replace(origin.progress, current=state))

    def _found(
        self, outcome: Outcome[SurfacePoint], starts: int, iterations: int, fields: FieldBuilder
    ) -> Found:
        """The end of a search, which is saved."""
        assert outcome.lowest_eigenvalue is not None
        point, minima = outcome.point, [Minimum(outcome.point.value, outcome.lowest_eigenvalue)]
        self._save(Progress(starts, starts, minima, best=point.state()))
        passes = fields.hybrid.builds
        return Found(point, minima, iterations, passes, {"Integral passes": passes})

    def check_state(self, state: State, surface: Surface, open_shells: Array) -> None:
        populations, atoms = surface.populations, molecules.atom_names(self.system.molecule)
        self._check_parent(state, populations)
        diagnostics.check_shared_charge(state, open_shells, populations, atoms)
        diagnostics.check_fractional_charge(state, populations, atoms)

    def _check_parent(self, state: State, populations: Populations) -> None:
        battery.check(self._parent.name, state, populations, self.report)

    def advice_on_asymmetry(self, state: State) -> str:
        return _LOCALIZED

    def complete(self, wfn: Any, point: SurfacePoint, problem: Problem, total: float) -> None:
        wfn.Fa().np[:] = wfn.Fb().np[:] = fock = problem.fock(point)
        hamiltonian, state = problem.hamiltonian(point), wavefunction.state_of(wfn)
        kept = None
        if state.layout.twice_spin:
            matrices = np.array(wfn.Ca().np[:, state.layout.occupied :]), hamiltonian, fock
            setting = self.system.bare(), self._parent, problem.plan, self._grids
            kept = Polarization(*setting, state, *matrices)
        wavefunction.keep_polarization(wfn, kept)
        wavefunction.keep_handover(wfn, Handover(self.name, self.system))
        wavefunction.keep_results(wfn, point.value, None)
        wavefunction.publish(wfn, {"CURRENT REFERENCE ENERGY": total})

    def gradient_obstacle(self) -> str | None:
        return "dft_vv10_postscf" if self._parent.adds_vv10 else super().gradient_obstacle()

    def integral_gradient(self, point: SurfacePoint, density: RelaxedDensity) -> Array:
        orbitals = Cumulant.of(point.density).with_halves(point.occupied)
        density = replace(density, orbitals=orbitals, orbital_change=np.zeros_like(orbitals))
        return self._contract(point.surface.integrals, point.surface.terms, density)

    def _contract(self, plain: Integrals, terms: Sequence[Term], density: RelaxedDensity) -> Array:
        """(atoms, 3): the derivative integrals' gradient, with the terms' exchange operator."""
        plain.transform(density.orbitals)
        gradient, operator = (
            derivatives.contract(self.system, plain, density),
            self._parent.operator,
        )
        if not operator.beta:
            return gradient
        (hybrid,) = (term.integrals for term in terms if isinstance(term, HybridRepulsion))
        source = None
        if isinstance(hybrid, FittedHybrid):
            source = hybrid.sources[1]
            source.transform(density.orbitals)
        weights = np.broadcast_arrays(density.long_range_repulsions, density.long_range_changes)
        long_range = replace(density, repulsions=weights[0], repulsion_changes=weights[1])
        return gradient + derivatives.two_electron(self.system, source, long_range, operator.omega)


def _descent(fields: FieldBuilder, tolerance: float, checks: Checks) -> Descent:
    """The optimiser, which turns to the true energy sooner if its surrogate is less reliable."""
    doubt = 0.0 if fields.solvation is None else APPROXIMATION.solvent_error
    if fields.approximation is not None:
        doubt += APPROXIMATION.eigenvalue_error * fields.approximation.on_one_atom
    usual_error = APPROXIMATION.usual_error * doubt
    stability = replace(
        STABILITY,
        trusted_eigenvalue=STABILITY.trusted_eigenvalue + doubt,
        plainly_positive=STABILITY.plainly_positive - usual_error,
        soft_eigenvalue=STABILITY.soft_eigenvalue + usual_error,
        coarse_noise=STABILITY.coarse_noise + usual_error / STABILITY.largest_disagreement,
    )
    reduction = APPROXIMATION.run_reduction if doubt else COARSE_GRID.run_reduction
    solver = FollowingSolver(
        saddle_eigenvalue=CONVERGENCE.saddle_eigenvalue, stability=stability, checks=checks
    )
    return partial(
        quasi_newton.minimize,
        solver=solver,
        tolerance=tolerance,
        run_reduction=reduction,
        learns=True,
    )
