"""Checkpoint files: a search under way. docs/formats.md describes the format."""

from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from .._basis.shells import Shells
from .._search.competing_states import Candidate
from .._search.progress import Minimum, Progress
from .._theory.layout import Layout
from . import archive

_KIND = "dno-psi4 checkpoint"
FORMAT_VERSION = 2


def save(path: Path, progress: Progress) -> None:
    arrays: dict[str, Any] = {
        "starts": progress.starts,
        "finished": progress.finished,
        "rearranged": progress.rearranged,
        "minima": np.reshape([astuple(minimum) for minimum in progress.minima], (-1, 3)),
        "rivals": [candidate.energy for candidate in progress.candidates],
        "solvent": progress.solvent,
    }
    states = {"best/": progress.best, "current/": progress.current}
    states |= {f"rival{i}/": candidate.state for i, candidate in enumerate(progress.candidates)}
    for prefix, state in states.items():
        if state is not None:
            arrays.update(archive.state_to_arrays(state, prefix))
    archive.write(path, _KIND, FORMAT_VERSION, arrays)


def load(path: Path, shells: Shells, layout: Layout) -> Progress | None:
    """The search stored for this molecule, or None if the file is yet to be written."""
    archive.check_writable(path.resolve().parent)
    if not path.exists():
        return None
    arrays = archive.read(path, _KIND, FORMAT_VERSION)
    try:
        progress = Progress(
            int(arrays["starts"]),
            int(arrays["finished"]),
            [Minimum(float(e), float(c), int(hits)) for e, c, hits in arrays["minima"]],
            archive.state_from_arrays(arrays, "best/"),
            archive.state_from_arrays(arrays, "current/"),
            float(arrays.get("rearranged", np.inf)),
            [_candidate(arrays, i) for i in range(len(arrays.get("rivals", ())))],
            str(arrays.get("solvent", "")),
        )
        state = progress.best if progress.finished else progress.current or progress.best
        if state is None or progress.starts < 1 or progress.finished < 0:
            raise ValueError("it holds no state")
    except archive.DAMAGE as error:
        raise archive.refusal(path, f"is damaged ({error})") from error
    if not state.shells.same_atoms(shells) or not state.layout.same_electrons(layout):
        raise archive.refusal(
            path,
            "is for another molecule: the atoms, their order, the charge, the multiplicity or "
            "the ECPs differ",
        )
    return progress


def _candidate(arrays: dict[str, Any], index: int) -> Candidate:
    if (state := archive.state_from_arrays(arrays, f"rival{index}/")) is None:
        raise ValueError("a competing state is missing")
    return Candidate(float(arrays["rivals"][index]), state)
