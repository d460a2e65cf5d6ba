"""Puts each of Psi4's named functionals through three cheap tests of an open pair, in cc-pVTZ."""

import json
import sys
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psi4
from psi4.driver.procrouting.dft import dft_builder, mgga_functionals

from benchmarks.harness import table
from dno_psi4._driver import battery

from .compute import start_psi4
from .sets import KCAL_PER_MOL, WAVENUMBERS

_BASIS = "cc-pvtz"
_BONDS = (2.5, 3.0, 4.0, 8.0)  # Å
_PARTS = ("x_functionals", "c_functionals", "xc_functionals", "x_hf", "c_mp2")
# Psi4 leaves r2SCAN-3c out of the first if D4 is not installed.
_NAMED = dft_builder.dict_functionals | mgga_functionals.functional_list


def survey(clone: None, basis: str, memory: int, executor: Executor) -> str:
    """Writes the plugin's table of all results, and returns the parents by what they fail for."""
    recipes = {name: recipe_of(name) for name in sorted(_NAMED)}
    distinct = list(dict.fromkeys(recipes.values()))
    tests = partial(run_tests, exact_curve(memory), memory)
    found = dict(zip(distinct, executor.map(tests, distinct), strict=True))
    lines = [",".join(["parent", *battery.TESTS])]
    for name, recipe in recipes.items():
        if (values := found[recipe]) is not None:
            lines.append("{},{:.1f},{:.0f},{:.1f}".format(name, *values))
    Path(str(battery.TABLE)).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return summary()


def summary() -> str:
    """The table of the manual."""
    groups: dict[tuple[bool, ...], list[str]] = {}
    for name, values in battery.results().items():
        failed = battery.failures(values)
        groups.setdefault(tuple(test in failed for test in battery.TESTS), []).append(name)
    rows = [
        [*("fail" if fails else "pass" for fails in key), ", ".join(groups[key])]
        for key in sorted(groups)
    ]
    return table([*battery.TESTS, "parents"], rows)


def recipe_of(name: str) -> str:
    """In JSON. The dispersion is too small to matter here, but its entry may switch VV10 off."""
    recipe = _NAMED[name]
    plain = {"name": "tested", **{part: recipe[part] for part in _PARTS if part in recipe}}
    if dispersion := recipe.get("dispersion"):
        nothing = {"type": "d3bj2b", "params": {"s6": 0.0, "s8": 0.0, "a1": 0.4, "a2": 4.0}}
        if dispersion["type"] == "nl":
            plain["dispersion"] = dispersion
        elif "nlc" in dispersion:
            plain["dispersion"] = nothing | {"nlc": dispersion["nlc"]}
    return json.dumps(plain)


def exact_curve(memory: int) -> Any:
    """(bonds,): H2 by full CI, in Eh above its atoms."""
    return _curve("fci", memory, scf_type="pk")


def run_tests(exact: Any, memory: int, recipe: str) -> tuple[float, float, float] | None:
    """In the order of the plugin's tests. None for a functional that is refused."""
    keywords = {"dft_functional": json.loads(recipe)}
    try:
        errors = KCAL_PER_MOL * (_curve("dno-scf", memory, keywords) - exact)
    except psi4.ValidationError:
        return None
    singlet, triplet, excited, ground = (
        _energy("dno-scf", geometry, keywords)
        for geometry in ("H\nH 1 3.0", "0 3\nH\nH 1 3.0", "0 1\nC", "0 3\nC")
    )
    values = abs(errors).max(), WAVENUMBERS * (triplet - singlet), KCAL_PER_MOL * (excited - ground)
    print(recipe, np.round(values, 1), file=sys.stderr)
    return values


def _curve(method: str, memory: int, keywords: Any = None, **options: str) -> Any:
    """(bonds,), in Eh above two atoms by the same method."""
    start_psi4(_BASIS, memory)
    psi4.set_options(options)
    curve = np.array([_energy(method, f"H\nH 1 {bond}", keywords) for bond in _BONDS])
    psi4.set_options({"reference": "rohf"})
    return curve - 2 * _energy("hf" if method == "fci" else method, "0 2\nH", keywords)


def _energy(method: str, geometry: str, keywords: Any) -> float:
    try:
        return psi4.energy(method, molecule=psi4.geometry(geometry), **keywords or {})
    except psi4.ConvergenceError:
        return np.nan
