"""The steps that lead to the seam where two states cross, and down along it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._basis.fragments import bonds
from .._basis.geometry import distance, laid_on
from .._basis.populations import Populations
from .._driver.report import EV
from .._driver.two_state_report import STATE_ENERGIES
from .._driver.two_states import MIXED_GRADIENT, OTHER_GRADIENT
from .._errors import NotConvergedError
from .._numerics.parameters import SEAM
from .._numerics.seam import TwoSurfaces
from .._psi4 import compat, user_warnings, wavefunction
from .._psi4.basis import overlap
from .._psi4.caller import Purpose, serving
from .._theory.state import State
from . import portable
from .relaxation import Slope, relax
from .request import Request

_MOST_STEPS = 200  # unless geom_maxiter is set
_GO_ON = "This error's `wfn.molecule()` has the last geometry."
_OTHER_SOLUTION = (
    "A fresh search finds a solution whose minimised energy is {:.2f} eV lower at the result. So "
    "this is a crossing of higher states, which a plain energy there will not show."
)


class Member(NamedTuple):
    """One calculation at each geometry."""

    request: Request
    molecule: portable.Molecule

    def run(self, driver: str, geometry: Array, guess: State | None) -> Any:
        keywords = self.request.keywords(guess)
        return portable.calculate(driver, self.request.method, self.molecule.at(geometry), keywords)


class Step(NamedTuple):
    geometry: Array  # (atoms, 3)
    surfaces: TwoSurfaces
    solutions: list[State]


@dataclass
class Walk:
    """The steps to the seam and along it. Each follows the solutions of the nearest before it."""

    members: list[Member]
    tell: Callable[[str], None]
    _steps: list[Step] = field(default_factory=list)
    _count: int = 0
    # Those of the last step
    _wavefunctions: list[Any] = field(default_factory=list)
    _warnings: dict[str, str] = field(default_factory=dict)

    @property
    def _has_guess(self) -> bool:
        return not isinstance(self.members[0].request.options.guess, str)

    def run(self, geometry: Array) -> tuple[Step, list[Any]]:
        """The last step, and its wavefunctions."""
        # A gradient keeps any symmetry, and would often end on a saddle point of the seam.
        random = np.random.default_rng(0).standard_normal(geometry.shape)
        geometry = geometry + SEAM.displacement * (random - random.mean(axis=0))
        solutions: list[State] = []
        for attempt in range(SEAM.attempts):
            try:
                self._converge(geometry, solutions)
                found, warnings = (self._steps[-1], self._wavefunctions), self._warnings
                gain, solutions = self._searched()
            except NotConvergedError:
                if not attempt:
                    raise
                break  # The last crossing stands, though it is one of higher states.
            if gain < SEAM.lower_solution or attempt + 1 == SEAM.attempts:
                break
            self.tell("a fresh search has found a lower solution, from which the steps go on")
            geometry = found[0].geometry
        if gain >= SEAM.lower_solution:
            warnings["other solution"] = _OTHER_SOLUTION.format(EV * gain)
        if len(self.members) == 1:  # S0 and S1 are there any two mixtures of degenerate states.
            warnings.pop("asymmetric density", None)
        for kind, text in warnings.items():
            user_warnings.issue(kind, f"In the search for the crossing: {text}")
        self.tell(f"done in {self._count} steps, at {found[0].surfaces.energies.mean():.8f} Eh")
        return found

    def _converge(self, geometry: Array, guesses: Sequence[State]) -> None:
        """Ends on the seam. Where the states stay apart, it tries once more from another side."""
        if self._reaches_seam(geometry, guesses):
            return
        gap, wfn = EV * self._steps[-1].surfaces.gap, self._wavefunctions[0]
        if (other := self._other_side()) is not None:
            self.tell("the states stay apart, so the steps start again from another structure")
            if self._reaches_seam(other, ()):
                return
        remedy = f"The states stay {gap:.2f} eV apart. Start from another structure. {_GO_ON}"
        raise NotConvergedError("the crossing", self._count, wfn, remedy)

    def _reaches_seam(self, geometry: Array, guesses: Sequence[State]) -> bool:
        """Far from the seam its direction is not known, so a growing penalty leads there first."""
        self._steps, margin = [], 1.0
        self._evaluate(geometry, guesses)
        for strength in SEAM.strengths:
            if self._relax(partial(_until_near, strength, margin), "GAU_LOOSE", SEAM.far_trust):
                if strength * self._steps[-1].surfaces.gap > SEAM.most_cost:
                    break
            elif self._relax(_while_near, "GAU", SEAM.near_trust) and self._closes_gap():
                return True
            else:  # The two surfaces may only come close, so the next try must be closer.
                margin /= SEAM.leaving
        return False

    def _closes_gap(self) -> bool:
        """Takes Newton's steps to the seam, which fail at an avoided crossing."""
        while (last := self._steps[-1]).surfaces.gap > SEAM.closed_gap:
            closer = self._evaluate(last.geometry - last.surfaces.offset.reshape(-1, 3))
            if closer.surfaces.gap > last.surfaces.gap / 2:
                return False
        return True

    def _other_side(self) -> Array | None:
        """Two spins may cross the other way. S1 needs a planar atom of its pair to be bent."""
        if len(self.members) == 2:
            first, last = self._steps[0].geometry, self._steps[-1].geometry
            back = first - laid_on(last, first)
            return first + back * SEAM.reversal / max(abs(back).max(), SEAM.reversal)
        geometry, _, (state,) = min(self._steps, key=lambda step: step.surfaces.energies[1])
        populations = Populations(state.shells, overlap(state.shells, state.shells))
        shares = populations.by_atom(state.orbitals[:, -2:]).sum(axis=1)
        bonded = bonds(state.shells.atomic_numbers, geometry)
        for atom in filter(lambda atom: bonded[atom].sum() == 3, np.argsort(-shares)[:2]):
            arms, bent = geometry[bonded[atom]] - geometry[atom], geometry.copy()
            normal = np.linalg.svd(arms - arms.mean(axis=0))[2][-1]
            bent[atom] -= np.copysign(SEAM.pyramid, normal @ arms[0]) * normal
            return bent
        return None

    def _relax(
        self,
        function: Callable[[TwoSurfaces], Slope | None],
        criteria: str,
        trust: float,
    ) -> bool:
        start, symbols = self._steps[-1], self.members[0].molecule.description["elem"]

        def objective(geometry: Array) -> Slope | None:
            is_known = np.array_equal(geometry, self._steps[-1].geometry)
            return function((self._steps[-1] if is_known else self._evaluate(geometry)).surfaces)

        return relax(symbols, start.geometry, objective, criteria, trust)

    def _evaluate(self, geometry: Array, guesses: Sequence[State] = ()) -> Step:
        is_set = compat.core.has_option_changed("OPTKING", "GEOM_MAXITER")
        most = compat.core.get_option("OPTKING", "GEOM_MAXITER") if is_set else _MOST_STEPS
        if self._wavefunctions and self._count >= most:
            remedy = f"Raise geom_maxiter, or start again from there. {_GO_ON}"
            raise NotConvergedError("the crossing", self._count, self._wavefunctions[0], remedy)
        if self._steps:
            guesses = min(
                self._steps, key=lambda s: float(distance(s.geometry, geometry))
            ).solutions
        purpose = Purpose(is_brief=self._count > 0, coupling=len(self.members) == 1)
        with serving(purpose), user_warnings.collecting() as warnings:
            self._wavefunctions = [
                member.run("gradient", geometry, guess)
                for member, guess in zip_longest(self.members, guesses)
            ]
        lasting = {kind: text for kind, text in self._warnings.items() if kind == "changed pair"}
        self._warnings = warnings | (lasting if self._has_guess else {})
        surfaces, self._count = _surfaces(self._wavefunctions), self._count + 1
        solutions = list(map(wavefunction.solution_of, self._wavefunctions))
        self._steps.append(Step(geometry.copy(), surfaces, [each.bare() for each in solutions]))
        mean, gap = surfaces.energies.mean(), EV * surfaces.gap
        self.tell(f"step {self._count}: mean energy {mean:.8f} Eh, gap {gap:.4f} eV")
        compat.write(self._wavefunctions[0].molecule().save_string_xyz())
        return self._steps[-1]

    def _searched(self) -> tuple[float, list[State]]:
        """What a fresh search gains in Eh, and the lower solutions. A user's guess stands."""
        last, gain = self._steps[-1], 0.0
        if self._has_guess:
            return gain, last.solutions
        solutions = []
        for member, own in zip(self.members, self._wavefunctions, strict=True):
            brief = serving(Purpose(is_brief=True))
            with brief, wavefunction.keeping_variables(), user_warnings.collecting() as warnings:
                try:
                    fresh = member.run("energy", last.geometry, None)
                except NotConvergedError:
                    fresh = own
            self._warnings |= warnings  # Only a search sees a pair that competes.
            energies = list(map(wavefunction.minimized_energy_of, (own, fresh)))
            gain = max(gain, energies[0] - energies[1])
            solutions.append(wavefunction.solution_of(fresh if energies[1] < energies[0] else own))
        return gain, solutions


