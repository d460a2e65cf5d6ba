"""Prints the methods' errors on public databases, in kcal/mol. A run that is stopped resumes."""

import argparse
import multiprocessing
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from benchmarks.harness import table
from dno_psi4._psi4.parent import method_names

from . import figure, fit, paths
from .catalogue import SETS, TRAINING, Entry
from .clones import clone_of
from .compute import FITTED, RECOMMENDED, SEARCHES, Results, energies_of
from .sets import PEER, DataSet
from .surveys import SURVEYS


def _arguments(given: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m accuracy", description=__doc__)
    add = parser.add_argument
    others = f"Or fit, to fit {FITTED}. Or any of the surveys {', '.join(SURVEYS)}"
    add("sets", nargs="*", help=f"of {', '.join(SETS)}; by default all. {others}")
    only = f"{FITTED}, dno for the other methods that start from ΔNO, or one such as {RECOMMENDED}"
    add("--only", type=str.lower, help=only)
    add("--refresh", action="store_true", help="with fit, first compute its ingredients anew")
    add("--clones", type=Path, help="a directory that holds the databases; else they are cloned")
    add("--results", type=Path, default=Path("build/accuracy"), help="where energies are kept")
    add("--basis", type=str.lower, default=fit.BASIS)
    add("--protons", type=int, help="leave out the molecules that have more")
    add("--set", action="append", default=[], metavar="dno_OPTION=VALUE", dest="options")
    add("--workers", type=int, default=os.cpu_count(), help="processes on this machine")
    add("--dask", metavar="ADDRESS", help="a scheduler whose workers to use in their place")
    add("--memory", type=float, default=3, help="in GB, for each worker")
    add("--figure", type=Path, help=f"draw the one path that is named, by {RECOMMENDED}, here")
    add("--no-compute", action="store_true", help="only report what is known")
    arguments = parser.parse_args(given)
    if arguments.sets == ["fit"]:
        if arguments.options or arguments.protons or arguments.basis != fit.BASIS:
            parser.error(
                f"{FITTED} is fitted in {fit.BASIS}, to whole sets and with default options"
            )
    elif set(arguments.sets) & set(SURVEYS):
        if set(arguments.sets) - set(SURVEYS) or arguments.options or arguments.protons:
            parser.error("a survey runs apart from the sets, whole and with default options")
    elif unknown := set(arguments.sets) - set(SETS):
        parser.error(f"no such set: {', '.join(unknown)}")
    if arguments.only not in (None, *SEARCHES, *method_names()):
        parser.error(f"--only takes {only}")
    if arguments.figure and [SETS[n].reader for n in arguments.sets if n in SETS] != [paths]:
        parser.error("--figure needs the name of one path, such as propanol")
    return arguments


def _clone(repository: str, arguments: argparse.Namespace) -> Path:
    return clone_of(repository, arguments.clones, arguments.results / "clones")


@contextmanager
def _executor(arguments: argparse.Namespace) -> Iterator[Executor]:
    if arguments.dask:
        from dask.distributed import Client

        with Client(arguments.dask) as client:
            yield client.get_executor(pure=False)
    else:
        with ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn")) as pool:
            yield pool


def _read(names: Iterable[str], arguments: argparse.Namespace) -> dict[str, DataSet]:
    def read(entry: Entry) -> DataSet:
        clone = _clone(entry.reader.REPOSITORY, arguments)
        data = entry.reader.read(clone, arguments.basis, **entry.keywords)
        if arguments.protons is None:
            return data
        return data.covered_by({s for s in data.species if s.protons <= arguments.protons})

    return {name: read(SETS[name]) for name in names}


def _complete(
    results: Results,
    sets: Mapping[str, DataSet],
    searches: Sequence[str],
    arguments: argparse.Namespace,
) -> None:
    if not arguments.no_compute:
        species = [one for data in sets.values() for one in data.species]
        for_peer = [one for data in sets.values() if data.computes_peer for one in data.species]
        needs_peer = not searches or any(search in SEARCHES for search in searches)
        with _executor(arguments) as executor:
            results.complete(species, searches, executor, int(arguments.memory * 1e9))
            results.complete(
                for_peer, [RECOMMENDED] * needs_peer, executor, int(arguments.memory * 1e9)
            )


def _report(
    sets: Mapping[str, DataSet], results: Results, methods: Sequence[str], with_peer: bool
) -> str:
    """Of each set, the rows that every method has."""
    rows = []
    for name, whole in sets.items():
        part, energies = whole, {}
        for method in methods:
            energies = results.known(part.species, method)
            part = part.reached_by(method, energies)
        count = len(part.rows)
        size = count if count == len(whole.rows) else f"{count} of {len(whole.rows)}"
        errors = [part.error(method, energies) for method in methods] if count else []
        peer = part.peer_error(results.known(part.species, PEER)) if count and with_peer else None
        if peer is not None:
            errors.append(peer)
        rows.append([SETS[name].title, size, *(f"{error:.1f}" for error in errors)])
    names = [f"`{method}`" if method.startswith("dno") else method for method in methods]
    return table(["set", "values", *names, *[PEER] * with_peer], rows)


def main(given: Sequence[str] | None = None) -> None:
    """The command line."""
    arguments = _arguments(given)
    results = Results(arguments.results, dict(o.partition("=")[::2] for o in arguments.options))
    if arguments.sets == ["fit"]:
        sets = _read(TRAINING, arguments)
        _complete(results, sets, [FITTED] * arguments.refresh, arguments)
        if arguments.refresh:
            fit.store(sets, results)
        print(fit.report(sets, results))
    elif set(arguments.sets) & set(SURVEYS):
        with _executor(arguments) as executor:
            for repository, survey in map(SURVEYS.get, arguments.sets):
                clone = repository and _clone(repository, arguments)
                print(survey(clone, arguments.basis, int(arguments.memory * 1e9), executor), "\n")
    else:
        sets = _read(arguments.sets or SETS, arguments)
        searches = [arguments.only] if arguments.only else [RECOMMENDED, *SEARCHES]
        _complete(results, sets, searches, arguments)
        tables = [
            _report(sets, results, energies_of(s), False) for s in searches if s not in SEARCHES
        ]
        if from_dno := [method for search in searches for method in SEARCHES.get(search, ())]:
            tables.append(_report(sets, results, from_dno, True))
        print("\n\n".join(tables))
        if arguments.figure:
            (data,) = sets.values()
            energies = results.known(data.species, RECOMMENDED)
            figure.draw(arguments.figure, data.covered_by(energies), energies)


if __name__ == "__main__":
    main()
