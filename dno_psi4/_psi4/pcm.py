"""PCMSolver's continuum, which Psi4 evaluates for us, and any continuum in Psi4's own SCF."""

from typing import Any

import numpy as np

from .._arrays import Array
from .._theory.solvation import Continuum, Reaction
from .compat import core, to_array, to_matrix


class Pcm(Continuum):
    """PCMSolver's continuum, from its parsed input file."""

    def __init__(self, basis: Any, input_file: str) -> None:
        self.interface = core.PCM(input_file, 1, basis)
        self._of_nuclei = self.reaction(np.zeros((basis.nbf(),) * 2)).potential

    def reaction(self, density: Array) -> Reaction:
        energy, matrix = self.interface.compute_PCM_terms(
            to_matrix(density), core.PCM.CalcType.Total
        )
        return Reaction(energy, to_array(matrix))

    def response(self, change: Array, optical: bool = False) -> Array:
        if optical:  # PCMSolver's input says whether that differs.
            return to_array(self.interface.compute_V(to_matrix(change)))
        # Psi4's own call for the electrons alone prints a line each time.
        return self.reaction(change).potential - self._of_nuclei


def give_to_scf(continuum: Continuum, scf: Any) -> None:
    """Gives our continuum to Psi4's SCF, which reads the same options and then looks for one."""
    if isinstance(continuum, Pcm):
        scf.set_PCM(continuum.interface)
    else:
        scf.ddx, scf.ddx_state = _ForScf(continuum), None


class _ForScf:
    """What Psi4's SCF calls of its own interface to ddX."""

    def __init__(self, continuum: Continuum) -> None:
        self._continuum = continuum

    def get_solvation_contributions(self, density: Any, state: None = None) -> tuple[Any, ...]:
        energy, potential = self._continuum.reaction(to_array(density))
        return energy, to_matrix(potential), state
