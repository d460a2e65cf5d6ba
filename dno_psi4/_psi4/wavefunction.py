"""The wavefunction that users get back, and the orbitals of those that they hand in."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._arrays import Array, Indices
from .._errors import ValidationError
from .._response.koopmans import Ionizations
from .._search.guess import OrderedOrbitals
from .._theory.state import State
from . import compat
from .basis import shells_of
from .compat import core, to_array, to_matrix

LEVELS = "DNO ORBITAL ENERGIES"


def _by_occupation(state: State) -> Indices:
    """The occupied orbitals' indices as users see them: the vacants by falling occupation."""
    first = state.layout.reference
    return np.r_[:first, first + np.argsort(-state.deltas.ravel(), kind="stable")]


def build(scf: Any, state: State, virtuals: Array) -> Any:
    """A copy of the SCF with the state's natural orbitals and densities, and virtuals (K, V)."""
    wfn = core.Wavefunction.build(scf.molecule(), scf.basisset())
    wfn.deep_copy(scf)
    wfn.set_name("DNO")  # No reference is set, since fchk would write its density first.
    order, total, spin = (
        _by_occupation(state),
        np.diag(state.density.occupations),
        state.spin_matrix,
    )
    by_spin = (total + spin) / 2, (total - spin) / 2
    orbitals = np.hstack([state.orbitals[:, order], virtuals])
    alpha, beta = (np.pad(np.diag(each)[order], (0, virtuals.shape[1])) for each in by_spin)
    # Natural orbitals have no energies, but Psi4 sorts by them. These keep the order.
    ranks = np.maximum.accumulate(-(alpha + beta)) + 1e-12 * np.arange(len(alpha))
    for coefficients, matrix, energies, own in (
        (wfn.Ca(), wfn.Da(), wfn.epsilon_a(), by_spin[0]),
        (wfn.Cb(), wfn.Db(), wfn.epsilon_b(), by_spin[1]),
    ):
        coefficients.np[:] = orbitals
        matrix.np[:] = state.orbitals @ own @ state.orbitals.T
        energies.np[:] = ranks
    # The SCF's own methods, which the Molden writer looks for.
    wfn.occupation_a = lambda: core.Vector.from_array(alpha)
    wfn.occupation_b = lambda: core.Vector.from_array(beta)
    wfn._dno_state = wfn._dno_solution = state
    compat.finish_wavefunction(wfn)
    return wfn


def density_of(wfn: Any) -> Array:
    """(K, K): the density matrix of both spins."""
    return to_array(wfn.Da()) + to_array(wfn.Db())


@contextmanager
def with_density(wfn: Any, density: Array) -> Iterator[None]:
    """Gives `wfn` another density matrix (K, K) for a while. Each spin takes half the change."""
    change = density - density_of(wfn)
    own = [(matrix, to_array(matrix)) for matrix in (wfn.Da(), wfn.Db())]
    try:
        for matrix, values in own:
            matrix.np[:] = values + change / 2
        yield
    finally:
        for matrix, values in own:
            matrix.np[:] = values


@contextmanager
def with_levels(wfn: Any) -> Iterator[None]:
    """Puts any orbital energies in place of the ranks for a while."""
    ranks = to_array(wfn.epsilon_a())
    levels = to_array(wfn.array_variable(LEVELS))[:, 0] if wfn.has_array_variable(LEVELS) else ranks
    try:
        wfn.epsilon_a().np[:] = wfn.epsilon_b().np[:] = levels
        yield
    finally:
        wfn.epsilon_a().np[:] = wfn.epsilon_b().np[:] = ranks


def publish(wfn: Any, variables: Mapping[str, Any]) -> None:
    """Sets variables on the wavefunction and globally."""
    for name, value in variables.items():
        for holder in (wfn, core):
            holder.set_variable(name, to_matrix(value) if np.ndim(value) == 2 else value)


@contextmanager
def keeping_variables() -> Iterator[None]:
    scalars, arrays = core.scalar_variables(), core.array_variables()
    try:
        yield
    finally:
        core.clean_variables()
        for name, value in scalars.items():
            core.set_scalar_variable(name, value)
        for name, value in arrays.items():
            core.set_array_variable(name, value)


def variables_of(wfn: Any) -> dict[str, float | Array]:
    return {
        name: to_array(value) if isinstance(value, core.Matrix) else value
        for name, value in wfn.variables().items()
    }


def overlap_of(wfn: Any) -> Array:
    """(K, K): the overlap matrix."""
    return to_array(wfn.S())


