"""Terms whose response is a difference of their gradients.

A one-sided difference costs less than the analytic product would, and Libxc is often built without
the second derivatives of meta-GGAs.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .term import Derivatives, Evaluation, Term
from .trial import Change, Trial


class _Steps(NamedTuple):
    """The norm of an orbital's change. Each balances the errors of truncation and of rounding."""

    one_sided: float
    central: float


_IN_DOUBLE, _IN_SINGLE = _Steps(1e-6, 2e-5), _Steps(1e-3, 5e-3)


class DifferencedTerm(Term):
    def __init__(self, overlap: Array, single_precision: bool) -> None:
        """The overlap (K, K) measures the steps."""
        self.overlap, self.single_precision = overlap, single_precision
        self._last: tuple[Trial, Evaluation] | None = None

    def evaluate(self, trial: Trial, electronic: bool = False, nuclear: bool = False) -> Evaluation:
        """The electronic derivatives always come with the energy. The last result is kept."""
        if nuclear or self._last is None or self._last[0] is not trial:
            self._last = trial, self._evaluate(trial, nuclear)
        return self._last[1]

    def response(self, trial: Trial, change: Change, rough: bool = False) -> Derivatives:
        norms = np.sum(change.orbitals * (self.overlap @ change.orbitals), axis=0) ** 0.5
        largest = float(np.r_[norms, abs(change.amplitudes)].max()) or 1.0
        steps = _IN_SINGLE if self.single_precision else _IN_DOUBLE
        step = (steps.one_sided if rough else steps.central) / largest
        before = self.evaluate(trial) if rough else self._evaluate(trial.displaced(change, -step))
        ahead = self._evaluate(trial.displaced(change, step)).derivatives
        assert ahead is not None
        assert before.derivatives is not None
        length = step if rough else 2 * step
        return Derivatives(
            *((a - b) / length for a, b in zip(ahead, before.derivatives, strict=True))
        )

    @abstractmethod
    def _evaluate(self, trial: Trial, nuclear: bool = False) -> Evaluation:
        """With the electronic derivatives."""
