"""The scan itself: a fresh start at every geometry, then rounds of starts from the neighbours."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

from .._errors import ValidationError
from .._psi4 import compat, user_warnings
from .._psi4.options import overriding
from . import portable
from .execution import Runner, checked_executor, runner, say, warn
from .request import Request, Species
from .scan_results import Scan, ScanPoint
from .scan_sites import Site, Start, connect, key_of
from .scan_store import Store
from .tasks import Failure, Task

_OLD_SEARCH = (
    "Some saved points are from a search that often missed the state of a stretched "
    "radical or a metal. For such a molecule, scan again in a new directory."
)
_CORRECTED_ENERGY = (
    "Some saved points are from a release whose energy was wrong for this solvent, dispersion or "
    "grid, and do not match new points. Scan again in a new directory."
)
_IGNORED_OPTIONS = (
    "Some saved points are from a release that passed over `set scf scf_type`, and have other "
    "integrals than new points would. Scan again in a new directory."
)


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
    with overriding(**request.overrides):
        entries, species = _check(request, given)
        sites = list(dict.fromkeys(entry for entry in entries if isinstance(entry, Site)))
        connect(sites)

        run, store = runner(executor), None
        if (directory := request.options.checkpoint) is not None:
            store = Store(directory, request.recipe(portable.Settings.current()))
            for site in sites:
                store.restore(site, species[site.molecule.species].shells)
            _keep_saved_pairs(sites, species, tell)
            if not all(site.rearranged for site in sites):
                warn(tell, "old search", _OLD_SEARCH)
            old = [site for site in sites if site.best and not site.best.revision]
            if any(species[site.molecule.species].was_wrong for site in old):
                warn(tell, "corrected energy", _CORRECTED_ENERGY)
            if store.ignored_local_options:
                warn(tell, "ignored options", _IGNORED_OPTIONS)

        saved = sum(site.best is not None for site in sites)
        tell(f"{len(entries)} points" + (f", {saved} of them from {directory}" if saved else ""))
        for number, entry in enumerate(entries, start=1):
            if isinstance(entry, Failure):
                tell(f"point {number} is left out. {entry.reason}")
        _Rounds(request, run, store, tell).complete(sites)

    points = [_point(entry) for entry in entries]
    _summarize(points, tell)
    _pass_on_warnings(entries)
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


def _check(
    request: Request, molecules: Sequence[portable.Molecule | Exception]
) -> tuple[list[Site | Failure], dict[str, Species]]:
    """Each molecule's site, or why it cannot be run; and what each species needs."""
    species: dict[str, Species] = {}
    sites: dict[str, Site] = {}
    entries: list[Site | Failure] = []
    errors = []
    for number, molecule in enumerate(molecules, start=1):
        try:
            if isinstance(molecule, Exception):
                raise molecule
            if molecule.species not in species:
                species[molecule.species] = request.check(molecule)
        except Exception as error:
            errors.append(error)
            entries.append(Failure.of(error))
        else:
            key, selects_state = key_of(molecule), species[molecule.species].selects_state
            entries.append(sites.setdefault(key, Site(key, molecule, number, selects_state)))
    if errors and not sites:
        raise errors[0]
    return entries, species


def _keep_saved_pairs(
    sites: Sequence[Site], species: Mapping[str, Species], tell: Callable[[str], None]
) -> None:
    """Holds new points to the saved points' number of pairs, as a curve must have only one."""
    saved = {site.molecule.species: site.best.state.layout.pairs for site in sites if site.best}
    for name, pairs in saved.items():
        if species[name].pairs not in (None, pairs):
            warn(
                tell,
                "saved pairs",
                f"The saved points have {pairs} pairs, and so will any new ones. A scan "
                f"in a new directory would have {species[name].pairs}.",
            )
            for site in sites:
                if site.molecule.species == name:
                    site.pairs = pairs


@dataclass(frozen=True)
class _Rounds:
    """All starts of a round are fixed before it, so the workers' pace cannot change the result."""

    request: Request
    run: Runner
    store: Store | None
    tell: Callable[[str], None]

    def complete(self, sites: Sequence[Site]) -> None:
        self._round("afresh", [start for site in sites for start in site.fresh_starts()])
        # This ends, since a solution that was replaced never comes back.
        for number in count(1):
            starts = [start for site in sites for start in site.carried_starts()]
            if not starts:
                return
            self._round(f"from neighbours, round {number}", starts)

    def _task(self, start: Start) -> Task:
        pairs = {} if start.site.pairs is None else {"dno_pairs": start.site.pairs}
        guess = None if start.guess is None else start.guess.state
        return self.request.task(start.site.molecule, guess, **pairs)

    def _round(self, title: str, starts: Sequence[Start]) -> None:
        with closing(self.run([self._task(start) for start in starts])) as results:
            for done, (index, result) in enumerate(results, start=1):
                start = starts[index]
                site, had_solution = start.site, start.site.best is not None
                lowest = site.record(start, result)
                if isinstance(result, Failure):
                    outcome = f"failed. {result.reason}"
                else:
                    if self.store is not None:
                        self.store.save(site)
                    outcome = f"{result.energy:.8f} Eh"
                    outcome += ", a lower solution" if lowest and had_solution else ""
                self.tell(f"{title}, {done}/{len(starts)}: point {site.number} {outcome}")


def _point(entry: Site | Failure) -> ScanPoint:
    if isinstance(entry, Failure):
        return ScanPoint(error=entry.reason)
    if entry.best is None:
        return ScanPoint(error=entry.error)
    return ScanPoint(
        energy=entry.best.energy,
        changes_character=entry.changes_character,
        error=entry.error,
        variables=dict(entry.best.variables),
        guess=entry.best.state,
    )


def _pass_on_warnings(entries: Sequence[Site | Failure]) -> None:
    """Issues the kept solutions' warnings: each kind once, with its points and its first text."""
    found: dict[str, dict[int, str]] = defaultdict(dict)
    for number, entry in enumerate(entries, start=1):
        if isinstance(entry, Site) and entry.best is not None:
            for kind, text in entry.best.warnings.items():
                found[kind][number] = text
    for kind, texts in found.items():
        where = f"point{'s' * (len(texts) > 1)} {', '.join(map(str, texts))}"
        user_warnings.issue(kind, f"At {where} of the scan: {next(iter(texts.values()))}")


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
