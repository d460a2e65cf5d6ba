"""The lowest solutions along a path of geometries."""

import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from .._errors import ValidationError
from .._psi4 import compat
from . import portable
from .batch import Batch, point_of
from .execution import checked_executor, say
from .request import Request
from .scan_results import Scan, ScanPoint
from .scan_sites import connect


def scan(
    method: str,
    molecules: Iterable[Any],
    executor: Any = None,
    *,
    progress: bool = True,
    **options: Any,
) -> Scan:
    r"""Finds the lowest solution at each of many geometries.

    Every geometry is started afresh, and from the solutions of its neighbours, until none improves.
    Neighbours are found by geometry, so the order of the list does not matter. A point that fails
    gets an `error` and the others go on. Psi4's options and variables stay as they were.

    Args:
        method: any of the plugin's, such as "dno-cs", with or without "/basis".
        molecules: Psi4 molecules or geometry strings.
        executor: a `concurrent.futures` executor or a Dask client, whose workers are processes
            that run one task at a time. They get the caller's options and memory setting.
            With None, the scan runs in this process.
        progress: whether to print a line to standard error for each calculation.
        **options: any dno_* option, any of Psi4's own, and `external_potentials`. Here
            `dno_checkpoint` names a directory, where finished points are saved and resumed from.

    Returns:
        A `Scan`, with one `ScanPoint` for each molecule in the order given. Energies are in Eh.

    Raises:
        ValidationError: for bad options, threads as workers, or a checkpoint that is damaged or
            belongs to another scan. If no molecule is valid, the first one's error is raised.

    Examples:
        >>> import dno_psi4
        >>> bonds = [0.7, 1.5]
        >>> points = dno_psi4.scan("dno/6-31g", [f"H\nH 1 {r}" for r in bonds])
        >>> [round(point.energy, 2) for point in points]
        [-1.14, -1.05]
    """
    request = Request.parse("scan", method, options)
    executor = checked_executor(executor)
    given = _read_molecules(molecules, as_typed=request.has_potentials)
    tell = partial(say, "DNO scan", progress)
    batch = Batch(request, executor, tell, connect, ("point", "points"))
    entries = batch.solve(dict(enumerate(given, start=1)))
    points = list(map(point_of, entries))
    _summarize(points, tell)
    batch.pass_on_warnings("scan", dict(enumerate(entries, start=1)))
    return Scan(request.method, points)


def _read_molecules(molecules: Any, as_typed: bool) -> list[portable.Molecule | Exception]:
    """Each molecule as it is when its turn comes, or else what is wrong with its geometry."""
    if isinstance(molecules, str | bytes | os.PathLike) or not isinstance(molecules, Iterable):
        raise ValidationError("A scan takes a list of Psi4 molecules or geometry strings.")
    read: list[portable.Molecule | Exception] = []
    for number, given in enumerate(molecules, start=1):
        if not (isinstance(given, str) or portable.is_molecule(given)):
            raise ValidationError(
                f"Point {number} is {given!r}, not a Psi4 molecule or a geometry string."
            )
        try:
            read.append(portable.Molecule.of(given, as_typed))
        except Exception as error:  # Psi4 and QCElemental have no common class.
            read.append(error)
    return read


def _summarize(points: Sequence[ScanPoint], tell: Callable[[str], None]) -> None:
    """A table in the output file, and a last line of progress."""
    table = "\n  ==> DNO Scan <==\n\n    Point        Total Energy\n"
    for number, point in enumerate(points, start=1):
        notes = ["changes character" if point.changes_character else None, point.error]
        table += f"{number:9d}{point.energy:20.12f}  {'; '.join(filter(None, notes))}".rstrip()
        table += "\n"
    compat.write(table + "\n")
    changes = sum(point.changes_character for point in points)
    errors = sum(point.error is not None for point in points)
    tell(f"done. Points at a change of character: {changes}. Points with an error: {errors}.")
