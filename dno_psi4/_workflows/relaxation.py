"""The minimum of any function of the nuclei, by L.-P. Wang and C. Song's geomeTRIC."""

import logging
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any

from .._arrays import Array

# A value and its gradient (3 atoms,). Without a value, the work along the steps stands in for it.
Slope = tuple[float | None, Array]
Objective = Callable[[Array], Slope | None]  # of a geometry (atoms, 3). None ends the steps.

_UNLIMITED = 10**6  # steps. The objective counts them.


class _Ended(Exception):
    pass


def relax(
    symbols: Sequence[str], geometry: Array, objective: Objective, criteria: str, trust: float
) -> bool:
    """Takes steps from a geometry in bohr, and says whether they have met geomeTRIC's `criteria`.

    `trust` is the first step's greatest length, in Å.
    """
    import geometric  # It takes a second, which most runs can spare.

    path: list[tuple[Array, Array, float]] = []  # each geometry, gradient and value

    class Engine(geometric.engine.Engine):  # type: ignore[misc, name-defined]
        def calc_new(self, coordinates: Array, directory: str) -> dict[str, Any]:
            if (found := objective(coordinates.reshape(-1, 3))) is None:
                raise _Ended
            value, gradient = found
            if value is None:
                before, slope, value = path[-1] if path else (coordinates, gradient, 0.0)
                value += float((slope + gradient) @ (coordinates - before)) / 2
            path.append((coordinates.copy(), gradient, value))
            return {"energy": value, "gradient": gradient}

    molecule = geometric.molecule.Molecule()
    molecule.elem, molecule.xyzs = list(symbols), [geometry * geometric.nifty.bohr2ang]
    settings = geometric.params.OptParams(
        convergence_set=criteria, trust=trust, tmax=2 * trust, maxiter=_UNLIMITED, subfrctor=0
    )
    with ExitStack() as stack, suppress(_Ended):
        log = geometric.nifty.logger  # Our own lines report the steps.
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.ERROR)
        molecule.build_topology()
        internal = geometric.internal.DelocalizedInternalCoordinates(molecule, build=True)
        directory = stack.enter_context(tempfile.TemporaryDirectory(prefix="dno-crossing-"))
        given = geometry.ravel(), molecule, internal, Engine(molecule), directory, settings
        geometric.optimize.Optimize(*given)
        return True
    return False
