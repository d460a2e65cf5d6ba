"""Boxes of evenly spaced points, and Gaussian cube files of values on them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import ValidationError
from .._files import writing
from .._psi4.compat import to_array
from .._psi4.molecules import atomic_numbers
from .arguments import file_name, length

_VALUES_PER_LINE = 6
_MOST_POINTS = 1e9  # 13 GB of text: more than this is a slip of the units


@dataclass(frozen=True)
class Box:
    """Points along the Cartesian axes, in bohr."""

    origin: Array  # (3,), the lowest corner
    counts: tuple[int, ...]  # points along x, y and z
    spacing: float

    @classmethod
    def around(cls, geometry: Array, spacing: float, margin: float) -> "Box":
        """The box that reaches at least `margin` beyond the atoms (atoms, 3) on every side."""
        low, high = geometry.min(axis=0), geometry.max(axis=0)
        steps = np.ceil((high - low + 2 * margin) / spacing)
        if np.log(steps + 1).sum() > np.log(_MOST_POINTS):
            raise ValidationError(
                f"A spacing of {spacing:g} bohr and a margin of {margin:g} bohr give more than "
                f"{_MOST_POINTS:.0e} points. Widen the spacing or narrow the margin."
            )
        origin = (low + high - steps * spacing) / 2
        return cls(origin, tuple(int(count) + 1 for count in steps), spacing)

    def slabs(self) -> Iterator[Array]:
        """The points (y, z, 3) of one x after another, so that the box is never held whole."""
        steps = np.moveaxis(np.indices((1, *self.counts[1:]))[:, 0], 0, -1)
        for x in range(self.counts[0]):
            yield self.origin + self.spacing * (steps + np.array([x, 0, 0]))


def write_cube(
    path: Any,
    title: str,
    molecule: Any,
    function: Callable[[Array], Array],
    spacing: Any,
    margin: Any,
) -> None:
    """Write `function`, which maps points (..., 3) to values (...), on a box round the atoms."""
    target = file_name(path)
    geometry = to_array(molecule.geometry())
    box = Box.around(geometry, length(spacing, "spacing"), length(margin, "margin"))
    header = [title, "Atomic units; z runs fastest, then y, then x"]
    header.append(_record(len(geometry), *box.origin))
    header += [
        _record(count, *step)
        for count, step in zip(box.counts, box.spacing * np.eye(3), strict=True)
    ]
    header += [
        _record(abs(number), molecule.Z(atom), *geometry[atom])  # The charge lacks an ECP's core.
        for atom, number in enumerate(atomic_numbers(molecule))
    ]
    full_lines, rest = divmod(box.counts[2], _VALUES_PER_LINE)
    lines = [_VALUES_PER_LINE] * full_lines + [rest] * bool(rest)
    row_format = "".join(" %12.5E" * count + "\n" for count in lines)

    with writing(target) as file:
        file.write("\n".join(header) + "\n")
        for points in box.slabs():
            values = function(points)
            values[np.abs(values) < 1e-99] = 0  # A third digit in the exponent breaks the columns.
            file.writelines(row_format % tuple(row) for row in values.tolist())


def _record(count: int, *numbers: float) -> str:
    return f"{count:5d}" + "".join(f" {number:11.6f}" for number in numbers)
