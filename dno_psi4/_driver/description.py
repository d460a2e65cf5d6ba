"""What a chemist needs to see that a state is the one that was meant."""

from typing import Any

from .._arrays import Array
from .._basis import character
from .._basis.symmetry import asymmetry
from .._optimize.parameters import OPEN_SINGLET
from .._optimize.surface import Surface
from .._psi4.molecules import atom_names
from .._theory.state import State
from . import diagnostics, spin_correlations
from .method import Method


def describe(
    state: State, method: Method, surface: Surface, fock: Array, weight: float | None
) -> dict[str, Any]:
    """Reports the state's pairs, open shells and faults, and returns their variables.

    `weight` is an open singlet's ground-state weight.
    """
    system, report = method.system, method.report
    shells, overlap, populations = surface.shells, surface.overlap, surface.populations
    atoms = atom_names(system.molecule)
    report.pairs(state, populations, atoms)
    unpaired = populations.localize(state.orbitals[:, state.layout.is_open], fock)
    kinds = character.kinds(shells, overlap, populations, unpaired)
    report.open_shells(populations.by_atom(unpaired), kinds, atoms)
    by_atom = populations.by_atom(state.orbitals) @ state.density.unpaired
    report.unpaired(by_atom, atoms)
    variables: dict[str, Any] = {
        "DNO PAIRS": state.layout.pairs,
        "DNO DELTAS": state.deltas,
        "DNO UNPAIRED ELECTRONS": float(state.density.unpaired.sum()),
        "DNO UNPAIRED ELECTRONS BY ATOM": by_atom[:, None],
    }
    if state.self_consistent:
        variables |= spin_correlations.describe(state, populations, atoms, report)
    if weight is not None:
        has_collapsed = weight > OPEN_SINGLET.collapsed_weight
        report.open_singlet(weight, has_collapsed)
        if has_collapsed:
            diagnostics.warn_of_collapse(weight)
        variables["DNO GROUND STATE WEIGHT"] = weight
    if system.is_isolated:
        density = (state.orbitals * state.density.occupations) @ state.orbitals.T
        in_cavity = system.solvent is not None
        if found := asymmetry(shells, overlap, density, system.dipole(density), in_cavity):
            diagnostics.warn_of_broken_symmetry(found, atoms, method.advice_on_asymmetry(state))
    method.check_state(state, surface, unpaired)
    return variables
