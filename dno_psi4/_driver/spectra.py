"""Spectra of closed shells by Psi4's TDDFT, and the refusal of any other state."""

from typing import Any, NoReturn

from .._errors import ValidationError
from .._psi4 import internals, wavefunction
from .._psi4.compat import core, psi4
from .._psi4.tddft import Handover
from .calculation import Calculation

PREFIX = "td-"
_NEEDS_FUNCTIONAL = (
    "TDDFT needs a self-consistent functional, as in energy('td-dno-b3lyp'). With this method, "
    "dno_state open-singlet gives an n → π* singlet."
)
_NOT_CLOSED = (
    "TDDFT does not hold for this state, which has {}. Give dno_psi4.active_space(wfn) to Psi4's "
    "casscf or fci for its excited states. dno_state s1 gives the first excited singlet, and "
    "spin_ladder the lowest state of each spin."
)
_NO_RESPONSE = (
    "Psi4's response code cannot take a ΔNO state. `properties` gives its polarizability, as "
    "dipole_polarizabilities."
)


def install() -> None:
    """Wraps Psi4's response codes. Any other wavefunction passes as before."""
    if (codes := getattr(psi4.driver.proc.response, "scf_response", None)) is None:
        return
    for name, wrapper in (("tdscf_excitations", _excitations), ("cpscf_linear_response", _refuse)):
        if hasattr(codes, name):
            internals.wrap(codes, name, wrapper)


def check(job: Calculation) -> None:
    """Refuses, before any work, what could give no spectrum."""
    layout = job.method.model.layout
    if not job.method.model.self_consistent:
        raise ValidationError(_NEEDS_FUNCTIONAL)
    if job.options.state != "ground":
        raise ValidationError("TDDFT starts from the ground state. Unset dno_state.")
    _check_closed(layout.pairs, layout.twice_spin)
    Handover(job.name, job.system).check(core.get_option("SCF", "TDSCF_STATES"))


def refuse_gradient(name: str, **keywords: Any) -> NoReturn:
    """Psi4 would take differences of the energy, which is the ground state's, and not say so."""
    raise ValidationError(
        f"Psi4's TDDFT has no gradient of an excited state. Use {name.removeprefix(PREFIX)} for "
        "the ground state, or with dno_state s1 for the first excited singlet."
    )


def _check_closed(pairs: int, twice_spin: int) -> None:
    if pairs or twice_spin:
        raise ValidationError(_NOT_CLOSED.format("open shells" if twice_spin else "an open pair"))


def _excitations(original: Any, wfn: Any, *arguments: Any, **keywords: Any) -> Any:
    if not wavefunction.is_dno(wfn):
        return original(wfn, *arguments, **keywords)
    state = wavefunction.state_of(wfn)
    if not state.self_consistent:
        raise ValidationError(_NEEDS_FUNCTIONAL)
    _check_closed(state.layout.pairs, state.layout.twice_spin)
    handover = wavefunction.handover_of(wfn)
    handover.check(keywords.get("states", 0))
    scf = handover.scf(wfn)
    excitations = original(scf, *arguments, **keywords)
    for name, value in scf.variables().items():
        if name.startswith(PREFIX.upper()):
            wfn.set_variable(name, value)
    return excitations


def _refuse(original: Any, wfn: Any, *arguments: Any, **keywords: Any) -> Any:
    if wavefunction.is_dno(wfn):
        raise ValidationError(_NO_RESPONSE)
    return original(wfn, *arguments, **keywords)
