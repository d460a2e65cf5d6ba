"""The saved points of a scan: a directory with one archive each. docs/formats.md has the format."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._basis.shells import Shells
from .._driver import archive
from .directory import Directory
from .recipe import differences
from .scan_sites import Attempt, Site
from .tasks import Solution

_KIND = "dno-psi4 scan point"
FORMAT_VERSION = 2


class Store(Directory):
    """A scan's directory. Opening it checks every saved point, and changes none."""

    def __init__(self, directory: Path, recipe: Mapping[str, Any]) -> None:
        super().__init__("scan", directory, recipe)
        self.ignored_local_options = False  # Whether a point was saved without heeding them.
        self._points = {path: self._read(path) for path in sorted(directory.glob("point-*.npz"))}

    def restore(self, site: Site, shells: Shells) -> None:
        """Fills in what was saved of a site, whose basis set is `shells`."""
        path = self._path(site)
        if path not in self._points:
            return
        solution, attempts, rearranged = self._points[path]
        if not solution.state.shells.same_functions(shells):
            self._refuse("the basis set's functions")
        site.best, site.attempts, site.rearranged = solution, attempts, rearranged

    def save(self, site: Site) -> None:
        assert site.best is not None
        arrays = {
            "recipe": self._recipe,
            "rearranged": site.rearranged,
            "minimized_energy": site.best.minimized_energy,
            "shares": site.best.shares,
            "warnings": json.dumps(site.best.warnings),
            "revision": site.best.revision,
            "sources": list(site.attempts),
            "attempts": list(site.attempts.values()),
            **archive.state_to_arrays(site.best.state, "state/"),
            **{f"variables/{name}": value for name, value in site.best.variables.items()},
        }
        archive.write(self._path(site), _KIND, FORMAT_VERSION, arrays)

    def _path(self, site: Site) -> Path:
        return self._directory / f"point-{site.key}.npz"

    def _read(self, path: Path) -> tuple[Solution, dict[str, Attempt], bool]:
        arrays = archive.read(path, _KIND, FORMAT_VERSION)
        try:
            solution, saved_recipe = _solution(arrays), str(arrays["recipe"])
            found = differences(saved_recipe, self._recipe, solution.state.shells.pure)
            rows = zip(arrays["sources"], arrays["attempts"], strict=True)
            attempts = {str(source): Attempt(*map(float, row)) for source, row in rows}
            rearranged = bool(arrays.get("rearranged", False))
        except archive.DAMAGE as error:
            raise archive.refusal(path, f"is damaged ({error})") from error
        if found:
            self._refuse(*found)
        # The release that began to heed `set scf scf_type` also began to save the warnings.
        self.ignored_local_options |= "warnings" not in arrays and '"scf scf_type"' in saved_recipe
        return solution, attempts, rearranged


def _solution(arrays: Mapping[str, Any]) -> Solution:
    state = archive.state_from_arrays(arrays, "state/")
    variables = {
        name.removeprefix("variables/"): value.astype(float) if value.ndim else float(value)
        for name, value in arrays.items()
        if name.startswith("variables/")
    }
    shares = arrays["shares"].astype(float)
    minimized = float(arrays.get("minimized_energy", variables.get("DNO TOTAL ENERGY", np.nan)))
    energies = [minimized, float(variables["CURRENT ENERGY"])]
    if (
        state is None
        or shares.shape != (state.layout.pairs, len(state.shells.geometry))
        or not np.isfinite([*energies, *shares.ravel()]).all()
    ):
        raise ValueError("its solution is inconsistent")
    warnings = json.loads(str(arrays.get("warnings", "{}")))
    return Solution(state, minimized, variables, shares, warnings, int(arrays.get("revision", 0)))
