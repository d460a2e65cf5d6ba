"""The errors and warnings. The errors are Psi4's own, so its handlers catch them."""

from typing import Any

try:
    from psi4.driver import p4util
except ModuleNotFoundError as error:
    if str(error.name).partition(".")[0] != "psi4":
        raise
    raise ImportError(
        "dno_psi4 needs Psi4, which this Python cannot import and which is not on PyPI. "
        "Install it with `conda install -c conda-forge psi4`, or on Debian with "
        "`apt install psi4 libopenblas0-openmp`. If it is installed, `psi4 --psiapi-path` shows "
        "the Python and the path to use."
    ) from error

ValidationError: type[Exception] = p4util.ValidationError
_GO_ON = (
    "Raise dno_maxiter, or go on from the last state: pass this error's `wfn` as dno_guess, or set "
    "dno_checkpoint."
)


class DNOWarning(UserWarning):
    """A result may be wrong, or is not what was asked for. The message says why and what to do."""

    __module__ = "dno_psi4"


class NotConvergedError(p4util.ConvergenceError):  # type: ignore[misc, name-defined]
    """The search failed. `wfn` holds its last state, and can be given as `dno_guess`."""

    def __init__(self, what: str, iteration: int, wfn: Any = None, remedy: str = _GO_ON) -> None:
        super().__init__(what, iteration)
        self.wfn = wfn
        self._what, self._remedy = what, remedy
        self.message = f"Could not converge {what} in {iteration} iterations. {remedy}"
        self.args = (self.message,)

    def __reduce__(self) -> tuple[Any, ...]:
        # A wavefunction cannot be pickled.
        return type(self), (self._what, self.iteration, None, self._remedy)
