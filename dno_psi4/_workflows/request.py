"""The arguments of a batch, checked and put in the form that its tasks need."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._basis.shells import Shells
from .._driver import declaration
from .._driver.calculation import Calculation
from .._driver.methods import all_methods, family_of
from .._driver.options import Options, is_ours
from .._driver.properties import check_polarizability
from .._errors import ValidationError
from .._psi4 import compat, derivatives, internals, parent, wavefunction
from .._psi4.solvent import digest
from .._psi4.system import System
from .._theory.registry import methods
from .._theory.state import State
from . import portable
from .recipe import HARMLESS, keywords_of, was_wrong_at_revision_0
from .tasks import Task

_PASSED_ON = ("external_potentials", "dft_functional")


class Species(NamedTuple):
    """What the molecules that differ only in their geometry have in common."""

    shells: Shells
    pairs: int | None  # unless they open and close by themselves
    selects_state: bool  # Whether the method's own energy decides between states.
    is_isolated: bool
    had_analytic_gradient: bool  # in the first releases, whose saved dipoles depend on it
    was_wrong: bool  # in saved points of revision 0


@dataclass(frozen=True)
class Request:
    method: str
    options: Options
    overrides: dict[str, Any]  # Psi4's own options, for the length of the batch
    passed_on: dict[str, Any]  # the keywords of energy() that are neither, if they were given

    @property
    def has_potentials(self) -> bool:
        return "external_potentials" in self.passed_on

    @classmethod
    def parse(cls, caller: str, name: Any, keywords: Mapping[str, Any]) -> "Request":
        """The checked request. `caller` is the public function's name, for the error messages."""
        method, slash, basis = str(name).strip().lower().partition("/")
        if method not in all_methods():
            raise ValidationError(
                f"{caller} takes the method {' or '.join(methods())}, or dno- with one of Psi4's "
                f"functionals, with or without /basis, not {name!r}."
            )
        options = family_of(method).with_defaults(method, declaration.current(keywords))
        if not isinstance(options.guess, str | State):
            options = replace(options, guess=wavefunction.solution_of(options.guess))
        overrides = {key.lower(): value for key, value in keywords.items() if not is_ours(key)}
        passed_on = {key: overrides.pop(key) for key in _PASSED_ON if key in overrides}
        overrides = {key: plain(value) for key, value in overrides.items()}
        for key in overrides:
            if not portable.is_option(key):
                raise ValidationError(
                    f"{caller} has no keyword {key}. It takes the dno_* options and Psi4's own."
                )
        if slash:
            overrides["basis"] = basis
        return cls(method, options, parent.own_basis(method, passed_on) | overrides, passed_on)

    def check(
        self, molecule: portable.Molecule, responds: bool = False, couples: bool = False
    ) -> Species:
        """Raises what energy() would before its heavy work, or with `responds` properties().

        With `couples`, the gradient must be analytic, as that of a coupling is.
        """
        with internals.parsing_each_basis_once():
            system = System({"molecule": molecule.build(), **self.passed_on})
        calculation = Calculation(self.method, system, replace(self.options, checkpoint=None))
        calculation.plan()
        if responds:
            check_polarizability(calculation)
        method = calculation.method
        if couples and (obstacle := method.gradient_obstacle()) is not None:
            raise ValidationError(
                f"A conical intersection needs analytic gradients, and there are none with "
                f"{obstacle}. Leave that out here, and add it for the energies at the result."
            )
        is_analytic = derivatives.obstacle(system) is None and not system.basis.has_ECP()
        history = is_analytic, was_wrong_at_revision_0(method)
        return Species(
            system.shells, method.fixed_pairs, method.selects_state, system.is_isolated, *history
        )

    def keywords(self, guess: State | None) -> dict[str, Any]:
        """The keywords of one calculation. It stays with the solution `guess`, if one is given."""
        keywords = {**keywords_of(self.options), **self.passed_on, "dno_checkpoint": None}
        if guess is not None:
            keywords |= {"dno_guess": guess, "dno_starts": 1}
        return keywords

    def task(self, molecule: portable.Molecule, guess: State | None, **changes: Any) -> Task:
        return Task(self.method, molecule, self.keywords(guess) | changes)

    def recipe(self, settings: portable.Settings) -> dict[str, Any]:
        """All that the energies depend on beside the molecules, in JSON's types."""
        values = {name.lower(): value for name, value in settings.options.items()}
        for module in ["SCF"] + ["DDX"] * compat.is_set("DDX"):  # The others change no energy.
            local = settings.local_options[module].items()
            values |= {f"{module} {name}".lower(): value for name, value in local}
        if settings.pcm_input:
            values["pcm input"] = digest(settings.pcm_input)
        values |= {"method": self.method, **keywords_of(self.options), **self.passed_on}
        return {
            name: _for_recipe(value, settings.basis_blocks)
            for name, value in values.items()
            if name.removeprefix("scf ") not in HARMLESS
        }


def _for_recipe(value: Any, blocks: Mapping[str, portable.BasisBlock]) -> Any:
    if isinstance(value, State):
        return "a wavefunction"
    if isinstance(value, str) and value in blocks:
        return blocks[value].digest(value)
    return plain(value)


def plain(value: Any) -> Any:
    """The value with Python's lists and numbers in place of NumPy's and of tuples."""
    if isinstance(value, Mapping):
        return {key: plain(part) for key, part in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(part) for part in value]
    return value
