"""Which minima count as other states, and that a checkpoint holds them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import psi4
import pytest
from systems import KJ_PER_MOL, WATER, energy, wavefunction

import dno_psi4
from dno_psi4._basis.populations import Populations
from dno_psi4._driver import checkpoint
from dno_psi4._psi4.wavefunction import state_of
from dno_psi4._search.competing_states import Candidate, distinct
from dno_psi4._search.search import Minimum, Progress


def test_each_state_is_kept_once_and_only_within_the_window():
    wfn = wavefunction("dno/sto-3g", WATER, dno_starts=1)
    state, overlap = state_of(wfn), np.array(wfn.S())

    def swapped(one, other):
        orbitals = state.orbitals.copy()
        orbitals[:, [one, other]] = orbitals[:, [other, one]]
        return replace(state, orbitals=orbitals)

    strong, vacant = state.layout.members[0]
    lowest, paired_anew = Candidate(-1.0, state), Candidate(-0.99, swapped(strong, 1))
    excited, too_high = Candidate(-0.98, swapped(strong, vacant)), Candidate(-0.96, swapped(1, -1))
    kept = distinct(
        [too_high, excited, paired_anew, lowest], overlap, Populations(state.shells, overlap)
    )
    assert kept == [lowest, excited]

    path = Path("run.chk")
    checkpoint.save(path, Progress(2, 1, [Minimum(-1.0, 0.1)], state, candidates=kept))
    loaded = checkpoint.load(path, state.shells, state.layout).candidates
    assert [candidate.energy for candidate in loaded] == [-1.0, -0.98]
    assert np.array_equal(loaded[1].state.orbitals, excited.state.orbitals)


def ions_and_atoms(metal, distance):
    """The energies of the two limits of a fluoride, of which the ions still attract each other."""
    method, attraction = "dno-ot26/def2-svpd", psi4.constants.bohr2angstroms / distance
    ions = energy(method, f"1 1\n{metal}") + energy(method, "-1 1\nF") - attraction
    return ions, energy(method, metal) + energy(method, "F")


@pytest.mark.parametrize(("metal", "distance"), [("Li", 5.5), ("Li", 9.0)])
def test_a_salt_parts_into_whichever_of_its_ions_and_atoms_the_functional_prefers(metal, distance):
    found = energy("dno-ot26/def2-svpd", f"{metal}\nF 1 {distance}")
    assert -4 < (found - min(ions_and_atoms(metal, distance))) * KJ_PER_MOL < 0.5


def test_a_scan_keeps_the_ion_pair_beside_a_neighbour_of_atoms():
    points = dno_psi4.scan("dno-ot26/def2-svpd", ["Li\nF 1 6", "Li\nF 1 9"], dno_starts=2)
    assert points[0].energy == pytest.approx(ions_and_atoms("Li", 6)[0], abs=4 / KJ_PER_MOL)
