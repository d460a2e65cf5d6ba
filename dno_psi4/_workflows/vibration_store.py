"""The finished part of a vibrational analysis, as one archive. docs/formats.md has the format."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._basis.shells import Shells
from .._driver import archive
from .._theory.state import State
from .directory import Directory
from .recipe import differences
from .stencil import Sample, Stencil

_KIND = "dno-psi4 vibrations"
FORMAT_VERSION = 2
_SAME_GEOMETRY = 1e-6  # bohr


@dataclass
class Work:
    stencil: Stencil
    centre: State | None = None
    samples: dict[int, Sample] = field(default_factory=dict)  # by the index of the step
    relaxed_dipoles: bool = True  # False for old samples, which lack them unless analytic


class Store(Directory):
    def __init__(self, directory: Path, recipe: Mapping[str, Any]) -> None:
        super().__init__("vibrational analysis", directory, recipe)
        self._path = directory / "vibrations.npz"
        self.search = directory / "centre.chk"  # the checkpoint of the central solution's search

    def restore(self, stencil: Stencil, shells: Shells) -> Work:
        if not self._path.exists():
            return Work(stencil)
        arrays = archive.read(self._path, _KIND, FORMAT_VERSION)
        try:
            if (centre := archive.state_from_arrays(arrays, "centre/")) is None:
                raise ValueError("it holds no state")
            found = differences(str(arrays["recipe"]), self._recipe, centre.shells.pure)
            if not found and not centre.shells.same_functions(shells):
                found = ["the basis set's functions"]
            if not found and abs(centre.shells.geometry - shells.geometry).max() > _SAME_GEOMETRY:
                found = ["the geometry"]
            work = None if found else _work(arrays, stencil, centre)
        except archive.DAMAGE as error:
            raise archive.refusal(self._path, f"is damaged ({error})") from error
        if work is None:
            self._refuse(*found)
        return work

    def save(self, work: Work) -> None:
        assert work.centre is not None
        arrays = {
            "recipe": self._recipe,
            "relaxed_dipoles": work.relaxed_dipoles,
            "directions": work.stencil.directions,
            "finished": np.array(list(work.samples), int),
            "samples": [np.hstack(sample[:3]) for sample in work.samples.values()],
            **{
                f"polarizability/{index}": sample.polarizability
                for index, sample in work.samples.items()
                if sample.polarizability is not None
            },
            **archive.state_to_arrays(work.centre, "centre/"),
        }
        archive.write(self._path, _KIND, FORMAT_VERSION, arrays)


def _work(arrays: Mapping[str, Any], stencil: Stencil, centre: State) -> Work:
    # Another machine's linear algebra may choose other directions.
    stencil = replace(stencil, directions=arrays["directions"].reshape(stencil.directions.shape))
    finished = arrays["finished"].tolist()
    rows = arrays["samples"].reshape(len(finished), stencil.geometry.size + 4)
    if not (np.isfinite(rows).all() and set(finished) <= set(range(len(stencil.steps)))):
        raise ValueError("its gradients are inconsistent")
    tensors = [arrays.get(f"polarizability/{index}") for index in finished]
    if not all(each is None or np.isfinite(each.reshape(3, 3)).all() for each in tensors):
        raise ValueError("its polarizabilities are inconsistent")
    samples = [
        Sample(float(row[0]), row[1:-3], row[-3:], tensor)
        for row, tensor in zip(rows, tensors, strict=True)
    ]
    relaxed = bool(arrays.get("relaxed_dipoles", not samples))
    return Work(stencil, centre, dict(zip(finished, samples, strict=True)), relaxed)
