"""The lowest solutions of related molecules: each afresh, then in rounds from its neighbours."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from .._psi4 import user_warnings
from .._psi4.options import overriding
from . import portable
from .execution import Runner, runner, warn
from .request import Request, Species
from .scan_results import ScanPoint
from .scan_sites import Site, Start, key_of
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
_ALIGNED_SPINS = (
    "Saved results are computed anew for {which}. They are from a release before 0.5, whose energy "
    "was wrong for an open pair beside other unpaired electrons."
)

Entry = Site | Failure


@dataclass(frozen=True)
class Batch:
    request: Request
    executor: Executor | None
    tell: Callable[[str], None]
    connect: Callable[[Sequence[Site]], None]  # gives each site its neighbours
    nouns: tuple[str, str]  # for one member and for several, in messages

    def solve(self, molecules: Mapping[int, portable.Molecule | Exception]) -> list[Entry]:
        """Each molecule's site, or why it cannot be run. Messages call them by these numbers."""
        with overriding(**self.request.overrides):
            entries, species = _check(self.request, molecules)
            sites = list(dict.fromkeys(entry for entry in entries if isinstance(entry, Site)))
            self.connect(sites)
            run, directory = runner(self.executor), self.request.options.checkpoint
            store = None if directory is None else self._restore(directory, sites, species)
            saved = sum(site.best is not None for site in sites)
            found = f", {saved} of them from {directory}" if saved else ""
            self.tell(f"{len(entries)} {self.nouns[1]}{found}")
            for number, entry in zip(molecules, entries, strict=True):
                if isinstance(entry, Failure):
                    self.tell(f"{self._named([number])} is left out. {entry.reason}")
            self._round("afresh", [s for site in sites for s in site.fresh_starts()], run, store)
            # This ends, since a solution that was replaced never comes back.
            for number in count(1):
                if not (starts := [start for site in sites for start in site.carried_starts()]):
                    break
                self._round(f"from neighbours, round {number}", starts, run, store)
        return entries

    def pass_on_warnings(self, what: str, entries: Mapping[int, Entry]) -> None:
        """Issues the solutions' warnings: each kind once, with its places and its first text."""
        found: dict[str, dict[int, str]] = defaultdict(dict)
        for number, entry in entries.items():
            if isinstance(entry, Site) and entry.best is not None:
                for kind, text in entry.best.warnings.items():
                    found[kind][number] = text
        for kind, texts in found.items():
            first = next(iter(texts.values()))
            user_warnings.issue(kind, f"At {self._named(list(texts))} of the {what}: {first}")

    def _named(self, numbers: Sequence[int]) -> str:
        return f"{self.nouns[len(numbers) > 1]} {', '.join(map(str, numbers))}"

    def _restore(
        self, directory: Path, sites: Sequence[Site], species: Mapping[str, Species]
    ) -> Store:
        """Fills in what was saved, and warns of what this release would do better."""
        store = Store(directory, self.request.recipe(portable.Settings.current()))
        for site in sites:
            store.restore(site, species[site.molecule.species].shells)
        if outdated := [site for site in sites if site.best and site.best.state.is_outdated]:
            which = self._named([site.number for site in outdated])
            warn(self.tell, "recomputed", _ALIGNED_SPINS.format(which=which))
            for site in outdated:
                site.best, site.attempts, site.rearranged = None, {}, True
        _keep_saved_pairs(sites, species, self.tell)
        if not all(site.rearranged for site in sites):
            warn(self.tell, "old search", _OLD_SEARCH)
        old = [site for site in sites if site.best and not site.best.revision]
        if any(species[site.molecule.species].was_wrong for site in old):
            warn(self.tell, "corrected energy", _CORRECTED_ENERGY)
        if store.ignored_local_options:
            warn(self.tell, "ignored options", _IGNORED_OPTIONS)
        return store

    def _task(self, start: Start) -> Task:
        pairs = {} if start.site.pairs is None else {"dno_pairs": start.site.pairs}
        guess = None if start.guess is None else start.guess.state
        return self.request.task(start.site.molecule, guess, **pairs)

    def _round(self, title: str, starts: Sequence[Start], run: Runner, store: Store | None) -> None:
        """All starts are fixed beforehand, so the workers' pace cannot change the result."""
        with closing(run([self._task(start) for start in starts])) as results:
            for done, (index, result) in enumerate(results, start=1):
                start = starts[index]
                site, had_solution = start.site, start.site.best is not None
                lowest = site.record(start, result)
                if isinstance(result, Failure):
                    outcome = f"failed. {result.reason}"
                else:
                    if store is not None:
                        store.save(site)
                    outcome = f"{result.energy:.8f} Eh"
                    outcome += ", a lower solution" if lowest and had_solution else ""
                self.tell(f"{title}, {done}/{len(starts)}: {self._named([site.number])} {outcome}")


def point_of(entry: Entry) -> ScanPoint:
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


def _check(
    request: Request, molecules: Mapping[int, portable.Molecule | Exception]
) -> tuple[list[Entry], dict[str, Species]]:
    """Each molecule's site, or why it cannot be run; and what each species needs."""
    species: dict[str, Species] = {}
    sites: dict[str, Site] = {}
    entries: list[Entry] = []
    errors = []
    for number, molecule in molecules.items():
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
