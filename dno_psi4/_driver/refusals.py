"""Clear errors for calls that would fail inside Psi4, before they reach a method of ours."""

import os
from typing import Any, NoReturn

from .._errors import ValidationError
from .._psi4 import internals
from .._psi4.caller import called_method
from .._psi4.compat import psi4
from .._psi4.wavefunction import is_dno
from .methods import all_methods

_NO_RESPONSE = (
    "Psi4's TDDFT and its other response codes cannot take a ΔNO state. For a closed shell, run "
    'them on the parent, as in energy("td-b3lyp"). For an n → π* singlet, use dno_state '
    "open-singlet. `properties` gives the polarizability."
)


def check_molecule(keywords: dict[str, Any]) -> None:
    """Refuses a text or a path as the molecule of one of our methods."""
    given = next((value for key, value in keywords.items() if key.lower() == "molecule"), None)
    if isinstance(given, str | os.PathLike) and called_method() in all_methods():
        raise ValidationError(
            f"molecule must be a Psi4 molecule, not {given!r}. Make one with "
            "psi4.geometry(text), or from a file with psi4.geometry(Path(name).read_text())."
        )


def install() -> None:
    """Wraps Psi4's response codes. Any other wavefunction passes as before."""

    def response(original: Any, wfn: Any, *arguments: Any, **keywords: Any) -> Any:
        return refuse_spectrum() if is_dno(wfn) else original(wfn, *arguments, **keywords)

    proc = psi4.driver.proc
    for owner, name in (
        (proc, "run_tdscf_excitations"),
        (proc.response.scf_response, "tdscf_excitations"),
        (proc.response.scf_response, "cpscf_linear_response"),
    ):
        if hasattr(owner, name):
            internals.wrap(owner, name, response)


def refuse_spectrum(*arguments: Any, **keywords: Any) -> NoReturn:
    raise ValidationError(_NO_RESPONSE)
