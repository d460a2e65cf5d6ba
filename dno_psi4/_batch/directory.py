"""The directories in which batches keep their finished work."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._errors import ValidationError
from .._storage import archive


def check_writable(directory: Path) -> None:
    """It need not exist yet."""
    if directory.exists() and not directory.is_dir():
        raise archive.refusal(directory, "is not a directory, as dno_checkpoint must be here")
    archive.check_writable(directory if directory.exists() else directory.resolve().parent)


def differences(saved_recipe: str, recipe: str, defaults: Mapping[str, Any]) -> list[str]:
    """Between two recipes in JSON. What was saved before an option existed has its default."""
    saved, wanted = {**defaults, **json.loads(saved_recipe)}, json.loads(recipe)
    return [
        f"{name} (saved: {saved.get(name, 'not set')}; now: {wanted.get(name, 'not set')})"
        for name in sorted(saved.keys() | wanted.keys())
        if saved.get(name) != wanted.get(name)
    ]


def foreign(what: str, directory: Path, difference: str) -> Exception:
    return ValidationError(
        f"The {what} saved in {directory} differs from this one in {difference}. It was "
        "left as it is. To start afresh, delete it or choose another name."
    )
