"""A Kohn–Sham functional, as the parent of a self-consistent method."""

from dataclasses import dataclass

from .. import _core
from .._integrals.hybrid import ExchangeOperator
from .dispersion import DispersionForm
from .vv10 import VV10


@dataclass(frozen=True)
class Parent:
    name: str | None  # Psi4's, without a dispersion suffix; None for a custom or a tuned recipe
    operator: ExchangeOperator  # of its exact exchange
    semilocal: _core.Semilocal
    dispersion: DispersionForm | None
    vv10: VV10 | None
    adds_vv10: bool  # Whether that is added at the minimum, and not minimised.
    calls_libxc: bool  # Whether the core calls Libxc itself, on all threads, and not through Psi4.
    # Local exchange, which orders a meta-GGA's virtual orbitals. The meta-GGA's potential can be
    # singular where τ vanishes, as in the middle of a stretched bond, and then hides the antibond.
    local: _core.Semilocal | None
