"""A Kohn–Sham functional, as the parent of a self-consistent method."""

from dataclasses import dataclass
from typing import Protocol

from .. import _core
from .._arrays import Array
from .._basis.shells import Shells
from .._integrals.hybrid import ExchangeOperator


class DispersionForm(Protocol):
    def energy(self, shells: Shells) -> float:
        """The dispersion energy in Eh."""
        ...

    def gradient(self, shells: Shells) -> Array:
        """(atoms, 3): the dispersion energy's gradient, in Eh/bohr."""
        ...


@dataclass(frozen=True)
class Parent:
    name: str | None  # Psi4's, without a dispersion suffix; None for a custom or a tuned recipe
    operator: ExchangeOperator  # of its exact exchange
    semilocal: _core.Semilocal
    dispersion: DispersionForm | None
    calls_libxc: bool  # Whether the core calls Libxc itself, on all threads, and not through Psi4.
    # Local exchange, which orders a meta-GGA's virtual orbitals. The meta-GGA's potential can be
    # singular where τ vanishes, as in the middle of a stretched bond, and then hides the antibond.
    local: _core.Semilocal | None