def is_dno(wfn: Any) -> bool:
    return hasattr(wfn, "_dno_state")


def state_of(wfn: Any) -> State:
    state = getattr(wfn, "_dno_state", None)
    if not isinstance(state, State):
        raise ValidationError(
            "This is not a ΔNO wavefunction. Pass the one that "
            "energy('dno', return_wfn=True) returns, or that of another dno-* method."
        )
    return state


def solution_of(wfn: Any) -> State:
    """What a later calculation goes on from. For S0 and S1, that is their shared orbitals."""
    state_of(wfn)
    return wfn._dno_solution


def keep_root(wfn: Any, natural: State, density: Array) -> None:
    """Makes the wavefunction of shared orbitals one state's, with a relaxed density (K, K)."""
    parts = natural.orbitals.T @ overlap_of(wfn) @ to_array(wfn.Ca())
    occupations = natural.density.occupations @ parts**2 / 2
    wfn.occupation_a = wfn.occupation_b = lambda: core.Vector.from_array(occupations)
    wfn.Da().np[:] = wfn.Db().np[:] = density / 2
    wfn._dno_state = natural


def keep_results(wfn: Any, minimized_energy: float, ionizations: Ionizations | None) -> None:
    """Attaches what is known only at a minimum, and has no variable."""
    wfn._dno_minimized_energy, wfn._dno_ionizations = minimized_energy, ionizations


def keep_handover(wfn: Any, handover: Any) -> None:
    wfn._dno_handover = handover


def handover_of(wfn: Any) -> Any:
    return _of_a_minimum(wfn, "_dno_handover", "spectrum")


def keep_polarization(wfn: Any, polarization: Any) -> None:
    wfn._dno_polarization = polarization


def polarization_of(wfn: Any) -> Any:
    return _of_a_minimum(wfn, "_dno_polarization", "spin density")


def _of_a_minimum(wfn: Any, attribute: str, purpose: str) -> Any:
    if not hasattr(wfn, attribute):
        raise ValidationError(
            f"This ΔNO wavefunction did not converge, so it has no {purpose}. Give it as "
            "dno_guess to go on."
        )
    return getattr(wfn, attribute)


def keep_summary(wfn: Any, summary: Any) -> None:
    wfn._dno_summary = summary


def summary_of(wfn: Any) -> Any:
    return wfn._dno_summary


def minimized_energy_of(wfn: Any) -> float:
    """The sum of the terms that were minimised, in Eh."""
    return float(wfn._dno_minimized_energy)


def ionizations_of(wfn: Any) -> Ionizations:
    if state_of(wfn).self_consistent:
        raise ValidationError(
            "The extended Koopmans theorem does not hold for a self-consistent functional. Take "
            "the difference from the ion's energy, or use the wavefunction of plain dno."
        )
    return _of_a_minimum(wfn, "_dno_ionizations", "ionisation energies")


def as_guess(wfn: Any) -> State | OrderedOrbitals:
    """Takes a ΔNO state whole, a correlated one's natural orbitals, or else the given ones."""
    if wfn.Ca() is None or wfn.Da() is None:
        raise ValidationError("The wavefunction given as a guess holds no orbitals.")
    shells = shells_of(wfn.basisset())
    orbitals = np.hstack([to_array(wfn.Ca_subset("AO", space)) for space in ("OCC", "VIR")])
    if not np.isfinite(orbitals).all():
        raise ValidationError("The orbitals given as a guess hold a NaN or an infinity.")
    if is_dno(wfn):
        state = solution_of(wfn)
        own = state.orbitals[:, _by_occupation(state)]
        untouched = np.array_equal(orbitals[:, : own.shape[1]], own)
        return state if untouched else OrderedOrbitals(shells, orbitals)
    dual = to_array(core.MintsHelper(wfn.basisset()).ao_overlap()) @ orbitals
    density = dual.T @ (to_array(wfn.Da_subset("AO")) + to_array(wfn.Db_subset("AO"))) @ dual
    if abs(density - np.diag(np.diag(density))).max() < 1e-6 and (
        wfn.nirrep() == 1 or isinstance(wfn, core.HF)
    ):
        # The orbitals are natural already, so the order is the user's.
        return OrderedOrbitals(shells, orbitals)
    # The small term keeps the order of orbitals whose occupations are equal.
    order = np.diag(np.linspace(0, 1e-6, len(density)))
    return OrderedOrbitals(shells, orbitals @ np.linalg.eigh(order - density)[1])
