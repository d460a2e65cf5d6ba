"""What a chemist needs to see that a state is the one that was meant."""

from typing import Any

from .._arrays import Array
from .._basis import character
from .._basis.symmetry import asymmetry
from .._optimize.parameters import OPEN_SINGLET
from .._optimize.surface import Surface
from .._psi4.molecules import atom_names
from .._psi4.system import System
from .._theory.functional import Functional
from .._theory.parent import Parent
from .._theory.state import State
from . import battery, diagnostics
from .report import Report


def describe(
    state: State,
    system: System,
    surface: Surface,
    fock: Array,
    report: Report,
    functional: Functional | Parent,
    weight: float | None,
) -> dict[str, Any]:
    """Reports the state's pairs, open shells and faults, and returns their variables.

    The functional is one that was added to ΔNO, or a parent. `weight` is an open singlet's
    ground-state weight.
    """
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
        "DNO DELTAS": state.amplitudes**2,
        "DNO UNPAIRED ELECTRONS": float(state.density.unpaired.sum()),
        "DNO UNPAIRED ELECTRONS BY ATOM": by_atom[:, None],
    }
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
            all_paired = state.layout.pairs >= system.electrons.valence_pairs()
            diagnostics.warn_of_broken_symmetry(found, atoms, all_paired, state.self_consistent)
    if isinstance(functional, Parent):
        diagnostics.check_aligned_spins(state, populations, atoms)
        battery.check(functional.name, state, populations, report)
        diagnostics.check_shared_charge(state, unpaired, populations, atoms)
        diagnostics.check_fractional_charge(state, populations, atoms)
    else:
        if functional.fails_for_one_centre_pairs:
            diagnostics.check_one_centre_pairs(state, populations, atoms)
        if functional.integrands:
            diagnostics.check_shared_charge(state, unpaired, populations, atoms)
    return variables
