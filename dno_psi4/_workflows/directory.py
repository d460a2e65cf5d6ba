"""The directories in which batches keep their finished work."""

from pathlib import Path

from .._driver import archive
from .._errors import ValidationError


def check_writable(directory: Path) -> None:
    """Refuses a directory that cannot be written or, if it does not exist yet, made."""
    if directory.exists() and not directory.is_dir():
        raise archive.refusal(directory, "is not a directory, as dno_checkpoint must be here")
    archive.check_writable(directory if directory.exists() else directory.resolve().parent)


def foreign(what: str, directory: Path, difference: str) -> Exception:
    return ValidationError(
        f"The {what} saved in {directory} differs from this one in {difference}. It was "
        "left as it is. To start afresh, delete it or choose another name."
    )
