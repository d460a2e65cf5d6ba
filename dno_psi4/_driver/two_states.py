"""A self-consistent functional's two lowest singlets, for dno_state s0 and s1."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import ValidationError
from .._optimize.descent import Descent
from .._optimize.fields import FieldBuilder
from .._optimize.kohn_sham_parameters import PAIR_SEARCH, TWO_STATES
from .._optimize.surface import Surface, SurfacePoint
from .._psi4 import basis, wavefunction
from .._response.two_states import StateResponse, interaction_at, mean_energy_of
from .._response.z_vector import RelaxedDensity
from .._search import excitations
from .._search.guess import OrderedOrbitals, Projector
from .._search.nearby import extrapolated
from .._search.progress import Minimum, Progress
from .._search.two_state_search import PairSearch
from .._theory.cumulant import SelfConsistentModel
from .._theory.energy import Result, total_of
from .._theory.state import State
from .._theory.two_states import AveragedModel, in_halves
from . import battery
from .method import Found, Problem
from .origin import Origin
from .response_errors import converging_response
from .self_consistent import SelfConsistentMethod
from .two_state_report import PairReport

ROOTS = ("s0", "s1")
# For `crossing`: the gradients of the other state, and of an equal mixture of the two.
OTHER_GRADIENT, MIXED_GRADIENT = "DNO OTHER STATE GRADIENT", "DNO MIXED STATE GRADIENT"


@dataclass(frozen=True, kw_only=True)
class _Result(Result):
    response: StateResponse


class TwoStateMethod(SelfConsistentMethod):
    is_variational = False
    holds_relaxed_density = True
    configurations = 2

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        layout, self._root = self.model.layout, ROOTS.index(self.options.state)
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

    def _default_effort(self) -> tuple[int, int]:
        return 1, PAIR_SEARCH.starts

    def settings(self) -> dict[str, object]:
        rows = super().settings()
        del rows["Pairs that may open"], rows["Spin function"]
        return rows

    def hessian_obstacle(self) -> str:
        return f"dno_state {self.options.state}"

    def _search(
        self,
        surface: Surface,
        fields: FieldBuilder,
        orbitals: Array,
        threshold: float,
        origin: Origin,
        descent: Descent,
        limit: int,
    ) -> Found:
        """Finds the pair. A first closed shell fills the `orbitals` (K, M) in order."""

        def save(state: State) -> None:
            self._save(replace(origin.progress, current=state))

        ground = replace(
            surface, model=SelfConsistentModel(self.model.layout, self.model.high_spin)
        )
        valence, count = self.system.electrons.valence_pairs(), origin.progress.starts
        search = PairSearch(ground, fields, valence, descent, limit, self.report, save)
        orbitals, amplitude = self._first_orbitals(origin, surface, orbitals)
        is_kept, title = True, origin.description
        if amplitude is not None and not origin.transfers:
            start = search.point(orbitals, amplitude, is_fine=True)
            outcome, is_kept = search.follow(f"The pair of {title}", start, threshold)
        else:
            given = [] if amplitude is None else [(title, search.point(orbitals, amplitude))]
            window = PAIR_SEARCH.estimate_window if count == 1 else np.inf
            starts = search.starts(orbitals, max(origin.transfers, 1), window)
            outcome = search.lowest(chain(given, starts), turns=origin.transfers > 0)
        assert outcome.lowest_eigenvalue is not None
        point, minima = outcome.point, [Minimum(outcome.point.value, outcome.lowest_eigenvalue)]
        self._save(Progress(count, count, minima, best=point.state()))

        report, own = self._pair_report(point), search.own_configuration(point)
        report.check_followed(is_kept, outcome.lowest_eigenvalue, point.occupied[:, -2:])
        report.check_rivals(search.rival(point), excitations.strongest_mixing(own, fields, valence))
        report.check_opening(search.opening_pair(own, self.caller.checks))
        battery.check(self._parent.name, own.state(), surface.populations, self.report)
        passes = fields.hybrid.builds
        return Found(point, minima, search.iterations, passes, {"Integral passes": passes})

    def _first_orbitals(
        self, origin: Origin, surface: Surface, orbitals: Array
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
        return project(guess.shells, given, np.ones(given.shape[1])), amplitude

    def _pair_report(self, point: SurfacePoint) -> PairReport:
        return PairReport(self.system, point.surface, self.report)

    def natural_state(self, point: SurfacePoint, solution: State) -> State:
        return interaction_at(point).natural(self._root, solution, point.occupied[:, -2:])

    def evaluate(self, problem: Problem, point: SurfacePoint, wfn: Any, forces: bool) -> Result:
        residual = TWO_STATES.force_residual if forces else TWO_STATES.dipole_residual
        if self.caller.wants_coupling:
            residual = TWO_STATES.crossing_residual
        with converging_response(wfn):
            response = StateResponse(point, residual)
        densities = [response.density(state) for state in response.states]
        natural = self.natural_state(point, wavefunction.state_of(wfn))
        wavefunction.keep_excited(wfn, natural, densities[self._root])
        variables = self._pair_report(point).describe(point, response, densities)
        wavefunction.publish(wfn, variables)
        energy = float(response.energies[self._root])
        terms = mean_energy_of(point).evaluate(point.trial).variables
        return _Result({**terms, total_of(self.name): energy}, energy, response=response)

    def relaxed_density(self, point: SurfacePoint, result: Result) -> RelaxedDensity:
        assert isinstance(result, _Result)
        return result.response.relaxed_density(result.response.states[self._root])

    def further_densities(self, result: Result) -> Iterator[tuple[str, RelaxedDensity]]:
        assert isinstance(result, _Result)
        if self.caller.wants_coupling:
            response = result.response
            yield OTHER_GRADIENT, response.relaxed_density(response.states[1 - self._root])
            yield MIXED_GRADIENT, response.relaxed_density(response.mixture())

    def integral_gradient(self, point: SurfacePoint, density: RelaxedDensity) -> Array:
        return self._contract(point.surface.integrals, mean_energy_of(point).terms, density)
