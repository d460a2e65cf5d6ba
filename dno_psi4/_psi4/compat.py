"""Psi4 itself, and every difference between 1.3 and the modern versions (1.9 and later)."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import psi4 as psi4

from .._arrays import Array
from . import libint

core = psi4.core
p4util = psi4.driver.p4util
BasisSetNotFound = psi4.driver.qcdb.exceptions.BasisSetNotFound
Wavefunction = core.Wavefunction

MODERN = hasattr(psi4.driver, "task_planner")
# Modern screening refuses products of two different basis sets. A zero tolerance turns it on.
_UNSCREENED = {"screening": "NONE", "ints_tolerance": 1e-14} if MODERN else {}
BLOCK_OPTIONS = _UNSCREENED | {f"scf__{name}": value for name, value in _UNSCREENED.items()}
SCF_STEERING = ["DOCC", "SOCC", "MAXITER", "DIIS", "SOSCF", "DAMPING_PERCENTAGE"]
SCF_STEERING += ["LEVEL_SHIFT"] if MODERN else []


def to_array(matrix: Any) -> Array:
    """A copy of a one-irrep matrix or vector. A view would dangle once Psi4 frees it."""
    return np.array(matrix.np)


def to_matrix(array: Array) -> Any:
    return core.Matrix.from_array(np.ascontiguousarray(array, dtype=float))


def write(text: str) -> None:
    """Writes to the output file, and flushes it."""
    core.print_out(text)
    core.flush_outfile()


def thread_count() -> int:
    return int(core.get_num_threads())


def available_memory() -> int:
    """Psi4's memory setting, in doubles."""
    return int(core.get_memory()) // 8


def is_set(option: str) -> bool:
    """Whether an option is on or non-empty for the SCF. Some versions do not have it."""
    return option in core.get_global_option_list() and bool(core.get_option("SCF", option))


@contextmanager
def holding_options() -> Iterator[None]:
    """Restores all of Psi4's options afterwards."""
    if MODERN:
        with p4util.hold_options_state():
            yield
    else:
        saved = p4util.prepare_options_for_modules(changedOnly=True, commandsInsteadDict=False)
        yield
        p4util.reset_pe_options(saved)


def exact_jk_options() -> dict[str, Any]:
    """Psi4's options under which a JK object is right for many unrelated densities."""
    if not MODERN:
        return {}
    # Incremental builds assume that successive densities are alike.
    options: dict[str, Any] = {"scf__incfock": False}
    if core.get_option("SCF", "SCREENING") == "DENSITY":  # It looks at the first two only.
        options |= {"screening": "CSAM", "scf__screening": "CSAM"}
    return options


def typed_coordinates(molecule: Any) -> Array | None:
    """(atoms, 3), before Psi4 moved them. Modern versions keep those of Cartesian input."""
    stored = getattr(molecule, "_initial_cartesian", None)
    return None if stored is None else to_array(stored)


def with_typed_coordinates(molecule: Any) -> Any:
    """A copy that counts as typed where it is, as Psi4's SCF needs for external potentials."""
    copy = molecule.clone()
    copy._initial_cartesian = molecule.geometry()
    return copy


def prepare_scf(scf: Any) -> None:
    if hasattr(core, "set_legacy_wavefunction"):
        core.set_legacy_wavefunction(scf)


def form_hamiltonian(scf: Any) -> None:
    if not MODERN:  # It reads them from a file.
        core.MintsHelper(scf.basisset()).one_electron_integrals()
    scf.form_H()


def finish_wavefunction(wfn: Any) -> None:
    if hasattr(core, "set_legacy_wavefunction"):
        core.set_legacy_wavefunction(wfn)
    if MODERN:
        wfn.set_module("scf")  # fchk writes nothing for a module that it does not know.


def read_dipole(label: str, variable: Callable[[str], Any] = core.variable) -> Array:
    """(3,), in atomic units, from variables like those that `oeprop` sets."""
    if MODERN:
        return np.ravel(variable(f"{label} DIPOLE"))
    debye = [variable(f"{label} DIPOLE {axis}") for axis in "XYZ"]
    return np.array(debye) / float(psi4.constants.dipmom_au2debye)


def dipole_variables(label: str, dipole: Array) -> dict[str, Any]:
    """The variables for a dipole (3,) in atomic units, in this version's form."""
    if MODERN:
        return {f"{label} DIPOLE": dipole}
    debye = dipole * psi4.constants.dipmom_au2debye
    return {f"{label} DIPOLE {axis}": float(part) for axis, part in zip("XYZ", debye, strict=True)}


def has_derivative_integrals(basis: Any, two_electron: bool) -> bool:
    """Libint is generated up to some angular momentum, and may have no derivatives at all."""
    if MODERN:
        configuration = core._libint2_configuration()
        return libint.has_first_derivatives(configuration, basis.max_am(), two_electron)
    if two_electron:
        try:
            core.IntegralFactory(basis, basis, basis, basis).eri(1, True)
        except RuntimeError:
            return False
    return True


def has_ecp_derivatives(basis: Any) -> bool:
    """libecpint goes up to h functions, and a derivative raises the angular momentum by one."""
    return MODERN and bool(basis.max_am() < 5)


def ddx_interface() -> Any:
    """Psi4's module for ddX, which it has imported if pyddx is installed. Else None."""
    return sys.modules.get("psi4.driver.procrouting.solvent.ddx")


def ddx_radii_scaling(radii_set: str) -> float | None:
    """The factor that Psi4 takes for a set of radii unless it is given one."""
    return getattr(sys.modules.get("pyddx.data"), f"radius_{radii_set.lower()}_scaling", None)
