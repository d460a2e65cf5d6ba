"""Vertical excitations from QUEST, by P.-F. Loos, D. Jacquemin and others (CC BY-SA 4.0)."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .sets import DataSet, Row, Species, with_diffuse_functions

REPOSITORY = "pfloos/QUESTDB"
KCAL_PER_MOL_PER_EV = 23.060548
_MOST_HEAVY_ATOMS = 6
_HELD_OUT = ("borole", "nitroxyl", "sicl2", "butadiene", "thioformaldehyde")
_SPELLINGS = {"carbon_dioxyde": "carbon_dioxide"}
_ENERGY = "TBE/AVTZ"


def _is_absorption(state: dict[str, Any], spin: int) -> bool:
    """FL marks an emission, which is at another geometry."""
    return bool(state.get("Spin") == spin and state.get(_ENERGY) and state.get("Special ?") != "FL")


def _lowest_triplets(clone: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    for path in sorted((clone / "data/json/MAIN").glob("*.json")):
        states = json.loads(path.read_text(encoding="utf-8"))
        triplets = [state for state in states if _is_absorption(state, spin=3)]
        if triplets and triplets[0]["Size"] <= _MOST_HEAVY_ATOMS:
            yield path.stem.lower(), min(triplets, key=lambda state: state[_ENERGY])


def lowest(clone: Path, name: str, spin: int, kinds: str = "VRM") -> float:
    """The lowest excitation in eV, among valence, Rydberg and mixed states of a multiplicity."""
    states = json.loads((clone / f"data/json/MAIN/{name}.json").read_text(encoding="utf-8"))
    return min(s[_ENERGY] for s in states if _is_absorption(s, spin) and s["V/R"] in kinds)


def atoms(clone: Path, name: str) -> str:
    """The lines of the ground state's geometry, which is the first if there are several."""
    files = {path.stem.lower(): path for path in (clone / "geometries/xyz").glob("*.xyz")}
    path = files.get(_SPELLINGS.get(name, name)) or files[f"{name}_1"]
    count, _, *lines = path.read_text(encoding="utf-8").splitlines()
    return "\n".join(lines[: int(count)])


def read(clone: Path, basis: str, *, held_out: bool) -> DataSet:
    """Each small molecule's lowest triplet. A Rydberg state gets diffuse functions."""
    rows = []
    for name, state in _lowest_triplets(clone):
        if (name in _HELD_OUT) != held_out:
            continue
        charge = int(name.startswith("streptocyanine"))
        own = with_diffuse_functions(basis) if state["V/R"] == "R" else basis
        singlet, triplet = (
            Species(f"{name}_{spin}", f"{charge} {spin}\n{atoms(clone, name)}", own)
            for spin in (1, 3)
        )
        rows.append(Row([(1, triplet), (-1, singlet)], KCAL_PER_MOL_PER_EV * state[_ENERGY]))
    return DataSet(rows)
