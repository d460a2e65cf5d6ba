"""Coulomb and exchange matrices from Psi4's JK objects."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import ValidationError
from .._integrals.hybrid import ExchangeOperator
from .compat import core, to_matrix
from .system import System

_MOST_OBJECTS = 4  # that are kept for reuse


def start_jk(basis: Any, fitting: Any, memory: int, omega: float = 0.0) -> Any:
    """Psi4's JK object of the present scf_type, with `memory` doubles."""
    jk = core.JK.build(basis, aux=fitting, do_wK=bool(omega), memory=memory)
    jk.set_memory(memory)
    jk.set_print(0)
    if omega:
        jk.set_do_wK(True)
        jk.set_omega(omega)
    jk.initialize()
    return jk


def of_orbitals(jk: Any, left: Array, right: Array) -> Array:
    """(2, count, K, K): (lr|μν) and (lμ|rν), for the orbitals l and r, each (K, count)."""
    jk.C_clear()
    for column in range(left.shape[1]):
        jk.C_left_add(to_matrix(left[:, column, None]))
        if right is not left:  # Symmetric densities are cheaper.
            jk.C_right_add(to_matrix(right[:, column, None]))
    jk.compute()
    return np.array([[matrix.np for matrix in kind] for kind in (jk.J(), jk.K())])


class SetsThroughJK:
    """The J and K builds of a self-consistent functional, by Psi4's JK objects.

    Psi4 crashes if an object is asked for K after a build without it, or LinK for more densities
    than at first. So an object that stores no integrals serves only one kind of build.
    """

    def __init__(self, system: System, operator: ExchangeOperator, memory: int) -> None:
        self._system, self._operator, self._memory = system, operator, memory
        self._objects: dict[tuple[int, bool], Any] = {}

    def of_orbitals(self, left: Array, right: Array) -> Array:
        """(2, count, K, K): (lr|μν) and (lμ|rν), for the orbitals l and r, each (K, count)."""
        return of_orbitals(self._object(left.shape[1], True), left, right)

    def of_sets(self, sets: Sequence[Array], with_exchange: bool) -> Array:
        """(2, sets, K, K): J and the operator's K of each set of orbitals (K, ·)."""
        jk, functions = self._object(len(sets), with_exchange), len(sets[0])
        jk.C_clear()
        for orbitals in sets:
            jk.C_left_add(to_matrix(orbitals if orbitals.size else np.zeros((functions, 1))))
        jk.compute()
        built = np.zeros((2, len(sets), functions, functions))
        built[0] = [matrix.np for matrix in jk.J()]
        for share, matrices in ((self._operator.alpha, jk.K), (self._operator.beta, jk.wK)):
            if share and with_exchange:
                built[1] += share * np.array([matrix.np for matrix in matrices()])
        return built

    def _object(self, count: int, with_exchange: bool) -> Any:
        system = self._system
        with_exchange |= system.scf_type in ("PK", "CD")
        key = count * (system.scf_type == "DFDIRJ+LINK"), with_exchange
        if (jk := self._objects.pop(key, None)) is None:
            jk = self._started(with_exchange)
        self._objects = dict([*self._objects.items(), (key, jk)][-_MOST_OBJECTS:])
        return jk

    def _started(self, with_exchange: bool) -> Any:
        system = self._system
        fitting = system.fitting_basis or core.BasisSet.zero_ao_basis_set()
        try:
            jk = start_jk(system.basis, fitting, self._memory, self._operator.omega * with_exchange)
        except RuntimeError as error:
            if f"has not been implemented for {system.scf_type}" not in str(error):
                raise
            raise ValidationError(
                f"This Psi4 has scf_type {system.scf_type} only with a screening that cannot serve "
                "many densities. Update Psi4, or use df or direct."
            ) from None
        jk.set_do_K(with_exchange)
        if system.scf_type == "DFDIRJ+COSX":
            jk.set_COSX_grid("Final")
        return jk
