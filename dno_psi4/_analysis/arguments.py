"""Checks of what users pass to the analysis functions."""

import math
import os
from collections.abc import Collection
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import ValidationError


def spin_block(spin: Any, allowed: Collection[str]) -> str:
    """One of the `allowed` spin labels, which may be typed in any letter case."""
    if not isinstance(spin, str) or spin.lower() not in allowed:
        raise ValidationError(f"spin must be one of {', '.join(allowed)}, not {spin!r}.")
    return spin.lower()


def file_name(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ValidationError(f"path must be the name of a file, not {path!r}.")
    return Path(path)


def length(value: Any, name: str) -> float:
    """A finite length above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ValidationError(f"{name} must be a positive length in bohr, not {value!r}.")
    return float(value)


def index(value: Any, count: int, name: str) -> int:
    """The position of one of `count` things, from zero."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) < count:
        raise ValidationError(f"{name} must be an index from 0 to {count - 1}, not {value!r}.")
    return int(value)


def coordinates(points: Any, name: str) -> Array:
    """Finite real coordinates, (..., 3)."""
    try:
        array = np.asarray(points)
    except ValueError as error:
        raise ValidationError(f"{name} must have three coordinates for each point.") from error
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise ValidationError(f"{name} must hold finite real coordinates, in bohr.")
    if array.shape[-1:] != (3,):
        raise ValidationError(f"{name} must have the shape (..., 3), not {array.shape}.")
    return array.astype(float)


def site(where: Any, geometry: Array, name: str) -> Array:
    """(3,): a point, or the index of one of the atoms in `geometry` (atoms, 3)."""
    if isinstance(where, Integral):
        return geometry[index(where, len(geometry), f"{name}, as an atom,")]
    if np.isscalar(where) or where is None:
        raise ValidationError(f"{name} must be an atom's index or a point, not {where!r}.")
    point = coordinates(where, name)
    if point.ndim != 1:
        raise ValidationError(f"{name} must be a single point, not an array {point.shape}.")
    return point
