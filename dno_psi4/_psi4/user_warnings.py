"""Warnings about a result. They go to the output file, and through Python's `warnings`."""

import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from .._errors import DNOWarning
from . import compat
from .caller import users_call

_collected: ContextVar[dict[str, str] | None] = ContextVar("collected", default=None)
_recorded: ContextVar[dict[str, str] | None] = ContextVar("recorded", default=None)
_warned: ContextVar[set[str]] = ContextVar("warned")


def warn(kind: str, text: str) -> None:
    """Writes the text, whose first line states the finding, and passes it on to `issue`."""
    write(text)
    if (recorded := _recorded.get()) is not None:
        recorded.setdefault(kind, text)
    issue(kind, text)


def write(text: str) -> None:
    compat.write("\n  Warning: " + text.replace("\n", "\n    ") + "\n")


def issue(kind: str, text: str) -> None:
    """Issues a `DNOWarning` at the user's line, unless the same call has had one of this kind."""
    text = " ".join(text.split())
    if (collected := _collected.get()) is not None:
        collected.setdefault(kind, text)
        return
    call = users_call()
    if kind not in (warned := _warned.get(call.warned)):
        warned.add(kind)
        # Without a registry, Python does not hide the same warning from a loop's later calls.
        warnings.warn_explicit(text, DNOWarning, call.filename, call.line, call.module)


@contextmanager
def once(warned: set[str]) -> Iterator[None]:
    """Issues each kind of warning once, and none of those `warned` of, to which it adds."""
    token = _warned.set(warned)
    try:
        yield
    finally:
        _warned.reset(token)


@contextmanager
def collecting() -> Iterator[dict[str, str]]:
    """Holds back the warnings of a calculation that is only a step. Yields their texts by kind."""
    with _filling(_collected) as collected, recording():
        yield collected


def recording() -> AbstractContextManager[dict[str, str]]:
    """Yields the texts of the warnings by kind, as they are written and issued."""
    return _filling(_recorded)


@contextmanager
def _filling(variable: ContextVar[dict[str, str] | None]) -> Iterator[dict[str, str]]:
    texts: dict[str, str] = {}
    token = variable.set(texts)
    try:
        yield texts
    finally:
        variable.reset(token)
