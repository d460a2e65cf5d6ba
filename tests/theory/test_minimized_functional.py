"""A functional that is moved from the added terms to the minimised ones needs no other code."""

from dataclasses import replace
from functools import cache

import numpy as np
import psi4
import pytest
from systems import FIXED, chain, dipole, energy, field, wavefunction

import dno_psi4
from dno_psi4._driver import delta_no
from dno_psi4._response import z_vector
from dno_psi4._theory.energy import with_functional
from dno_psi4._theory.grid_integral import GridIntegral
from dno_psi4._theory.registry import FUNCTIONALS
from dno_psi4._theory.term import Term


def lithium_hydride(bond=3.6):
    return f"Li 0 0 0\nH 0 0 {bond}\nunits bohr" + FIXED


@pytest.fixture(autouse=True)
def _small(clean_psi4):
    grid = {"dft_radial_points": 30, "dft_spherical_points": 50}
    psi4.set_options({"basis": "sto-3g", "scf_type": "pk", "dno_starts": 1, **grid})


@pytest.fixture
def minimize(monkeypatch):
    """Calling it moves the added terms, or those of one class, to the minimised ones."""

    def move(kind=Term):
        def moved(name, functional, companions, grid, for_force_constants):
            pieces = cache(lambda: list(grid()))  # Every step needs them.
            energy = with_functional(name, functional, companions, pieces, for_force_constants)
            chosen = tuple(term for term in energy.added if isinstance(term, kind))
            others = tuple(term for term in energy.added if term not in chosen)
            return replace(energy, minimized=energy.minimized + chosen, added=others)

        monkeypatch.setattr(delta_no, "with_functional", moved)

    return move


def check_derivatives(method):
    gradient = np.array(psi4.gradient(method, molecule=psi4.geometry(lithium_hydride())))
    moment = dipole(method.upper())[2]
    longer, shorter = (energy(method, lithium_hydride(bond)) for bond in (3.601, 3.599))
    assert gradient[1, 2] == pytest.approx((longer - shorter) / 2e-3, abs=1e-6)
    in_field = []
    for strength in (5e-5, -5e-5):
        psi4.set_options(field([0, 0, strength]))
        in_field.append(energy(method, lithium_hydride()))
    assert moment == pytest.approx((in_field[0] - in_field[1]) / 1e-4, abs=1e-5)
    return moment


@pytest.mark.parametrize("algorithm", ["dense", "iterative"])
def test_it_lowers_the_method_and_raises_dno(algorithm, minimize):
    added = wavefunction("dno-cs", lithium_hydride())
    minimize()
    minimized = wavefunction("dno-cs", lithium_hydride(), dno_algorithm=algorithm)
    assert minimized.energy() < added.energy() - 1e-6
    assert minimized.variable("DNO TOTAL ENERGY") > added.variable("DNO TOTAL ENERGY") + 1e-6
    assert minimized.variable("DNO HSC ENERGY") == 0  # One pair has none.
    assert minimized.variable("DNO LOWEST HESSIAN EIGENVALUE") > 0


def test_its_derivatives_need_no_z_vector(minimize, monkeypatch):
    minimize()
    monkeypatch.setitem(FUNCTIONALS, "dno-cs", moving_grid(FUNCTIONALS["dno-cs"]))
    monkeypatch.delattr(z_vector, "solve")
    assert check_derivatives("dno-cs") == pytest.approx(dipole_of_the_density(), abs=1e-8)


def moving_grid(build):
    return lambda settings: replace(build(settings), fixed_grid=False)


def dipole_of_the_density():
    psi4.set_options({"perturb_h": False})
    energy("dno-cs", lithium_hydride())
    return dipole("DNO")[2]


def test_a_term_can_be_minimised_while_others_are_added(minimize):
    """The Z-vector then needs the minimised term's response, and that of its nuclear gradient."""
    minimize(GridIntegral)
    check_derivatives("dno-ot26")


def test_the_search_and_scans_go_by_what_was_minimised(minimize, tmp_path):
    minimize()
    psi4.set_options({"dno_starts": 2})  # That brings in the Hartree–Fock determinants.
    molecules = [chain(3, spacing) for spacing in (1.0, 1.1)]
    points = dno_psi4.scan("dno-cs", molecules, dno_checkpoint="saved")
    saved = []
    for path in tmp_path.glob("saved/point-*"):
        with np.load(path) as arrays:
            saved.append(float(arrays["minimized_energy"]))
    assert sorted(saved) == pytest.approx(sorted(point.energy for point in points), abs=1e-10)


def test_the_determinants_stay_hartree_fock(minimize):
    """Basis set extrapolation takes one in the place of an SCF that fails."""
    minimize()
    expected = energy("hf/cc-pvtz", "He")
    psi4.set_options({"maxiter": 1})
    found = []
    publish = delta_no.DeltaNOMethod._hartree_fock
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            delta_no.DeltaNOMethod,
            "_hartree_fock",
            lambda *arguments: found.append(publish(*arguments)) or found[-1],
        )
        energy("dno-cs/cc-pv[dt]z", "He", dno_pairs=1)
    assert min(found) == pytest.approx(expected, abs=1e-8)
