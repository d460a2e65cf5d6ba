"""One calculation for a caller that may be any thread, or a forked process."""

from contextlib import nullcontext
from typing import Any

from .._driver import output
from .._psi4 import compat, user_warnings, wavefunction
from .._psi4.caller import Purpose, serving
from .._psi4.options import overriding
from .._theory.state import State
from . import delegate, portable
from .request import Request

_Result = tuple[Any, State, dict[str, Any]]  # the wavefunction, its state, and its variables


def run(
    driver: str, request: Request, molecule: portable.Molecule, guess: State | None, file: str
) -> _Result:
    """Runs one job, with output to `file` unless Psi4 has one. A fork gets no wavefunction."""
    keywords = request.keywords(guess) | {"dno_checkpoint": request.options.checkpoint}
    job = Purpose(is_brief=guess is not None), driver, request.method, molecule, keywords
    destination = output.sent_to(file) if output.prints_to_terminal() else nullcontext()
    with destination, overriding(**request.overrides):
        if not portable.is_forked():
            portable.use_threads(compat.thread_count())
            return _calculate(*job)
        settings = portable.Settings.current()
        result, text, warnings = delegate.call(_for_fork, job, settings, compat.thread_count())
        compat.write(text)
    for kind, message in warnings.items():
        user_warnings.issue(kind, message)
    if isinstance(result, Exception):
        raise result
    return result


def _calculate(purpose: Purpose, *job: Any) -> _Result:
    with serving(purpose):
        wfn = portable.calculate(*job)
    return wfn, wavefunction.solution_of(wfn), wavefunction.variables_of(wfn)


def _for_fork(
    job: tuple[Any, ...], settings: portable.Settings, threads: int
) -> tuple[_Result | Exception, str, dict[str, str]]:
    """What the delegate runs. It returns the result or the error, the output and the warnings."""
    with portable.borrowed(settings) as text, user_warnings.collecting() as warnings:
        portable.use_threads(threads)
        try:
            _, state, variables = _calculate(*job)
        except Exception as error:
            return error, text(), warnings
        return (None, state.bare(), variables), text(), warnings
