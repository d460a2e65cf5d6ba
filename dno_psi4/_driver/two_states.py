"""A self-consistent functional's two lowest singlets, for dno_state s0 and s1."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from .._arrays import Array
from .._basis.populations import Populations
from .._errors import NotConvergedError, ValidationError
from .._integrals.plan import Plan
from .._optimize.descent import Descent
from .._optimize.fields import FieldBuilder
from .._optimize.kohn_sham_parameters import PAIR_SEARCH, TWO_STATES
from .._optimize.surface import Surface, SurfacePoint
from .._psi4 import basis, wavefunction
from .._psi4.user_warnings import warn
from .._response.two_states import StateResponse
from .._response.z_vector import RelaxedDensity
from .._search import excitations, kohn_sham_guess
from .._search.guess import OrderedOrbitals, Projector
from .._search.nearby import extrapolated
from .._search.two_state_search import PairSearch, is_diradical, is_minimum
from .._theory.cumulant import SelfConsistentModel
from .._theory.energy import Result, total_of
from .._theory.state import State
from .._theory.two_states import AveragedModel, MeanEnergy, in_halves
from .method import Found, Problem
from .origin import Origin
from .response_errors import converging_response
from .self_consistent import SelfConsistentMethod
from .two_state_report import PairReport

SINGLET_STATES = ("s0", "s1")
# For `crossing`: the gradients of the other state, and of an equal mixture of the two.
OTHER_GRADIENT, MIXED_GRADIENT = "DNO OTHER STATE GRADIENT", "DNO MIXED STATE GRADIENT"
_UNRELAXED = """\
The response equations did not converge, so the dipoles lack the orbitals' relaxation.
Another pair is nearly degenerate. The energies are as accurate as dno_convergence."""


@dataclass(frozen=True, kw_only=True)
class _Result(Result):
    response: StateResponse


class TwoStateMethod(SelfConsistentMethod):
    is_variational = False
    holds_relaxed_density = True
    configurations = 2

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        layout, self._root = self.model.layout, SINGLET_STATES.index(self.options.state)
        self._refuse_system()
        self.model = AveragedModel(
            replace(layout, closed=layout.closed - 1, pairs=1), self.model.high_spin
        )

    def _refuse_system(self) -> None:
        system, name = self.system, f"dno_state {self.options.state}"
        if unpaired := system.electrons.unpaired:
            raise ValidationError(
                f"{name} is a singlet, and the molecule's multiplicity is {unpaired + 1}. Give it "
                "1, or unset dno_state."
            )
        if not 0 < system.electrons.doubly_occupied < system.shells.functions:
            raise ValidationError(
                f"{name} needs a pair of electrons and a virtual orbital. Check the charge, or use "
                "a larger basis set."
            )
        if self.options.pairs == 0:
            raise ValidationError(f"{name} is a state of one pair. Unset dno_pairs.")
        if system.solvent is not None:
            raise ValidationError(
                f"{name} has no model of a solvent, which could follow only one of the two states. "
                "Put point charges or solvent molecules around it, or use td-dno-<functional>."
            )
        if self._parent.adds_vv10:
            raise ValidationError(f"{name} minimises VV10 with the rest. Unset dft_vv10_postscf.")

    def threshold(self, for_forces: bool) -> float:
        """The steps to a crossing need no more than an energy does."""
        return super().threshold(for_forces and not self.caller.wants_coupling)

    def set_up(self, plan: Plan, origin: Origin, threshold: float, stack: ExitStack) -> Problem:
        self._tolerance = threshold
        return super().set_up(plan, origin, threshold, stack)

    def _default_effort(self) -> tuple[int, int]:
        return 1, PAIR_SEARCH.starts

    def settings(self) -> dict[str, object]:
        rows = super().settings()
        del rows["Pairs that may open"], rows["Spin function"]
        return rows | {"Minimised energy": "the mean of S0 and S1"}

    def hessian_obstacle(self) -> str:
        return f"dno_state {self.options.state}"

    def _search(
        self,
        surface: Surface,
        fields: FieldBuilder,
        orbitals: Array,
        origin: Origin,
        descent: Descent,
        limit: int,
    ) -> Found:
        """Finds the pair. A first closed shell fills the `orbitals` (K, M) in order."""
        model = SelfConsistentModel(self.model.layout, self.model.high_spin)
        valence, count = self.system.electrons.valence_pairs(), origin.progress.starts
        given = fields, valence, descent, limit, self.report, partial(self._save_current, origin)
        search = PairSearch(replace(surface, model=model), *given)
        orbitals, amplitude = self._first_orbitals(origin, surface, fields, orbitals)
        title, most, has_pair = origin.description, origin.transfers, True
        if amplitude is None and self.options.starts == "auto":
            most = PAIR_SEARCH.starts
        if amplitude is None or most:
            first = [] if amplitude is None else [(title, search.point(orbitals, amplitude))]
            window = PAIR_SEARCH.estimate_window if count == 1 else np.inf
            starts = search.starts(orbitals, max(most, 1), window)
            outcome = search.lowest(chain(first, starts), rearranges=most > 0)
        else:
            start = search.point(orbitals, amplitude, is_fine=True)
            outcome, has_pair = search.follow(f"The pair of {title}", start, self._tolerance)
            is_new = not any(map(self.continues, origin.states))
            if is_new and is_minimum(outcome) and is_diradical(outcome.point):
                start = search.point(outcome.point.orbitals, outcome.point.amplitudes.item())
                outcome = search.lowest([(title, start)], rearranges=True)
        found, point = self._found(outcome, count, search.iterations, fields), outcome.point

        report, own = self._pair_report(point), search.own_configuration(point)
        report.check_followed(has_pair, is_minimum(outcome), point.occupied[:, -2:])
        report.check_rivals(search.rival(point), excitations.strongest_mixing(own, fields, valence))
        report.check_opening(search.opening_pair(own, self.caller.checks))
        super()._check_parent(own.state(), surface.populations)
        return found

    def _check_parent(self, state: State, populations: Populations) -> None:
        """An open singlet is no broken bond, so the search judges the pair's own configuration."""

    def _first_orbitals(
        self, origin: Origin, surface: Surface, fields: FieldBuilder, orbitals: Array
    ) -> tuple[Array, float | None]:
        """The first orbitals (K, M) and, if the guess has chosen the pair, its amplitude."""
        guess, n = origin.guess, self.model.layout.occupied
        if guess is None:
            return orbitals, None
        amplitude: float | None = PAIR_SEARCH.closed_amplitude
        if isinstance(guess, OrderedOrbitals):
            given = guess.orbitals[:, :n]
        elif self.continues(guess):
            if origin.others:
                guess = extrapolated(guess, origin.others, surface.shells, surface.overlap)
            given, amplitude = guess.orbitals, guess.amplitudes.item()
        else:
            state = guess.uncoupled()
            layout, given = state.layout, state.orbitals[:, : state.layout.reference]
            # Either orbital may come first, so the start favours neither.
            amplitude = np.sqrt(0.5)
            if layout.held and layout.reference == n - 1:
                given = in_halves(np.c_[given, state.orbitals[:, -1]])
            elif (layout.open, layout.reference) != (2, n):
                given, amplitude = given[:, : n - 1], None
        project = Projector(surface, orbitals, basis.overlap).orbitals
        orbitals = project(guess.shells, given, np.ones(count := given.shape[1]))
        if count < n - 1:  # The guess is a cation's.
            occupations = 2.0 * (np.arange(orbitals.shape[1]) < count)
            orbitals = kohn_sham_guess.aufbau(surface, fields, orbitals, occupations)
        return orbitals, amplitude

    def _pair_report(self, point: SurfacePoint) -> PairReport:
        return PairReport(self.system, point.surface, self.report)

    def natural_state(self, point: SurfacePoint, solution: State) -> State:
        interaction = MeanEnergy.among(point.surface.terms).interaction(point.trial)
        return interaction.natural(self._root, solution, point.occupied[:, -2:])

    def evaluate(self, problem: Problem, point: SurfacePoint, wfn: Any, forces: bool) -> Result:
        response = self._response(point, wfn, forces)
        densities = [response.density(state) for state in response.states]
        natural = self.natural_state(point, wavefunction.state_of(wfn))
        wavefunction.keep_root(wfn, natural, densities[self._root])
        variables = self._pair_report(point).describe(point, response, densities)
        wavefunction.publish(wfn, variables)
        energy = float(response.energies[self._root])
        terms = MeanEnergy.among(point.surface.terms).evaluate(point.trial).variables
        return _Result({**terms, total_of(self.name): energy}, energy, response=response)

    def _response(self, point: SurfacePoint, wfn: Any, forces: bool) -> StateResponse:
        is_differentiated = forces or self.caller.moves_atoms  # So is the dipole, for a spectrum.
        residual = TWO_STATES.force_residual if is_differentiated else TWO_STATES.dipole_residual
        if self.caller.wants_coupling:
            residual = TWO_STATES.crossing_residual
        try:
            with converging_response(wfn):
                return StateResponse(point, residual)
        except NotConvergedError:
            if forces:
                raise
        warn("unrelaxed dipole", _UNRELAXED)
        return StateResponse(point, np.inf)

    def relaxed_density(self, point: SurfacePoint, result: Result) -> RelaxedDensity:
        assert isinstance(result, _Result)
        return result.response.relaxed_density(result.response.states[self._root])

    def further_densities(self, result: Result) -> Iterator[tuple[str, RelaxedDensity]]:
        assert isinstance(result, _Result)
        if self.caller.wants_coupling:
            response = result.response
            yield OTHER_GRADIENT, response.relaxed_density(response.states[1 - self._root])
            yield MIXED_GRADIENT, response.relaxed_density(response.superposition())

    def integral_gradient(self, point: SurfacePoint, density: RelaxedDensity) -> Array:
        return self._contract(
            point.surface.integrals, MeanEnergy.among(point.surface.terms).terms, density
        )
