"""Clear errors for calls that would fail inside Psi4, before they reach a method of ours."""

import os
from collections.abc import Callable, Collection
from typing import Any, NoReturn

from .._errors import ValidationError
from .._psi4 import internals
from .._psi4.caller import called_method
from .._psi4.compat import p4util, psi4
from .._psi4.wavefunction import is_dno

_NO_RESPONSE = (
    "Psi4's TDDFT and its other response codes cannot take a ΔNO state. For a closed shell, run "
    'them on the parent, as in energy("td-b3lyp"). For an n → π* singlet, use dno_state '
    "open-singlet. `properties` gives the polarizability."
)


def install(methods: Callable[[], Collection[str]]) -> None:
    """`methods` gives the names of ours. Calls of any other pass as before."""

    def kwargs_lower(original: Any, keywords: dict[str, Any]) -> Any:
        given = next((value for key, value in keywords.items() if key.lower() == "molecule"), None)
        if isinstance(given, str | os.PathLike) and called_method() in methods():
            raise ValidationError(
                f"molecule must be a Psi4 molecule, not {given!r}. Make one with "
                "psi4.geometry(text), or from a file with psi4.geometry(Path(name).read_text())."
            )
        return original(keywords)

    def response(original: Any, wfn: Any, *arguments: Any, **keywords: Any) -> Any:
        return refuse_spectrum() if is_dno(wfn) else original(wfn, *arguments, **keywords)

    internals.wrap(p4util, "kwargs_lower", kwargs_lower)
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
