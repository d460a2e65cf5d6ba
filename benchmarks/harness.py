"""One timing in a process of its own, so that no program's threads or memory meet another's."""

import contextlib
import io
import multiprocessing
import os
import pickle
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from . import molecules

THREADS = int(os.environ.get("DNO_BENCH_THREADS", "2"))
# A Python of its own for PySCF. That of conda-forge has our BLAS, but cannot be put beside Psi4.
PYSCF_PYTHON = os.environ.get("DNO_BENCH_PYSCF")
_SERVE = """\
import pathlib, pickle, sys
function, arguments = pickle.load(sys.stdin.buffer)
pathlib.Path(sys.argv[1]).write_bytes(pickle.dumps(function(*arguments)))"""
KCAL_PER_MOL = 627.509474  # in one Eh
MEMORY = 7 * 10**9  # bytes; with Python and Psi4 themselves the process stays below 8 GB


class Timing(NamedTuple):
    """What `measure` finds."""

    seconds: float
    value: Any
    peak_bytes: int  # resident, of the whole process
    added_bytes: int  # the part of the peak that the timed call added


def isolated(function: Callable[..., Any], *arguments: Any) -> Any:
    """Calls the function in a fresh process and a scratch directory, with its printing hidden."""
    os.environ["OMP_NUM_THREADS"] = str(THREADS)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_quietly, function, *arguments).result()


def _timed_apart(program: Callable[..., Any], *arguments: Any) -> Timing:
    """One timing, by PySCF's own Python if the program is PySCF's and there is one."""
    if not (PYSCF_PYTHON and program.__name__.startswith("pyscf")):
        return isolated(_timed, program, *arguments)
    with tempfile.NamedTemporaryFile() as result:
        subprocess.run(
            [PYSCF_PYTHON, "-c", _SERVE, result.name],
            input=pickle.dumps((_quietly, (_timed, program, *arguments))),
            env=os.environ | {"OMP_NUM_THREADS": str(THREADS)},
            cwd=Path(__file__).parents[1],
            check=True,
        )
        return pickle.load(result)


def in_parallel(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """The function of each item, from one such process for each thread."""
    os.environ["OMP_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(THREADS, multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(partial(_quietly, function), items))


def _quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    with tempfile.TemporaryDirectory() as directory, contextlib.redirect_stdout(io.StringIO()):
        os.chdir(directory)
        try:
            return function(*arguments)
        finally:
            os.chdir(tempfile.gettempdir())


@cache
def measure(program: Callable[..., Any], geometry: str, basis: str, *arguments: Any) -> Timing:
    """The wall time of program(geometry, basis, *arguments)."""
    return _timed_apart(program, geometry, basis, *arguments)


@cache
def median(program: Callable[..., Any], geometry: str, basis: str, *arguments: Any) -> Timing:
    """The same as the median of three runs, unless the first takes over a minute."""
    runs = [measure(program, geometry, basis, *arguments)]
    if runs[0].seconds < 60:
        runs += [_timed_apart(program, geometry, basis, *arguments) for _ in range(2)]
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def _timed(program: Callable[..., Any], geometry: str, basis: str, *arguments: Any) -> Timing:
    def peak() -> int:
        return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

    # Imports and just-in-time compilation are not what is being compared.
    is_chain = all(line.startswith("H ") for line in geometry.splitlines())
    program(molecules.chain(4, 1.0) if is_chain else molecules.WATER, "6-31g", *arguments)
    before, start = peak(), time.perf_counter()
    value = program(geometry, basis, *arguments)
    return Timing(time.perf_counter() - start, value, peak(), peak() - before)


def seconds_of(timing: Timing) -> str:
    """For a table. A program that returns False has not converged."""
    return f"{timing.seconds:.2f}" + (" (not converged)" if timing.value is False else "")


def ratio_of(first: Timing, second: Timing) -> str:
    """Of their times, for a table."""
    return f"{first.seconds / second.seconds:.2f}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Markdown."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
