"""The energies of many species, on any executor, each kept as soon as it is known."""

import hashlib
import json
import sys
import time
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, as_completed
from pathlib import Path
from typing import Any

import numpy as np
import psi4

from dno_psi4 import DNOWarning
from dno_psi4._arrays import Array
from dno_psi4._driver.calculation import Calculation
from dno_psi4._driver.options import parse_all
from dno_psi4._files import replacing
from dno_psi4._psi4 import grid
from dno_psi4._psi4.system import System
from dno_psi4._theory import ot26, quadrature
from dno_psi4._theory.energy import total_of
from dno_psi4._theory.natural_exchange import NaturalExchange
from dno_psi4._theory.registry import methods
from dno_psi4._theory.state import State

from . import unrestricted
from .sets import PEER, Species

FITTED = "dno-ot26"
# The methods that each search gives, since they share its state.
SEARCHES = {FITTED: [FITTED], "dno": [method for method in methods() if method != FITTED]}
RECOMMENDED = "dno-b3lyp-d3bj"  # Each self-consistent method has a search of its own.


def parent_of(method: str) -> str:
    """The name of the energy of a self-consistent method's parent, at its lowest solution."""
    return PEER if method == RECOMMENDED else method.removeprefix("dno-").upper()


def energies_of(search: str) -> list[str]:
    """The names of those that a search gives."""
    return SEARCHES.get(search) or [search, parent_of(search)]


def start_psi4(basis: str, memory: int) -> None:
    """Resets Psi4's options but for the basis set and the memory in bytes, and silences it."""
    warnings.simplefilter("ignore", DNOWarning)
    psi4.core.be_quiet()
    psi4.core.clean_options()
    psi4.core.set_memory_bytes(memory, True)
    psi4.set_options({"basis": basis})


def _solve(
    species: Species, search: str, options: Mapping[str, Any], memory: int
) -> dict[str, float]:
    """The energies of the search's methods, what a fit needs, and the seconds."""
    start = time.process_time()
    start_psi4(species.basis, memory)
    system, chosen = System({"molecule": psi4.geometry(species.geometry)}), parse_all(options)
    job = Calculation(search, system, chosen)
    with job.solve(job.plan()) as solution:
        point, variables = solution.point, solution.energy.variables
        if search not in SEARCHES:
            found = {search: point.value, f"{search} pairs": len(point.amplitudes)}
            found[f"{search} delta"] = float(point.deltas.max(initial=0))
            parent = unrestricted.lowest(point, np.array(solution.wfn.Fa()))
            found[parent_of(search)] = parent.energy
            found[f"{parent_of(search)} <S2>"] = parent.spin_squared
            return found | {"seconds": time.process_time() - start}
        for method in SEARCHES[search]:
            if total_of(method) not in variables:
                terms = Calculation(method, system, chosen).method.energy
                variables |= terms.evaluate(point.trial, point.surface.nuclear_energy).variables
        found = {method: variables[total_of(method)] for method in SEARCHES[search]}
        if search == FITTED:
            found |= ingredients(system, point.state(), point.trial.repulsions[1], variables)
    return found | {"seconds": time.process_time() - start}


def ingredients(
    system: System, state: State, exchange: Array, variables: Mapping[str, float]
) -> dict[str, float]:
    """What each coefficient of dno-ot26 multiplies, and the "rest" of its energy; in Eh."""
    replaceable = variables["DNO EXCHANGE-CORRELATION ENERGY"]
    rest = variables[total_of("dno")] - replaceable + variables["DNO-OT26 DISPERSION ENERGY"]
    terms = {name: ot26.polynomial({name: 1.0}) for name in ot26.ON_TOP}
    found = quadrature.integrate(state, grid.moving(system), terms)[0]
    for i, j in ot26.EXCHANGE:
        weights = NaturalExchange({(i, j): 1.0}).weights(state.density.occupations)
        found[f"K{i}{j}"] = float(np.vdot(weights, exchange))
    return {"rest": rest, "hybrid_fraction": replaceable, **found}


def label(species: Species, options: Mapping[str, Any]) -> str:
    """A name that tells calculations apart."""
    recipe = json.dumps([species.geometry, species.basis, options], sort_keys=True)
    return f"{species.name}-{hashlib.sha256(recipe.encode()).hexdigest()[:12]}"


class Results:
    """A directory of energies. Workers need not see it."""

    def __init__(self, directory: Path, options: Mapping[str, Any]) -> None:
        parse_all(options)
        directory.mkdir(parents=True, exist_ok=True)
        self._directory = directory
        self._options = dict(options)

    def _path(self, species: Species) -> Path:
        return self._directory / label(species, self._options)

    def _read(self, species: Species) -> dict[str, float]:
        path = self._path(species)
        return json.loads(path.read_text()) if path.exists() else {}

    def known(self, wanted: Iterable[Species], method: str) -> dict[Species, dict[str, float]]:
        """Of the wanted species, those that have the method's energy."""
        return {species: found for species in wanted if method in (found := self._read(species))}

    def complete(
        self, wanted: Iterable[Species], searches: Iterable[str], executor: Executor, memory: int
    ) -> None:
        """Computes what is missing. A failure is reported, and tried again by the next run."""
        futures = {
            executor.submit(_solve, species, search, self._options, memory): (species, search)
            for search in searches
            for species in dict.fromkeys(wanted)
            if not self._read(species).keys() >= {*energies_of(search)}
        }
        try:
            for done, future in enumerate(as_completed(futures), start=1):
                species, search = futures[future]
                if (error := future.exception()) is None:
                    self._save(species, self._read(species) | future.result())
                outcome = f"failed: {error}" if error else f"{future.result()['seconds']:.0f} s"
                print(f"{done}/{len(futures)} {search}, {species.name}: {outcome}", file=sys.stderr)
        finally:
            for future in futures:
                future.cancel()

    def _save(self, species: Species, energies: Mapping[str, float]) -> None:
        with replacing(self._path(species)) as partial:
            partial.write_text(json.dumps(energies))
