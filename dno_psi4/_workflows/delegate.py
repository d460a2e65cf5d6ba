"""A new interpreter that works for a forked worker, whose own copy of Psi4 is unusable.

After a fork GNU's OpenMP waits for ever for its parent's threads, and LLVM's forgets the locks of
Psi4's timers and crashes. The "spawn" method of multiprocessing would not do here: it runs the main
script again, which a user of forks need not have guarded.
"""

import multiprocessing
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection
from typing import Any, TypeVar

T = TypeVar("T")

_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as own; own.serve()"


def call(function: Callable[..., T], *arguments: Any) -> T:
    """Calls the function in this process's delegate, which is started when first needed."""
    process, connection = _delegate(os.getpid())
    try:
        connection.send((function, arguments))
        return connection.recv()
    except (EOFError, ConnectionError):
        _delegate.cache_clear()
        raise ChildProcessError(f"Psi4 ended with the status {process.wait()}.") from None


@cache
def _delegate(owner: int) -> tuple["subprocess.Popen[bytes]", Connection]:
    """The delegate of one process. `owner` keys the cache, which a further fork inherits."""
    ours, theirs = multiprocessing.Pipe()
    with theirs:
        command = [sys.executable, "-c", _PROGRAM, str(theirs.fileno()), *map(str, sys.path)]
        return subprocess.Popen(command, pass_fds=[theirs.fileno()]), ours


def serve() -> None:
    """The delegate's main loop, which ends when the worker does."""
    with Connection(int(sys.argv[1])) as connection, suppress(EOFError, ConnectionError):
        while True:
            function, arguments = connection.recv()
            connection.send(function(*arguments))
