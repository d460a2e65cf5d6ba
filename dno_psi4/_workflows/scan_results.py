"""What a scan returns, and its forms as a table and as a picture."""

import csv
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._analysis.drawing import checked_axes, new_figure
from .._driver.methods import all_methods
from .._driver.two_state_report import STATE_ENERGIES
from .._errors import ValidationError
from .._files import writing
from .._theory.energy import total_of


@dataclass(frozen=True, eq=False, kw_only=True)
class ScanPoint:
    """The lowest solution found at one geometry.

    Attributes:
        energy: the total energy of the scan's method in Eh, or NaN if there is no solution.
        changes_character: whether a neighbour's lowest solution is of another kind, so that the
            curve has a kink or a step between the two. Both are marked.
        error: None, or why there is no solution, or why a lower one may have been missed.
        variables: Psi4's variables for this solution, with matrices as NumPy arrays.
        guess: the solution, in a form that `dno_guess` takes; None if there is none.

    """

    energy: float = math.nan
    changes_character: bool = False
    error: str | None = None
    variables: dict[str, Any] = field(default_factory=dict, repr=False)
    guess: object = field(default=None, repr=False)


class Scan(Sequence[ScanPoint]):
    """The points of a scan, in the order of its molecules."""

    def __init__(self, method: str, points: Iterable[ScanPoint]) -> None:
        self._method = method
        self._points = tuple(points)

    def __len__(self) -> int:
        return len(self._points)

    @overload
    def __getitem__(self, index: int) -> ScanPoint: ...
    @overload
    def __getitem__(self, index: slice) -> "Scan": ...
    def __getitem__(self, index: int | slice) -> "ScanPoint | Scan":
        if isinstance(index, slice):
            return Scan(self._method, self._points[index])
        return self._points[index]

    def __repr__(self) -> str:
        return f"Scan({self._method!r}, {list(self._points)!r})"

    def to_csv(
        self, path: str | os.PathLike[str], x: ArrayLike | None = None, label: str | None = None
    ) -> None:
        r"""Writes one row for each point, with its coordinate, its energies in Eh and each Δ.

        Args:
            path: the file, which is replaced if it exists.
            x: (points,), the coordinate of each point in any unit. By default they count from 1.
            label: the name of that coordinate.

        Raises:
            ValidationError: unless `x` has one number for each point.
            OSError: if the file cannot be written. An old one is then left as it was.

        Examples:
            >>> import dno_psi4
            >>> bonds = [0.7, 1.5]
            >>> points = dno_psi4.scan("dno/6-31g", [f"H\nH 1 {r}" for r in bonds])
            >>> points.to_csv("curve.csv", bonds, "R")
        """
        values, label = self._coordinate(x, label)
        rows = [
            {label: value, **_columns(point)}
            for value, point in zip(values.tolist(), self, strict=True)
        ]
        headings = dict.fromkeys([label, *_columns(ScanPoint()), *(h for row in rows for h in row)])
        with writing(Path(path)) as file:
            writer = csv.DictWriter(file, list(headings))
            writer.writeheader()
            writer.writerows(rows)

    def plot(self, x: ArrayLike | None = None, label: str | None = None, *, ax: Any = None) -> Any:
        r"""Draws the energy in Eh. Rings mark a change of character, and a failure leaves a gap.

        Args:
            x: (points,), the coordinate of each point in any unit. By default they count from 1.
            label: the name of that coordinate.
            ax: matplotlib axes to draw on, as for several curves together.

        Returns:
            The matplotlib figure.

        Raises:
            ValidationError: unless `x` has one number for each point.
            ImportError: if matplotlib is not installed.

        Examples:
            >>> import dno_psi4
            >>> bonds = [0.7, 1.5]
            >>> points = dno_psi4.scan("dno/6-31g", [f"H\nH 1 {r}" for r in bonds])
            >>> points.plot(bonds, "R (Å)").savefig("curve.png")
        """
        values, label = self._coordinate(x, label)
        ax = new_figure(5.5, 4.0).add_subplot() if ax is None else checked_axes(ax)
        order = np.argsort(values, kind="stable")
        energies = np.array([point.energy for point in self])
        name = self._method.upper().replace("DNO", "ΔNO")
        ax.plot(values[order], energies[order], marker=".", label=name)
        if changes := [index for index, point in enumerate(self) if point.changes_character]:
            ring = {"s": 90, "facecolors": "none", "edgecolors": "black"}
            meaning = "change of character"
            if meaning not in ax.get_legend_handles_labels()[1]:
                ring["label"] = meaning
            ax.scatter(values[changes], energies[changes], **ring)
        ax.set(xlabel=label, ylabel="energy (Eh)")
        ax.ticklabel_format(axis="y", useOffset=False)
        ax.legend(frameon=False)
        return ax.figure

    def _coordinate(self, x: ArrayLike | None, label: str | None) -> tuple[NDArray[Any], str]:
        """The points' coordinates (points,), and the coordinate's name."""
        values = np.arange(1, len(self) + 1) if x is None else np.asarray(x)
        if values.shape != (len(self),) or values.dtype.kind not in "iuf":
            raise ValidationError(f"x must be {len(self)} numbers, one for each point of the scan.")
        return values, label or ("point" if x is None else "x")


def _columns(point: ScanPoint) -> dict[str, Any]:
    columns: dict[str, Any] = {
        "energy": point.energy,
        "changes_character": int(point.changes_character),
        "error": point.error,
    }
    for name in map(total_of, all_methods()):
        if name in point.variables:
            columns[name] = point.variables[name]
    for root, energy in enumerate(np.ravel(point.variables.get(STATE_ENERGIES, []))):
        columns[f"S{root}"] = float(energy)
    for (pair, vacant), delta in np.ndenumerate(point.variables.get("DNO DELTAS", [[]])):
        columns[f"DELTA {pair + 1} {vacant + 1}"] = float(delta)
    return columns
