"""The error that users get where response equations do not converge."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._errors import NotConvergedError
from .._numerics.parameters import KRYLOV
from .._numerics.subspace import NoConvergence


@contextmanager
def converging_response(wfn: Any) -> Iterator[None]:
    """Turns the solver's failure into an error that keeps the wavefunction."""
    try:
        yield
    except NoConvergence as error:
        raise NotConvergedError(str(error), KRYLOV.most_vectors, wfn) from None
