"""Versioned NumPy archives of plain arrays, and a ΔNO state as such arrays."""

import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import Any

import numpy as np

from .._basis.shells import Shells
from .._errors import ValidationError
from .._files import replacing
from .._theory.layout import Layout
from .._theory.pair_model import HighSpin
from .._theory.spin_function import Block, SpinFunction
from .._theory.spin_space import dimension
from .._theory.state import State

# What NumPy, zipfile and our own checks raise for a file that is not what it should be.
DAMAGE = (
    *(ValueError, KeyError, TypeError, IndexError, EOFError, OSError, RuntimeError),
    *(zipfile.BadZipFile, zlib.error),
)


def write(path: Path, kind: str, version: int, arrays: Mapping[str, Any]) -> None:
    """Replaces the file in one step, so that a kill leaves either the old one or the new."""
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, kind=kind, format_version=version, **arrays)


def read(path: Path, kind: str, newest_version: int) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name))
                for name in archive.namelist()
            }
        is_ours, version = str(arrays["kind"]) == kind, int(arrays["format_version"])
    except DAMAGE as error:
        raise refusal(path, f"is damaged, or is not a {kind} ({error})") from error
    if not is_ours:
        raise refusal(path, f"is not a {kind}")
    if version > newest_version:
        raise refusal(
            path,
            f"has the newer format version {version}, and this dno-psi4 reads up to "
            f"{newest_version}: upgrade dno-psi4 to use it",
        )
    return arrays


def check_writable(directory: Path) -> None:
    if not (directory.is_dir() and os.access(directory, os.W_OK)):
        raise ValidationError(
            f"dno_checkpoint cannot be written: {directory} is not a writable directory."
        )


def refusal(path: Path, reason: str) -> Exception:
    return ValidationError(
        f"The file {path} {reason}. It was left as it is. To start afresh, delete it or choose "
        "another name."
    )


def state_to_arrays(state: State, prefix: str) -> dict[str, Any]:
    arrays = {field.name: getattr(state.shells, field.name) for field in fields(Shells)}
    arrays.update(
        layout=astuple(state.layout),
        orbitals=state.orbitals,
        roots=state.amplitudes,  # The format keeps this name.
        high_spin_correction=int(state.high_spin),
    )
    if state.self_consistent:
        arrays["self_consistent"] = True
    if state.averaged:
        arrays["averaged"] = True
    for index, block in enumerate(state.spin.blocks if state.spin else ()):
        arrays |= {f"spin{index}/{name}": value for name, value in asdict(block).items()}
    return {prefix + name: value for name, value in arrays.items()}


def state_from_arrays(arrays: Mapping[str, Any], prefix: str) -> State | None:
    """Raises ValueError or KeyError unless the arrays make a consistent state."""
    own = {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}
    if not own:
        return None
    own["pure"] = bool(own["pure"])
    shells = Shells(**{field.name: own[field.name] for field in fields(Shells)})
    shells.check()
    layout, averaged = Layout(*map(int, own["layout"])), bool(own.get("averaged", False))
    orbitals, amplitudes = own["orbitals"].astype(float), own["roots"].astype(float)
    if not (
        min(astuple(layout)) >= 0
        and layout.held <= min(layout.pairs, 1)
        and (not averaged or (layout.pairs, layout.active) == (1, 2))
        and layout.joined <= layout.pairs
        and orbitals.shape == (shells.functions, layout.occupied)
        and amplitudes.shape == (layout.pairs, layout.vacants)
        and np.isfinite(orbitals).all()
        and (amplitudes >= 0).all()
        and (np.sum(amplitudes**2, axis=1) < 1).all()
    ):
        raise ValueError("its orbitals or amplitudes are inconsistent")
    form = HighSpin(int(own["high_spin_correction"])), bool(own.get("self_consistent", False))
    return State(shells, layout, orbitals, amplitudes, *form, _spin_function(own, layout), averaged)


def _spin_function(arrays: Mapping[str, Any], layout: Layout) -> SpinFunction | None:
    blocks: list[Block] = []
    while f"spin{len(blocks)}/spins" in arrays:
        spins, twice_spin, vector = (arrays[f"spin{len(blocks)}/{f.name}"] for f in fields(Block))
        if vector.shape != (dimension(len(spins), int(twice_spin)),) or not 0 < vector @ vector < 2:
            raise ValueError("its spin function is inconsistent")
        blocks.append(Block.of(spins.astype(int), int(twice_spin), vector.astype(float)))
    if not blocks and not layout.joined:
        return None
    is_whole = sorted(spin for block in blocks for spin in block.spins) == [*range(layout.active)]
    if not is_whole or sum(block.twice_spin for block in blocks) != layout.twice_spin:
        raise ValueError("its spin function is incomplete")
    return SpinFunction(tuple(blocks))
