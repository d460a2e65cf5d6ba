"""Clear errors for calls that would fail inside Psi4, before they reach a method of ours."""

import os
from typing import Any

from .._errors import ValidationError
from .._psi4.caller import called_method
from .methods import all_methods


def check_molecule(keywords: dict[str, Any]) -> None:
    """Refuses a text or a path as the molecule of one of our methods."""
    given = next((value for key, value in keywords.items() if key.lower() == "molecule"), None)
    if isinstance(given, str | os.PathLike) and called_method() in all_methods():
        raise ValidationError(
            f"molecule must be a Psi4 molecule, not {given!r}. Make one with "
            "psi4.geometry(text), or from a file with psi4.geometry(Path(name).read_text())."
        )
