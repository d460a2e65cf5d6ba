"""A complete active space, as Psi4's CI programs take it, and as a Hamiltonian of its own."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial, update_wrapper
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array, canonicalize, complement
from .._errors import ValidationError
from .._psi4 import compat
from .._psi4.compat import available_memory, core, psi4, to_array, to_matrix
from .._psi4.jk import start_jk
from .._psi4.options import basis_name, overriding, temporarily
from .._psi4.user_warnings import warn

_CI_METHODS = ("casscf", "fci", "detci")
_SPACE_OPTIONS = ("ACTIVE", "RESTRICTED_DOCC", "RESTRICTED_UOCC", "RAS1", "RAS2", "RAS3")
_MATRICES_PER_DENSITY = 8  # of K × K, within a JK object
# Psi4's 30 are too few where an inactive and an active orbital mix at little cost.
_CASSCF_ITERATIONS = 150


class Space(NamedTuple):
    inactive: int  # doubly occupied orbitals
    active: int
    unpaired: int  # electrons


def reference(parent: Any, space: Space, leading: Array) -> Any:
    """A copy of our wavefunction, whose orbitals begin with the inactive and active ones (K, ·)."""
    wfn = core.Wavefunction.build(parent.molecule(), parent.basisset())
    wfn.deep_copy(parent)
    frame, fock = to_array(parent.Ca()), (to_array(parent.Fa()) + to_array(parent.Fb())) / 2
    inactive, active = np.hsplit(leading, [space.inactive])
    virtuals = frame @ complement(frame.T @ to_array(parent.S()) @ leading)
    # Psi4's CASSCF takes the diagonal of the Fock matrix for the whole of it.
    orbitals = np.hstack([canonicalize(inactive, fock), active, canonicalize(virtuals, fock)])
    levels = np.maximum.accumulate(np.diag(orbitals.T @ fock @ orbitals))
    for coefficients, energies in ((wfn.Ca(), wfn.epsilon_a()), (wfn.Cb(), wfn.epsilon_b())):
        coefficients.np[:] = orbitals
        energies.np[:] = levels + 1e-12 * np.arange(len(levels))  # Psi4 sorts by them.
    wfn._dno_space, wfn._dno_nuclear_energy = space, parent.variable("NUCLEAR REPULSION ENERGY")
    for name in ("SCF TOTAL ENERGY", "HF TOTAL ENERGY"):  # Psi4's CI needs these to print.
        if not wfn.has_variable(name):
            wfn.set_variable(name, parent.energy())
    _teach_psi4()
    return wfn


@cache
def _teach_psi4() -> None:
    """Makes Psi4's CI programs, which read their space from options, look at ref_wfn first."""
    procedures = psi4.driver.procedures["energy"]
    for name in _CI_METHODS:
        procedures[name] = update_wrapper(partial(_run_ci, procedures[name]), procedures[name])


def _run_ci(original: Callable[..., Any], name: str, **keywords: Any) -> Any:
    wfn: Any = keywords.get("ref_wfn")
    if not hasattr(wfn, "_dno_space"):
        return original(name, **keywords)
    space = wfn._dno_space
    options: dict[str, Any] = {"detci__reference": "ROHF" if space.unpaired else "RHF"}
    if not basis_name():
        options["basis"] = wfn.basisset().name()
    if not any(core.has_option_changed("DETCI", option) for option in _SPACE_OPTIONS):
        frozen = sum(core.get_option("DETCI", "FROZEN_DOCC"))
        options |= {"restricted_docc": [space.inactive - frozen], "active": [space.active]}
    if not core.has_option_changed("DETCI", "MCSCF_MAXITER"):
        options["detci__mcscf_maxiter"] = _CASSCF_ITERATIONS
    with temporarily(**options):
        result = original(name, **keywords)
    in_field = wfn.molecule().nuclear_repulsion_energy(wfn.get_dipole_field_strength())
    if abs(missing := wfn._dno_nuclear_energy - in_field) > 1e-9:
        warn(
            "nuclei in the potential",
            "Psi4's CI leaves out the energy of the nuclei in the external potential.\n"
            f"Add {missing:.10f} Eh to compare with DNO or with the FCIDUMP.",
        )
    return result


def hamiltonian(
    wfn: Any, space: Space, orbitals: Array, fitted: bool
) -> tuple[float, Array, Array]:
    """The constant, the one-electron part (m, m), and (pq|rs) over packed lower triangles."""
    inactive, active, _ = np.hsplit(orbitals, [space.inactive, space.inactive + space.active])
    bare = fock = to_array(wfn.H())
    p, q = np.tril_indices(space.active)
    two_body = np.empty((len(p), len(p)))
    with _jk_object(wfn, fitted) as jk:
        if space.inactive:
            _compute(jk, [inactive])
            fock = bare + 2 * jk.J()[0].np - jk.K()[0].np
        jk.set_do_K(False)
        # A JK object is quickest for squares, and 2 pq = (p + q)² − p² − q².
        sums = active[:, p] + active[:, q] * (p != q)
        batch = max(1, core.get_memory() // (16 * _MATRICES_PER_DENSITY * len(bare) ** 2))
        for first in range(0, len(p), batch):
            _compute(jk, list(sums.T[first : first + batch, :, None]))
            for row, coulomb in enumerate(jk.J(), first):
                two_body[row] = (active.T @ coulomb.np @ active)[p, q]
    squares, mixed = two_body[p == q], p != q
    two_body[mixed] = (two_body[mixed] - squares[p[mixed]] - squares[q[mixed]]) / 2
    constant = wfn.variable("NUCLEAR REPULSION ENERGY") + np.vdot(
        inactive, (bare + fock) @ inactive
    )
    return float(constant), active.T @ fock @ active, two_body


@contextmanager
def _jk_object(wfn: Any, fitted: bool) -> Iterator[Any]:
    fitting = core.BasisSet.zero_ao_basis_set()
    if fitted and (fitting := wfn.get_basisset("DF_BASIS_SCF")).nbf() < wfn.basisset().nbf():
        raise ValidationError("This wavefunction has no fitting basis. Leave out fitted=True.")
    with (
        overriding(scf_type="DF" if fitted else "DIRECT"),
        temporarily(**compat.exact_jk_options()),
    ):
        core.prepare_options_for_module("SCF")
        jk = start_jk(wfn.basisset(), fitting, available_memory() // 2)
        try:
            yield jk
        finally:
            jk.finalize()


def _compute(jk: Any, densities: list[Array]) -> None:
    """Runs the JK object on densities that are each given by their orbitals (K, ·)."""
    jk.C_clear()
    for orbitals in densities:
        jk.C_left_add(to_matrix(orbitals))
    jk.compute()
