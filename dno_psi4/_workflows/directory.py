"""The directory in which a scan or a vibrational analysis keeps its finished work."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

from .._driver import archive
from .._errors import ValidationError


class Directory:
    def __init__(self, what: str, path: Path, recipe: Mapping[str, Any]) -> None:
        """`recipe` is all that the results depend on beside the molecules, in JSON's types."""
        if path.exists() and not path.is_dir():
            raise archive.refusal(path, "is not a directory, as dno_checkpoint must be here")
        archive.check_writable(path if path.exists() else path.resolve().parent)
        path.mkdir(exist_ok=True)
        self._what, self._directory, self._recipe = what, path, json.dumps(recipe, sort_keys=True)

    def _refuse(self, *differences: str) -> NoReturn:
        raise ValidationError(
            f"The {self._what} saved in {self._directory} differs from this one in "
            f"{', '.join(differences)}. It was left as it is. To start afresh, delete it or choose "
            "another name."
        )
