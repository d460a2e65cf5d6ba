"""The fit of dno-ot26, whose energy is linear in its coefficients, and its cross-validation."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.harness import table
from dno_psi4._arrays import Array, Indices
from dno_psi4._files import writing
from dno_psi4._theory import ot26

from .catalogue import SETS
from .compute import FITTED, Results, label
from .sets import KCAL_PER_MOL, PEER, DataSet, non_parallelity

BASIS = "def2-tzvp"
INGREDIENTS = Path(__file__).with_name("ot26_ingredients.csv")
RELEASED = {
    "hybrid_fraction": ot26.HYBRID_FRACTION,
    **ot26.ON_TOP,
    **{f"K{i}{j}": c for (i, j), c in ot26.EXCHANGE.items()},
}

# A set's errors are multiplied by its weight, or else by one.
_WEIGHTS = {
    "barriers": 1.5,
    "reactions": 1.5,
    "multireference": 1.8,
    "metals": 1.8,
    "triplets": 3,
    "cyclobutadiene": 4,
    "ethylene": 2,
    "nitrogen": 2,
    "formamide": 4,
    "rectangle": 2,
    # These energies are small.
    "complexes": 6,
    "stretches": 9,
    "benzene": 30,
    "co2": 4,
    # In these the basis set shows.
    "ions": 0.6,
    "salts": 0.7,
    "noble-metals": 0.7,
    "atoms": 0.05,
}
_OUTLIER = 4.0  # kcal/mol. Beyond it a weighted error counts linearly.
_RIDGE = 1.5  # kcal/mol for each unit of a coefficient
_REWEIGHTINGS = 100
_FOLDS = 8


class Problem(NamedTuple):
    """design @ coefficients should be the target, in kcal/mol."""

    design: Array  # (rows, coefficients)
    target: Array  # (rows,), as are the rest
    weights: Array
    folds: Indices

    def solve(self, without_fold: int | None = None) -> Array:
        """Ridge regression with the pseudo-Huber loss, by reweighted least squares."""
        given = self.weights * (self.folds != without_fold)
        ridge, weights = _RIDGE**2 * np.eye(self.design.shape[1]), given**2
        for _ in range(_REWEIGHTINGS):
            weighted = self.design.T * weights
            coefficients = np.linalg.solve(weighted @ self.design + ridge, weighted @ self.target)
            weights = given**2 / np.hypot(1, given * self.errors(coefficients) / _OUTLIER)
        return coefficients

    def errors(self, coefficients: Array) -> Array:
        """(rows,)"""
        return self.design @ coefficients - self.target

    def predicted_errors(self) -> Array:
        """(rows,): each from a fit that has not seen its fold."""
        errors = np.array([self.errors(self.solve(fold)) for fold in range(_FOLDS)])
        return errors[self.folds, np.arange(len(self.folds))]


def store(sets: Mapping[str, DataSet], results: Results) -> None:
    """Replaces the stored ingredients by those in the results, if these are complete."""
    wanted = {species for data in sets.values() for species in data.species}
    known = results.known(wanted, FITTED)
    if missing := wanted - known.keys():
        raise SystemExit(f"No energy yet for {', '.join(sorted(s.name for s in missing))}.")
    columns = ["rest", *RELEASED]
    rows = [[label(s, {}), *(f"{known[s][name]:.8f}" for name in columns)] for s in wanted]
    with writing(INGREDIENTS) as file:
        csv.writer(file, lineterminator="\n").writerows([["species", *columns], *sorted(rows)])


def _stored() -> dict[str, Array]:
    """Each species' "rest", and then its ingredients in the order of RELEASED."""
    rows = csv.DictReader(INGREDIENTS.read_text(encoding="utf-8").splitlines())
    return {
        row["species"]: np.array([row[name] for name in ("rest", *RELEASED)], float) for row in rows
    }


def problem(sets: Mapping[str, DataSet]) -> Problem:
    """A curve lies in one fold, and only its shape counts."""
    stored, random, parts = _stored(), np.random.default_rng(0), []
    for number, (name, data) in enumerate(sets.items()):
        if unknown := [s.name for s in data.species if label(s, {}) not in stored]:
            raise SystemExit(f"The database has changed {', '.join(unknown)}. Add --refresh.")
        values = KCAL_PER_MOL * np.array(
            [sum(weight * stored[label(s, {})] for weight, s in row.weights) for row in data.rows]
        )
        values[:, 0] -= [row.reference for row in data.rows]
        count = len(values)
        if data.statistic is non_parallelity:
            values, folds = values - values.mean(axis=0), np.full(count, number)
        else:
            folds = number + random.permutation(count)
        weights = np.full(count, _WEIGHTS.get(name, 1.0))
        parts.append((values[:, 1:], -values[:, 0], weights, folds % _FOLDS))
    return Problem(*map(np.concatenate, zip(*parts, strict=True)))


def report(sets: Mapping[str, DataSet], results: Results) -> str:
    """The coefficients beside the released ones, and each set's errors."""
    whole = problem(sets)
    found = whole.solve()
    coefficients = [
        (name, f"{value:.5f}", f"{released:.5f}")
        for (name, released), value in zip(RELEASED.items(), found, strict=True)
    ]
    both = np.array([whole.errors(found), whole.predicted_errors()])
    ends = np.cumsum([len(data.rows) for data in sets.values()])
    rows = []
    for (name, data), errors in zip(sets.items(), np.hsplit(both, ends[:-1]), strict=True):
        cells = [*map(data.statistic, errors)]
        if (peer := data.peer_error(results.known(data.species, PEER))) is not None:
            cells.append(peer)
        rows.append([SETS[name].title, len(data.rows), *(f"{cell:.2f}" for cell in cells)])
    return "\n\n".join(
        [
            table(["coefficient", "fitted", "released"], coefficients),
            table(["set", "values", "fitted", "cross-validated", PEER], rows),
        ]
    )