def _is_near(surfaces: TwoSurfaces, margin: float) -> bool:
    is_close = np.linalg.norm(surfaces.offset) < margin * SEAM.near_distance
    return bool(is_close and surfaces.gap < margin * SEAM.near_gap)


def _until_near(strength: float, margin: float, surfaces: TwoSurfaces) -> Slope | None:
    return None if _is_near(surfaces, margin) else surfaces.penalized(strength)


def _while_near(surfaces: TwoSurfaces) -> Slope | None:
    return surfaces.projected() if _is_near(surfaces, SEAM.leaving) else None


def _surfaces(wavefunctions: Sequence[Any]) -> TwoSurfaces:
    each = [wavefunction.variables_of(wfn) for wfn in wavefunctions]
    gradients = np.array([np.ravel(variables["CURRENT GRADIENT"]) for variables in each])
    if len(each) == 2:
        return TwoSurfaces(np.array([v["CURRENT ENERGY"] for v in each]), gradients, None)
    (variables,) = each
    gradients = np.vstack([np.ravel(variables[OTHER_GRADIENT]), gradients])
    coupling = np.ravel(variables[MIXED_GRADIENT]) - gradients.mean(axis=0)
    return TwoSurfaces(np.ravel(variables[STATE_ENERGIES]), gradients, coupling)
