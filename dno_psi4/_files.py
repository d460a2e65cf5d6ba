"""Writing a file so that a failure, a kill or a second writer leaves a whole one behind."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

_REMEDY = "Free some space, check the quota and the permissions, or write elsewhere."


@contextmanager
def explaining_failure(path: Path | str, remedy: str = _REMEDY) -> Iterator[None]:
    """Adds the path and a remedy to the system's error, which keeps its class and its number."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        message = f"{path} cannot be written: {cause}. {remedy}"
        raise (OSError(error.errno, message) if error.errno else OSError(message)) from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a new name to write to. If all goes well, that file then takes the place of `path`."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a directory. Give the name of a file.")
    if path.exists() and not path.is_file():
        with explaining_failure(path):
            yield path  # A device or a pipe, such as /dev/stdout, has nothing to lose.
        return
    target = path.resolve()  # A symbolic link keeps pointing to the file.
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(f"{path} is read-only. It was left as it is.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"{path} cannot be written: its directory does not exist.")
    partial = target.with_name(f"{target.name[:40]}.{secrets.token_hex(6)}.partial")
    try:
        with explaining_failure(path, "Any earlier file is as it was. " + _REMEDY):
            yield partial
            with partial.open("rb") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def writing(path: Path) -> Iterator[TextIO]:
    """Opens a text file that replaces `path` once it is complete."""
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        yield file
