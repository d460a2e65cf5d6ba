"""Where Psi4's output goes."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .._psi4 import compat, internals
from .._psi4.compat import core
from .._psi4.options import overriding


def is_verbose() -> bool:
    """Whether Psi4's `print` is above its default, so that everything is printed in full."""
    return bool(core.get_option("SCF", "PRINT") > 1)


def is_silent() -> bool:
    return bool(core.get_option("SCF", "PRINT") < 1)


def prints_to_terminal() -> bool:
    return bool(core.get_output_file() == "stdout")


@contextmanager
def sent_to(name: str) -> Iterator[None]:
    """Appends the output to another file for a while."""
    own = core.get_output_file()
    _append_to(name)
    try:
        yield
    finally:
        _append_to(own)


@contextmanager
def captured() -> Iterator[Callable[[], str]]:
    """Keeps the output apart. The function that is yielded returns its text so far."""
    with tempfile.TemporaryDirectory(prefix="dno-output-") as folder:
        path = Path(folder, "output.dat")

        def text() -> str:
            core.flush_outfile()
            return path.read_text(encoding="utf-8", errors="replace")

        with sent_to(str(path)):
            yield text


@contextmanager
def held_back() -> Iterator[None]:
    """Leaves out the output, unless there is an error for it to explain.

    The file stays open, since Psi4 could not open it again after be_quiet or a change of directory.
    """
    try:
        with overriding(print=0), internals.diverting_output() as texts:
            yield
    except BaseException:
        compat.write("".join(texts))
        raise


def _append_to(name: str) -> None:
    if name == "stdout":
        core.close_outfile()
        core.set_output_file(name)
    else:
        core.set_output_file(name, True)
