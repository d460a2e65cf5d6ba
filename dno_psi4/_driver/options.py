"""The one table that defines, checks and documents the dno_* options."""

import difflib
import math
import os
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from .._errors import ValidationError
from .._psi4.compat import Wavefunction
from .._theory.state import State

PREFIX = "dno_"
_Parser = Callable[[Any], Any]  # Raises ValueError or TypeError for what it does not take.


def _word(value: Any) -> str:
    return str(value).strip().lower()


def _real(value: Any) -> float:
    number = float(_word(value).replace("d", "e"))  # Fortran's 1d-8 too
    if not math.isfinite(number) or number < 0:
        raise ValueError
    return number


def _count(least: int, *words: str) -> _Parser:
    def parse(value: Any) -> int | str:
        if _word(value) in words:
            return _word(value)
        number = _real(value)
        if not number.is_integer() or not least <= number < 2**31:
            raise ValueError
        return int(number)

    return parse


def _choice(*words: str) -> _Parser:
    def parse(value: Any) -> str:
        return words[words.index(_word(value).replace("ise", "ize").replace("isa", "iza"))]

    return parse


def _state(value: Any) -> str:
    return _choice("ground", "open-singlet", "s0", "s1")(_word(value).replace("_", "-"))


def _guess(value: Any) -> Any:
    if isinstance(value, Wavefunction | State):
        return value
    return _choice("auto", "localized", "canonical")(value)


def _threshold(value: Any) -> float | str:
    if _word(value) == "auto":
        return "auto"
    number = _real(value)
    if number >= 1 and number.is_integer():
        number = 10.0**-number
    if not 1e-12 <= number <= 1e-2:
        raise ValueError
    return number


def _boolean(value: Any) -> bool:
    return ("false", "no", "off", "0", "true", "yes", "on", "1").index(_word(value)) >= 4


def _path(value: Any) -> Path | None:
    if _word(value) in ("", "none"):
        return None
    if "\0" in os.fspath(value):
        raise ValueError
    return Path(value).expanduser()


def _coefficient(value: Any) -> float | str:
    return "auto" if _word(value) == "auto" else _real(value)


def _option(default: Any, parse: _Parser, takes: str, meaning: str) -> Any:
    return field(default=default, metadata={"parse": parse, "takes": takes, "meaning": meaning})


@dataclass(frozen=True)
class Options:
    """Each field is the option of its name with dno_ in front."""

    state: str = _option(
        "ground",
        _state,
        "ground, open-singlet, s0 or s1",
        "The lowest state, the singlet with the open shells of the lowest triplet, or one of the "
        "two lowest singlets on shared orbitals.",
    )
    pairs: int | str = _option(
        "auto",
        _count(0, "auto", "bonds", "valence"),
        "auto, bonds, valence or a whole number",
        "How many electron pairs are correlated: valence for dno-ot26, else bonds. For a "
        "self-consistent functional it is the most that may open, by default all.",
    )
    vacants: int = _option(1, _count(1), "a whole number from 1", "Vacant orbitals per pair.")
    starts: int | str = _option(
        "auto",
        _count(1, "auto"),
        "auto or a whole number from 1",
        "How many starts are tried. The lowest minimum wins.",
    )
    guess: Any = _option(
        "auto",
        _guess,
        "auto, localized, canonical or, as a keyword, a wavefunction",
        "The first start.",
    )
    checkpoint: Path | None = _option(
        None,
        _path,
        "a file name",
        "Saved after every accepted step, and resumed from if it exists.",
    )
    algorithm: str = _option(
        "auto",
        _choice("auto", "dense", "iterative", "diagonalization"),
        "auto, dense, iterative or diagonalization",
        "The optimiser.",
    )
    maxiter: int | str = _option(
        "auto",
        _count(1, "auto"),
        "auto or a whole number from 1",
        "The most iterations for one start: 300, or 20000 for diagonalization.",
    )
    convergence: float | str = _option(
        "auto",
        _threshold,
        "auto, a number from 1e-12 to 1e-2, or its digits (8 for 1e-8)",
        "The largest norm of the gradient at a minimum, in Eh: 1e-7, or for a self-consistent "
        "functional 3e-5, and 1e-6 for its forces.",
    )
    hsc: bool = _option(
        True,
        _boolean,
        "true or false",
        "The high-spin correction, or a self-consistent functional's spin function. Without it the "
        "pairs are GVB's perfect pairing.",
    )
    dc_coefficient: float | str = _option(
        "auto",
        _coefficient,
        "auto or a number from 0",
        "The double-counting coefficient of the functional called: 0.40 for OF, 0.35 for CS.",
    )
    fhc_scale: float = _option(
        2.0, _real, "a number from 0", "The factor s on the Laplacian in the Fermi-hole correction."
    )


TABLE = {PREFIX + option.name: option for option in fields(Options)}


def describe() -> str:
    """A paragraph for each option, for the package's help."""
    paragraphs = (
        f"{name} (default {str(option.default).lower()}): {option.metadata['meaning']} "
        f"It takes {option.metadata['takes']}."
        for name, option in TABLE.items()
    )
    wrapper = textwrap.TextWrapper(96, initial_indent=" " * 4, subsequent_indent=" " * 8)
    return "".join(wrapper.fill(text) + "\n" for text in paragraphs)


def is_ours(name: str) -> bool:
    """Whether a keyword is meant for this plugin, even if misspelt."""
    return name.lower().startswith(PREFIX)


def parse(name: str, value: Any) -> Any:
    """The checked value of one option, from whatever a user typed."""
    name = name.lower()
    if name not in TABLE:
        nearest = difflib.get_close_matches(name, TABLE, n=1, cutoff=0)[0]
        raise ValidationError(f"There is no option {name}. Did you mean {nearest}?")
    if value is None:
        return TABLE[name].default
    try:
        return TABLE[name].metadata["parse"](value)
    except (ValueError, TypeError):
        takes = TABLE[name].metadata["takes"]
        raise ValidationError(f"{name} cannot be {value!r}. It takes {takes}.") from None


def parse_all(values: Mapping[str, Any]) -> Options:
    return Options(
        **{name.lower().removeprefix(PREFIX): parse(name, value) for name, value in values.items()}
    )
