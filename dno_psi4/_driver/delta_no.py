"""The methods that minimise ΔNO's own energy, and may add a functional: dno, dno-cs and others."""

from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import ValidationError
from .._integrals.base import Integrals
from .._integrals.fitted import FittedIntegrals
from .._integrals.plan import Demand, Plan
from .._integrals.tiles import tiles_of
from .._numerics.iterative import IterativeSolver
from .._numerics.trust_region import minimize
from .._optimize import algorithms
from .._optimize.descent import Descent
from .._optimize.parameters import ALGORITHMS
from .._optimize.preconditioner import Preconditioner
from .._optimize.surface import Surface, SurfacePoint
from .._psi4 import basis, grid, integrals, libxc, molecules, own_scf, wavefunction
from .._psi4.parent import CUSTOM
from .._psi4.reference import Reference, psi4_reference
from .._psi4.user_warnings import warn
from .._response import koopmans
from .._search.determinant import Determinant
from .._search.guess import Projector
from .._search.progress import Progress
from .._search.rearrangements import Rearrangements
from .._search.search import Search
from .._search.starts import Starts, affordable_starts, affordable_transfers
from .._theory.delta_no import DeltaNO
from .._theory.dispersion import HEAVIEST_ELEMENT
from .._theory.energy import DeltaNOEnergy, Energy, total_of, with_functional
from .._theory.functional import Functional, Settings
from .._theory.layout import Layout
from .._theory.pair_model import HighSpin
from .._theory.registry import FUNCTIONALS
from .._theory.state import State
from .._theory.valence import choose_layout
from . import diagnostics
from .method import Found, Method, Problem
from .options import Options
from .origin import Origin

_CONVERGENCE = 1e-7  # An added functional's error is of first order in the gradient.
_ONE_LEWIS_STRUCTURE = """\
Unless the state is degenerate, this comes from the model, which settles on one Lewis
structure. Dipoles, charges and forces inherit it."""
_MORE_PAIRS = """
`set dno_pairs valence` correlates equivalent lone pairs alike, and often removes most of it."""


def functional_of(name: str, options: Options) -> Functional:
    """The method's functional, which for plain ΔNO has no terms."""
    if name not in FUNCTIONALS:
        return Functional({})
    coefficient = None if isinstance(options.dc_coefficient, str) else options.dc_coefficient
    return FUNCTIONALS[name](Settings(coefficient, options.fhc_scale, libxc.evaluate))


