"""Recomputes the reference energies of the tests, and compares them with the stored ones."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import gto

from .correlation import correlation
from .self_consistent import lowest
from .solver import Solver
from .two_states import singlets

_DATA = Path(__file__).parents[1] / "tests" / "data"
_FILES = [
    _DATA / f"{name}.json"
    for name in ("reference_energies", "lowest_minima", "self_consistent_energies", "two_states")
]
_RANDOM_STARTS = 4  # unless a case names more
_AGREEMENT = 1e-6  # Eh


def compute(case: dict[str, Any]) -> dict[str, Any]:
    """The results that the case holds, from its atoms in Å, its basis sets and its pairs."""
    molecule = gto.M(
        atom=[(symbol, place) for symbol, *place in case["atoms"]],
        basis=case["basis"],
        charge=case.get("charge", 0),
        spin=case["multiplicity"] - 1,
        verbose=0,
    )
    if "s1" in case:
        lower, upper = singlets(molecule, case["functional"]).round(7).tolist()
        return {"s0": lower, "s1": upper}
    if "functional" in case:
        counts = len(case["weak_occupations"]), case.get("open_shells", molecule.spin)
        energy, weak = lowest(molecule, case["functional"], *counts)
        return {"energy": round(energy, 7), "weak_occupations": weak.round(4).tolist()}
    solver = Solver(molecule, case["pairs"], case["vacants"], case.get("fitting"))
    solution = solver.lowest(case.get("random_starts", _RANDOM_STARTS))
    found = {"dno": solution.energy}
    if "dno_cs" not in case:
        return {"dno": round(found["dno"], 8)}
    terms = correlation(molecule, solver.model, solution)
    found |= {name: terms[name] for name in ("osec", "fhc", "cs")}
    found |= {"dc_of": 0.40 * terms["dc"] / 2.54**2, "dc_cs": 0.35 * terms["dc"] / 2.29**2}
    found["dno_of"] = found["dno"] + found["osec"] + found["fhc"] + found["dc_of"]
    found["dno_cs"] = found["dno"] + found["cs"] + found["dc_cs"]
    deltas = np.sort(np.cos(solution.angles) ** 2 / 2).round(6).tolist()
    return {name: round(value, 8) for name, value in found.items()} | {"deltas": deltas}


def main(given: Sequence[str] | None = None) -> None:
    """The command line. It fails if an energy differs, unless the files are to be rewritten."""
    parser = argparse.ArgumentParser(prog="python -m reference", description=__doc__)
    parser.add_argument("names", nargs="*", help="of the cases; by default all")
    parser.add_argument("--write", action="store_true", help="store the new values")
    arguments = parser.parse_args(given)
    files = {path: json.loads(path.read_text(encoding="utf-8")) for path in _FILES}
    known = [case["name"] for cases in files.values() for case in cases]
    if unknown := set(arguments.names) - set(known):
        parser.error(f"there is no case {unknown.pop()!r}; choose from {', '.join(known)}")
    differing = []
    for path, cases in files.items():
        for case in (case for case in cases if case["name"] in (arguments.names or known)):
            found = compute(case)
            energies = [name for name, value in found.items() if isinstance(value, float)]
            gap = max(abs(found[name] - case[name]) for name in energies)
            first = found[energies[0]]
            print(f"{case['name']:<24}{first:17.8f} Eh, {gap:.0e} from stored", flush=True)
            if gap > _AGREEMENT:
                differing.append(case["name"])
            case.update(found)
        if arguments.write:
            lines = ",\n".join(json.dumps(case, ensure_ascii=False) for case in cases)
            partial = path.with_suffix(".partial")
            partial.write_text(f"[\n{lines}\n]\n", encoding="utf-8")
            partial.replace(path)
    if differing and not arguments.write:
        raise SystemExit(f"These differ from the stored values: {', '.join(differing)}.")


if __name__ == "__main__":
    main()
