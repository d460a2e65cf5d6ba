"""The lowest point at which two states cross: S0 and S1, or the lowest states of two spins."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._basis.geometry import distance
from .._driver.report import EV
from .._driver.two_state_report import STATE_ENERGIES
from .._driver.two_states import MIXED_GRADIENT, OTHER_GRADIENT
from .._errors import NotConvergedError, ValidationError
from .._numerics.parameters import SEAM
from .._numerics.seam import TwoSurfaces
from .._psi4 import compat, user_warnings, wavefunction
from .._psi4.caller import Purpose, serving
from .._psi4.options import overriding
from .._theory.state import State
from . import portable
from .execution import say, warn
from .relaxation import relax
from .request import Request

_MOST_STEPS = 200  # unless geom_maxiter is set
_GO_ON = "This error's `wfn.molecule()` has the last geometry."
_OTHER_SOLUTION = (
    "A fresh search finds a solution {:.2f} eV lower at this crossing, so a plain energy will not "
    "show it. The crossing is one of higher states."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Crossing:
    """What `crossing` returns.

    Attributes:
        molecule: a Psi4 molecule at the crossing, in C1.
        energies: (2,), in Eh: of S0 and S1, or of the two multiplicities in the order given.
        gradient: (atoms, 3), the mean of the two states' gradients in Eh/bohr.
        branching_vectors: (2, atoms, 3), in Eh/bohr. They are orthogonal, and the longer is first.
            A small displacement x opens the gap to 2 √[(g·x)² + (h·x)²]. Two spins have only g,
            which is half of the second state's gradient less the first's.
        wavefunctions: that of S1, or one for each multiplicity.
    """

    molecule: Any = field(repr=False)
    energies: Array
    gradient: Array = field(repr=False)
    branching_vectors: Array = field(repr=False)
    wavefunctions: tuple[Any, ...] = field(repr=False)

    @property
    def energy(self) -> float:
        """The mean of the two energies, in Eh."""
        return float(self.energies.mean())


def crossing(
    method: str,
    molecule: Any,
    *,
    multiplicities: Sequence[int] | None = None,
    progress: bool = True,
    **options: Any,
) -> Crossing:
    r"""Finds the lowest point of the seam where two states cross, downhill from the molecule.

    The steps are geomeTRIC's. They keep no point group, and leave the given molecule as it is.

    Args:
        method: a self-consistent functional, with or without "/basis". With `multiplicities`, it
            may be any of the plugin's.
        molecule: a Psi4 molecule or a geometry string, at which the search starts.
        multiplicities: those of two spin states, such as (1, 3). Any `dno_state` then applies to
            the singlet. By default the states are S0 and S1, which meet in a conical intersection.
        progress: whether to print a line to standard error for each step.
        **options: any dno_* option but `dno_checkpoint`, any of Psi4's own, and
            `external_potentials`. `geom_maxiter` is here 200 by default.

    Returns:
        A `Crossing`, with the structure, the energies and the branching vectors.

    Raises:
        ValidationError: for bad input.
        ConvergenceError: Psi4's, if the states do not meet or the steps run out. Its `wfn` is that
            of the last geometry.

    Examples:
        >>> import dno_psi4
        >>> carbene = "C\nH 1 1.1\nH 1 1.1 2 105"
        >>> found = dno_psi4.crossing("dno-b3lyp/6-31g", carbene, multiplicities=(1, 3))
        >>> round(found.energy, 2), found.branching_vectors.shape
        (-39.12, (1, 3, 3))
    """
    request = Request.parse("crossing", method, options)
    given = portable.Molecule.checked("crossing", molecule, request.has_potentials)
    if len(given.geometry) < 2:
        raise ValidationError("An atom has no structure to vary. Compare its states' energies.")
    if request.options.checkpoint is not None:
        raise ValidationError(
            "crossing has no checkpoint. Unset dno_checkpoint. The output has each step's geometry."
        )
    members = _members(request, given, multiplicities)
    tell = partial(say, "DNO crossing", progress)
    with overriding(**request.overrides):
        for member in members:
            member.request.check(member.molecule, couples=len(members) == 1)
        return _Walk(members, tell).run(given.geometry)


class _Member(NamedTuple):
    """One calculation at each geometry."""

    request: Request
    molecule: portable.Molecule

    def run(self, driver: str, geometry: Array, guess: State | None) -> Any:
        keywords = self.request.keywords(guess)
        return portable.calculate(driver, self.request.method, self.molecule.at(geometry), keywords)


def _members(request: Request, given: portable.Molecule, multiplicities: Any) -> list[_Member]:
    def in_state(state: str) -> Request:
        return replace(request, options=replace(request.options, state=state))

    if multiplicities is None:
        if request.options.state == "open-singlet":
            raise ValidationError("The open singlet is not one of S0 and S1. Unset dno_state.")
        return [_Member(in_state("s1"), given)]
    listed = list(multiplicities) if np.iterable(multiplicities) else []
    parity = round(given.description["molecular_multiplicity"]) % 2
    fit = [m for m in listed if isinstance(m, Integral) and int(m) > 0 and int(m) % 2 == parity]
    if not len(listed) == len(set(fit)) == 2:
        raise ValidationError(
            f"multiplicities must be two different ones that this molecule's electrons can have, "
            f"such as {(2 - parity, 4 - parity)}, not {multiplicities!r}."
        )
    others = in_state("ground") if 1 in fit else request
    return [_Member(request if m == 1 else others, given.with_multiplicity(int(m))) for m in fit]


class _Step(NamedTuple):
    geometry: Array  # (atoms, 3)
    surfaces: TwoSurfaces
    solutions: list[State]


@dataclass
class _Walk:
    """The steps to the seam and along it. Each follows the solutions of the nearest before it."""

    members: list[_Member]
    tell: Callable[[str], None]
    _steps: list[_Step] = field(default_factory=list)
    _count: int = 0
    # Those of the last step
    _wavefunctions: list[Any] = field(default_factory=list)
    _warnings: dict[str, str] = field(default_factory=dict)

    def run(self, geometry: Array) -> Crossing:
        # A gradient keeps any symmetry, and would often end on a saddle point of the seam.
        random = np.random.default_rng(0).standard_normal(geometry.shape)
        self._evaluate(geometry + SEAM.displacement * (random - random.mean(axis=0)))
        for attempts_left in reversed(range(SEAM.attempts)):
            self._converge()
            gain, solutions = self._searched()
            if gain < SEAM.lower_solution:
                break
            if not attempts_left:
                warn(self.tell, "other solution", _OTHER_SOLUTION.format(EV * gain))
                break
            self.tell("a fresh search has found a lower solution, from which the steps go on")
            geometry, self._steps = self._steps[-1].geometry, []
            self._evaluate(geometry, solutions)
        return self._result()

    def _converge(self) -> None:
        """Far from the seam its direction is not known, so a growing penalty leads there first."""
        for strength in SEAM.strengths:
            penalized = partial(_until_near, strength)
            if not self._relax(penalized, "GAU_LOOSE", SEAM.far_trust):
                break
        else:
            gap = EV * self._steps[-1].surfaces.gap
            remedy = f"The states stay {gap:.2f} eV apart. Start from another structure. {_GO_ON}"
            raise NotConvergedError("the crossing", self._count, self._wavefunctions[0], remedy)
        self._relax(TwoSurfaces.projected, "GAU", SEAM.near_trust)
        while (last := self._steps[-1]).surfaces.gap > SEAM.closed_gap:
            self._evaluate(last.geometry - last.surfaces.offset.reshape(-1, 3))

    def _relax(
        self,
        function: Callable[[TwoSurfaces], tuple[float, Array] | None],
        criteria: str,
        trust: float,
    ) -> bool:
        start, symbols = self._steps[-1], self.members[0].molecule.description["elem"]

        def objective(geometry: Array) -> tuple[float, Array] | None:
            is_known = np.array_equal(geometry, self._steps[-1].geometry)
            return function((self._steps[-1] if is_known else self._evaluate(geometry)).surfaces)

        return relax(symbols, start.geometry, objective, criteria, trust)

    def _evaluate(self, geometry: Array, guesses: Sequence[State | None] = (None, None)) -> _Step:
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
        with serving(purpose), user_warnings.collecting() as self._warnings:
            self._wavefunctions = [
                member.run("gradient", geometry, guess)
                for member, guess in zip(self.members, guesses, strict=False)
            ]
        surfaces, self._count = _surfaces(self._wavefunctions), self._count + 1
        solutions = list(map(wavefunction.solution_of, self._wavefunctions))
        self._steps.append(_Step(geometry.copy(), surfaces, [each.bare() for each in solutions]))
        mean, gap = surfaces.energies.mean(), EV * surfaces.gap
        self.tell(f"step {self._count}: mean energy {mean:.8f} Eh, gap {gap:.4f} eV")
        compat.write(self._wavefunctions[0].molecule().save_string_xyz())
        return self._steps[-1]

    def _searched(self) -> tuple[float, list[State]]:
        """What a fresh search gains in Eh, and the lower solutions. A user's guess stands."""
        last, gain = self._steps[-1], 0.0
        if not isinstance(self.members[0].request.options.guess, str):
            return gain, last.solutions
        solutions = []
        for member, own in zip(self.members, self._wavefunctions, strict=True):
            brief = serving(Purpose(is_brief=True))
            with brief, wavefunction.keeping_variables(), user_warnings.collecting():
                fresh = member.run("energy", last.geometry, None)
            energies = list(map(wavefunction.minimized_energy_of, (own, fresh)))
            gain = max(gain, energies[0] - energies[1])
            solutions.append(wavefunction.solution_of(fresh if energies[1] < energies[0] else own))
        return gain, solutions

    def _result(self) -> Crossing:
        geometry, surfaces, _ = self._steps[-1]
        for kind, text in self._warnings.items():
            user_warnings.issue(kind, f"At the crossing: {text}")
        found = Crossing(
            molecule=self.members[0].molecule.at(geometry).build(),
            energies=surfaces.energies,
            gradient=surfaces.gradients.mean(axis=0).reshape(-1, 3),
            branching_vectors=surfaces.branching_vectors.reshape(-1, *geometry.shape),
            wavefunctions=tuple(self._wavefunctions),
        )
        lines = [f"Energies [Eh]: {surfaces.energies[0]:.10f} and {surfaces.energies[1]:.10f}", ""]
        lines.append(f"{'Geometry [Angstrom]':>39}{'Branching vectors [Eh/a0]':>37}")
        rows = np.hstack(
            [geometry * compat.psi4.constants.bohr2angstroms, *found.branching_vectors]
        )
        for symbol, row in zip(self.members[0].molecule.description["elem"], rows, strict=True):
            lines.append(f"{symbol:<3}" + "".join(f"{value:12.6f}" for value in row))
        compat.write("\n  ==> DNO Crossing <==\n\n" + "".join(f"    {line}\n" for line in lines))
        self.tell(f"done in {self._count} steps, at {found.energy:.8f} Eh")
        return found


def _until_near(strength: float, surfaces: TwoSurfaces) -> tuple[float, Array] | None:
    is_near = surfaces.gap < SEAM.near_gap and np.linalg.norm(surfaces.offset) < SEAM.near_distance
    return None if is_near else surfaces.penalized(strength)


def _surfaces(wavefunctions: Sequence[Any]) -> TwoSurfaces:
    each = [wavefunction.variables_of(wfn) for wfn in wavefunctions]
    gradients = np.array([np.ravel(variables["CURRENT GRADIENT"]) for variables in each])
    if len(each) == 2:
        return TwoSurfaces(np.array([v["CURRENT ENERGY"] for v in each]), gradients, None)
    (variables,) = each
    gradients = np.vstack([np.ravel(variables[OTHER_GRADIENT]), gradients])
    coupling = np.ravel(variables[MIXED_GRADIENT]) - gradients.mean(axis=0)
    return TwoSurfaces(np.ravel(variables[STATE_ENERGIES]), gradients, coupling)
