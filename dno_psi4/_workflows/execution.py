"""Running tasks, in this process or on an executor's workers."""

import os
import platform
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any, NamedTuple

from .._errors import ValidationError
from .._psi4 import compat, user_warnings
from . import delegate, portable
from .tasks import Failure, Solution, Task, run

Results = Generator[tuple[int, Solution | Failure], None, None]  # with each its task's index
Runner = Callable[[Sequence[Task]], Results]
_Reply = tuple[Solution | Failure, str]  # with Psi4's output


class _SharedProcessError(Exception):
    """A worker is one of several threads that would share a Psi4."""


class _Place(NamedTuple):
    process: tuple[str, int]
    thread: int

    @classmethod
    def here(cls) -> "_Place":
        return cls((platform.node(), os.getpid()), threading.get_ident())


def checked_executor(given: Any) -> Executor | None:
    if hasattr(given, "get_executor"):  # a Dask client
        return given.get_executor(pure=False)
    if given is None or isinstance(given, Executor):
        return given
    raise ValidationError(
        f"The executor must be a concurrent.futures.Executor, a Dask Client or None, not {given!r}."
    )


def runner(executor: Executor | None) -> Runner:
    """A function that runs tasks. The executor's workers get the settings that Psi4 has now."""
    return (
        _run_here if executor is None else partial(_run_on, executor, portable.Settings.current())
    )


def say(speaker: str, on_terminal: bool, text: str) -> None:
    """A line of progress, in the output file and perhaps on standard error."""
    compat.write(f"\n  {speaker}: {text}\n")
    if on_terminal:
        print(f"{speaker}: {text}", file=sys.stderr, flush=True)


def warn(tell: Callable[[str], None], kind: str, text: str) -> None:
    """A warning about a whole batch, among its lines of progress."""
    tell(f"Warning: {text}")
    user_warnings.issue(kind, text)


def _run_here(tasks: Sequence[Task]) -> Results:
    for index, task in enumerate(tasks):
        yield index, run(task)


def _run_on(executor: Executor, settings: portable.Settings, tasks: Sequence[Task]) -> Results:
    """Yields the results as they come. Closing the generator cancels the remaining tasks."""
    # as_completed would wait for ever for a future that a shutdown has cancelled.
    finished: SimpleQueue[Future[_Reply]] = SimpleQueue()
    pending: dict[Future[_Reply], int] = {}
    try:
        for index, task in enumerate(tasks):
            try:
                future = executor.submit(_work, task, settings, _Place.here())
            except BrokenExecutor as error:
                future = Future()
                future.set_exception(error)
            pending[future] = index
            future.add_done_callback(finished.put)
        while pending:
            future = finished.get()
            yield pending.pop(future), _receive(future)
    finally:
        for future in pending:
            future.cancel()


def _receive(future: Future[_Reply]) -> Solution | Failure:
    try:
        result, output = future.result()
    except _SharedProcessError:
        raise ValidationError(
            "Psi4 is not thread-safe, so each worker must be a process that runs one task at a "
            "time. Use a ProcessPoolExecutor, or Dask with processes=True and threads_per_worker=1 "
            "(in dask-jobqueue, as many processes as cores)."
        ) from None
    except Exception as error:
        return Failure.of(error, lost=True)
    compat.write(output)
    return result


def _work(task: Task, settings: portable.Settings, caller: _Place) -> _Reply:
    """What a worker runs. Each task checks for threads, since workers can join at any time."""
    here = _Place.here()
    if (here.process == caller.process and here.thread != caller.thread) or _dask_threads() > 1:
        raise _SharedProcessError
    if portable.is_forked():
        return delegate.call(_run_with, task, settings)
    return _run_with(task, settings)


def _run_with(task: Task, settings: portable.Settings) -> _Reply:
    with portable.borrowed(settings) as output:
        return run(task), output()


def _dask_threads() -> int:
    """How many tasks this Dask worker runs at once, or zero if this is none."""
    if (distributed := sys.modules.get("distributed")) is not None:
        with suppress(ValueError):
            return distributed.get_worker().state.nthreads
    return 0