class DeltaNOMethod(Method):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._refuse_options()
        self._functional = functional = functional_of(self.name, self.options)
        layout = self._layout(self.system.shells.functions)
        self.model = DeltaNO(layout, functional.high_spin if self.options.hsc else HighSpin.NONE)
        self.most_pairs = self.fixed_pairs = layout.pairs
        self.has_grid, self.selects_state = self.name in FUNCTIONALS, functional.selects_state
        self.energy = self._with_functional() if self.has_grid else DeltaNOEnergy(self.name)
        self.is_variational = not self.energy.added

    @classmethod
    def with_defaults(cls, name: str, options: Options) -> Options:
        return replace(
            options,
            pairs=functional_of(name, options).pairs if options.pairs == "auto" else options.pairs,
            convergence=_CONVERGENCE if options.convergence == "auto" else options.convergence,
        )

    def _refuse_options(self) -> None:
        system = self.system
        if system.is_composite:
            raise ValidationError(
                f"{self.name} does not support scf_type {system.scf_type}, which only the "
                "self-consistent functionals do. Use df, pk or direct."
            )
        if system.solvent is not None and self.options.algorithm == "diagonalization":
            raise ValidationError("Diagonalization cannot serve a solvent. Unset dno_algorithm.")
        if system.dft_functional is not None:
            warn("dft_functional", f"{self.name} ignores dft_functional. Give it to {CUSTOM}.")

    def _layout(self, orbitals: int) -> Layout:
        options = self.options
        wanted = (options.pairs, options.vacants, orbitals, options.state == "open-singlet")
        return choose_layout(self.system.electrons, *wanted)

    def _with_functional(self) -> Energy:
        own, system = self._functional, self.system
        grid.check(system)
        if own.dispersion and system.shells.atomic_numbers.max() > HEAVIEST_ELEMENT:
            raise ValidationError(
                f"The dispersion of {self.name} is not defined beyond plutonium. Use dno-tpbe0."
            )
        plain = replace(self.options, dc_coefficient="auto")  # It is not for the companions.
        companions = {other: functional_of(other, plain) for other in own.companions}
        pieces = partial(grid.fixed if own.fixed_grid else grid.moving, system)
        return with_functional(
            self.name, own, companions, pieces, self.caller.wants_force_constants
        )

    def threshold(self, for_forces: bool) -> float:
        return float(self.options.convergence)

    def continues(self, state: State) -> bool:
        return state.layout == self.model.layout

    def _default_effort(self) -> tuple[int, int]:
        size = self.model.layout, self.system.shells.functions
        return affordable_starts(*size), affordable_transfers(*size)

    def _resume(self, stored: Progress, explore: bool) -> Origin:
        state, shells = stored.state, self.system.shells
        # In another solvent or with another model, another state may be the lowest.
        is_alike = stored.solvent == self.system.solvent_identity
        is_alike &= self.continues(state) and not state.self_consistent
        if (
            is_alike
            and state.high_spin is self.model.high_spin
            and state.shells.same_functions(shells)
            and np.allclose(state.shells.geometry, shells.geometry, rtol=0, atol=1e-7)
        ):
            if isinstance(self.options.starts, int) and not state.layout.held:
                stored = replace(stored, starts=self.options.starts)
            return replace(self._start(explore), progress=stored)
        return self._start(not is_alike, state, "the checkpoint, projected")

    def demand(self, beside: int, afterwards: int) -> Demand:
        system, layout = self.system, self.model.layout
        size, n = (layout, system.shells.functions), layout.occupied
        algorithm = algorithms.choose(self.options.algorithm, *size, system.solvent is not None)
        solver = algorithms.memory(algorithm, *size, afterwards) + beside
        tiles, may_store = tiles_of(system.shells), system.scf_type == "PK"
        return Demand(algorithm, tiles, n, solver, 10 * n, transforms=True, may_store=may_store)

    def settings(self) -> dict[str, object]:
        layout, rule = self.model.layout, self.options.pairs
        inner = layout.doubly_occupied - self.system.electrons.valence_pairs()
        return {
            "Inner-shell orbitals": min(inner, layout.closed),
            "Uncorrelated valence orbitals": max(0, layout.closed - inner),
            "Correlated pairs": f"{layout.pairs} ({rule})" if isinstance(rule, str) else rule,
            "Vacants per pair": layout.vacants,
            "Open shells": layout.open,
            "High-spin correction": "yes" if self.options.hsc else "no",
        }

    def set_up(self, plan: Plan, origin: Origin, threshold: float, stack: ExitStack) -> Problem:
        system, (reference, eri) = self.system, self._reference(plan, stack)
        self._layout(reference.orbitals.shape[1])  # Linear dependence may have left too few.
        energy = self.energy.in_solvent(system.solvation(reference.overlap))
        surface = self._surface(reference, eri, energy, Preconditioner)
        valence = system.electrons.valence_pairs()
        starts = Starts(
            surface, reference.orbitals, reference.orbital_energies, valence, reference.converged
        )
        search = partial(self._search, surface, starts, reference, energy)
        descent, limit = algorithms.descent(plan.algorithm, threshold)
        return Problem(
            plan, reference, surface, energy, descent, limit, search, lambda _: starts.fock
        )

    def _reference(self, plan: Plan, stack: ExitStack) -> tuple[Reference, Integrals]:
        """Runs the SCF. If that is our own, its integrals serve ΔNO too."""

        def build() -> Integrals:
            built = integrals.build(self.system, plan, self.model.layout.occupied)
            return stack.enter_context(closing(built))

        if own_scf.applies(self.system):
            eri = build()
            assert isinstance(eri, FittedIntegrals)
            if (reference := own_scf.reference(self.system, eri)) is not None:
                return reference, eri
            eri.close()  # Psi4's SCF may take all of the memory.
        return psi4_reference(self.system), build()

    def _search(
        self,
        surface: Surface,
        starts: Starts,
        reference: Reference,
        energy: Energy,
        origin: Origin,
        descent: Descent,
        limit: int,
    ) -> Found:
        projector = Projector(surface, reference.orbitals, basis.overlap)
        projected = partial(projector.point, fock=starts.fock)

        def first() -> tuple[str, SurfacePoint]:
            if origin.guess is not None:
                return origin.description, projected(origin.guess)
            kind = "canonical" if self.options.guess == "canonical" else "localized"
            return f"{kind} orbitals", starts.first(kind == "localized")

        def total(point: SurfacePoint) -> float:
            variables = energy.evaluate(point.trial, surface.nuclear_energy).variables
            return variables[total_of(self.name)]

        rearrangements = None
        if origin.transfers:
            rearrangements = Rearrangements(starts, origin.transfers, self.selects_state)
        selection = total if self.selects_state else None
        search = Search(origin.progress, descent, limit, self.report, self._save, selection)
        point = search.run(first, starts, projected, rearrangements, self.options.starts == "auto")
        passes = surface.integrals.transformations
        counts = {"Integral transformations": passes, "Hessian products": surface.responses}
        return Found(point, search.progress.minima, search.iterations, passes, counts)

    def check_state(self, state: State, surface: Surface, open_shells: Array) -> None:
        atoms = molecules.atom_names(self.system.molecule)
        if self._functional.fails_for_one_centre_pairs:
            diagnostics.check_one_centre_pairs(state, surface.populations, atoms)
        if self._functional.integrands:
            diagnostics.check_shared_charge(state, open_shells, surface.populations, atoms)

    def advice_on_asymmetry(self, state: State) -> str:
        has_closed_valence = state.layout.pairs < self.system.electrons.valence_pairs()
        return _ONE_LEWIS_STRUCTURE + _MORE_PAIRS * has_closed_valence

    def complete(self, wfn: Any, point: SurfacePoint, problem: Problem, total: float) -> None:
        wavefunction.keep_results(wfn, point.value, koopmans.ionizations(point))
        hartree_fock = problem.reference.energy
        if hartree_fock is None and self.caller.extrapolates:
            hartree_fock = self._hartree_fock(point)
        if hartree_fock is not None:
            same = dict.fromkeys(["HF TOTAL ENERGY", "CURRENT REFERENCE ENERGY"], hartree_fock)
            wavefunction.publish(wfn, same | {"CURRENT CORRELATION ENERGY": total - hartree_fock})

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
