"""What the call stack says about the calls around ours. Only this module reads it.

Psi4 tells a method nothing about the optimisation or the finite differences that it is part of, and
modern versions drop keywords on the way down. Wrapping the driver's functions would miss input
files, which import those before any plugin.
"""

import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from types import FrameType
from typing import Any, NamedTuple

from .._errors import ValidationError
from .._search.nearby import Checks
from .._theory.state import State
from .compat import MODERN, p4util
from .internals import CallKeywords, misfit

_DRIVER = "psi4.driver.driver"  # Its helper modules' names begin so too.
_DERIVATIVES = ("gradient", "hessian", "frequency", "optimize")
_CALLS = ("energy", "properties", *_DERIVATIVES)
_LIBRARIES = ("psi4.driver.", "dno_psi4.", "ase.", "qcengine.")


class Purpose(NamedTuple):
    """What one of our own batches wants of a calculation, which Psi4's driver knows nothing of."""

    force_constants: bool = False  # It is a gradient for a Hessian.
    polarizability: bool = False
    is_brief: bool = False  # It is one of many, and gets one line of output.
    coupling: bool = False  # It is a gradient near a conical intersection, and needs both states'.


_purpose = ContextVar("purpose", default=Purpose())  # noqa: B039 (It is immutable.)


@dataclass(frozen=True)
class Caller:
    """The calls of Psi4's driver that enclose one calculation. By default there are none."""

    keywords: list[dict[str, Any]] = field(default_factory=list)  # of each, outermost first
    molecule: Any = None  # of the user's own call
    moves_atoms: bool = False  # for an optimisation or for finite differences
    optimizes: bool = False
    takes_hessian: bool = False  # by Psi4's own finite differences
    wants_force_constants: bool = False  # by those, or by `vibrations`
    wants_polarizability: bool = False  # for Raman activities
    wants_coupling: bool = False  # for `crossing`
    is_brief: bool = False  # Whether this is a later geometry.
    extrapolates: bool = False  # Whether a composite method will ask for the Hartree–Fock energy.
    # The solutions so far in this optimisation or derivative. Each calculation appends its own.
    solutions: list[State] = field(default_factory=list)
    checks: Checks = field(default_factory=Checks)  # the last that those solutions had in full
    summaries: list[Any] = field(default_factory=list)  # Likewise, for the output's last lines.
    saved_options: list[Any] = field(default_factory=list)  # Psi4's OptionsState, outermost first

    @contextmanager
    def restoring_options_on_error(self) -> Iterator[None]:
        """The driver restores what it set, such as the basis of "dno/cc-pvtz", only on success."""
        try:
            yield
        except BaseException:
            for options in reversed(self.saved_options):
                options.restore()
            raise


def read_caller() -> Caller:
    """Reads the stack. This is done once, where the driver enters the plugin."""
    frames = [frame for frame in _stack() if _module(frame).startswith(_DRIVER)]
    calls = _calls(frames)
    names = {frame.f_code.co_name for frame in calls}
    derivatives = [frame for frame in calls if frame.f_code.co_name in _DERIVATIVES]
    memory = _keywords(derivatives[0]) if derivatives else CallKeywords()
    purpose = _purpose.get()
    is_displaced = not MODERN or any(_module(f).endswith("driver_findif") for f in frames)
    takes_hessian = "hessian" in names and is_displaced
    return Caller(
        keywords=[frame.f_locals.get("kwargs", {}) for frame in calls],
        molecule=next((f.f_locals["molecule"] for f in calls if "molecule" in f.f_locals), None),
        moves_atoms=bool(derivatives),
        optimizes="optimize" in names,
        takes_hessian=takes_hessian,
        wants_force_constants=takes_hessian or purpose.force_constants,
        wants_polarizability=purpose.polarizability,
        wants_coupling=purpose.coupling,
        is_brief=bool(memory.summaries) or purpose.is_brief,
        extrapolates=any(
            _module(frame).endswith("driver_cbs") and frame.f_code.co_name in ("cbs", "compute")
            for frame in frames
        ),
        solutions=memory.solutions,
        checks=memory.checks,
        summaries=memory.summaries,
        saved_options=[
            value
            for frame in frames
            for value in list(frame.f_locals.values())
            if isinstance(value, p4util.OptionsState)
        ],
    )


def called_method() -> str:
    """The name that the innermost of the driver's calls was given, without any basis set."""
    arguments = calls[-1].f_locals if (calls := _calls(_stack())) else {}
    name = arguments.get("name") or next(iter(arguments.get("args", ())), "")
    return str(name).lower().partition("/")[0]


def check_driver() -> None:
    """Raises unless the driver's functions have the shape that `read_caller` relies on."""
    for name in _CALLS:
        function = inspect.unwrap(getattr(sys.modules.get(_DRIVER), name, None))  # type: ignore[arg-type]
        code = getattr(function, "__code__", None)
        if not (
            code is not None
            and code.co_name == name
            and function.__module__.startswith(_DRIVER)
            and {"kwargs", "molecule"} <= {*code.co_varnames, *code.co_cellvars}
            and {"p4util", "kwargs_lower"} <= set(code.co_names)
        ):
            raise ValidationError(misfit(f"its {name}() has changed"))


@contextmanager
def serving(purpose: Purpose) -> Iterator[None]:
    token = _purpose.set(purpose)
    try:
        yield
    finally:
        _purpose.reset(token)


class UsersCall(NamedTuple):
    """The line at which the user's own code called Psi4, ASE or this package."""

    filename: str
    line: int
    module: str
    warned: set[str]  # the kinds of warning that the driver's outermost call has had


def users_call() -> UsersCall:
    frames = _stack()
    outermost = next(frame for frame in frames if f"{_module(frame)}.".startswith(_LIBRARIES))
    user, calls = outermost.f_back or outermost, _calls(frames)
    warned = _keywords(calls[0]).warned if calls else set()
    return UsersCall(user.f_code.co_filename, user.f_lineno, _module(user), warned)


def _keywords(call: FrameType) -> CallKeywords:
    """Those of one of the driver's calls, once it has read them."""
    found = call.f_locals.get("kwargs")
    return found if isinstance(found, CallKeywords) else CallKeywords()


def _calls(frames: list[FrameType]) -> list[FrameType]:
    return [f for f in frames if _module(f).startswith(_DRIVER) and f.f_code.co_name in _CALLS]


def _stack() -> list[FrameType]:
    """The frames of the callers, outermost first."""
    frames, frame = [], sys._getframe(2)  # Its own frame would hold the list, which is a cycle.
    while True:
        frames.append(frame)
        if frame.f_back is None:
            return frames[::-1]
        frame = frame.f_back


def _module(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", ""))
