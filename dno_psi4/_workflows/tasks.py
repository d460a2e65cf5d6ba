"""One calculation of a batch, as plain data that can go to another process, and its result."""

from dataclasses import dataclass, field
from typing import Any

from .._arrays import Array
from .._basis.populations import Populations
from .._psi4 import wavefunction
from .._psi4.caller import Purpose, serving
from .._psi4.user_warnings import collecting
from .._theory.state import State
from . import portable
from .recipe import REVISION

_ONE_OF_MANY = Purpose(is_brief=True)


@dataclass(frozen=True, eq=False)
class Task:
    method: str
    molecule: portable.Molecule
    keywords: dict[str, Any]  # of energy()
    purpose: Purpose = _ONE_OF_MANY


@dataclass(frozen=True, eq=False)
class Solution:
    state: State
    minimized_energy: float  # ranks the solutions at one geometry
    variables: dict[str, float | Array]
    shares: Array  # (pairs, atoms): each atom's share of each pair
    warnings: dict[str, str] = field(default_factory=dict)  # by kind, for the caller to issue
    revision: int = REVISION  # of the energy

    @property
    def energy(self) -> float:
        """The method's total energy."""
        return float(self.variables["CURRENT ENERGY"])


@dataclass(frozen=True)
class Failure:
    reason: str
    lost: bool = False  # The executor failed, so what the calculation would give is not known.

    @classmethod
    def of(cls, error: BaseException, lost: bool = False) -> "Failure":
        return cls(f"{type(error).__name__}: {' '.join(str(error).split())}", lost)


def run(task: Task) -> Solution | Failure:
    """Runs a task with the settings that this process's Psi4 has."""
    driver = "gradient" if task.purpose.force_constants else "energy"
    try:
        with wavefunction.keeping_variables(), serving(task.purpose), collecting() as warnings:
            wfn = portable.calculate(driver, task.method, task.molecule, task.keywords)
    except Exception as error:  # Whatever it is, the other points go on.
        return Failure.of(error)
    state = wavefunction.solution_of(wfn)
    shares = state.pair_shares(Populations(state.shells, wavefunction.overlap_of(wfn)))
    return Solution(
        state.bare(),
        wavefunction.minimized_energy_of(wfn),
        wavefunction.variables_of(wfn),
        shares,
        warnings,
    )
