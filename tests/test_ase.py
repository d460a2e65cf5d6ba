"""The ASE calculator."""

import copy
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psi4
import pytest
from ase import Atoms, units
from ase.io import read, write
from ase.md.verlet import VelocityVerlet
from numpy.testing import assert_allclose
from systems import BENT_WATER, FIXED, dipole, energy

from dno_psi4._psi4.compat import MODERN
from dno_psi4.ase import DNO, _molecule

SEARCHED, CONTINUED = "localized orbitals", "the given wavefunction"


def water(calculator):
    return Atoms("OH2", [[0, 0, 0.1], [0, 0.2, 1.1], [1, 0.1, -0.3]], calculator=calculator)


def hydrogen(length, calculator):
    return Atoms("H2", [[0, 0, 0], [0, 0, length]], calculator=calculator)


def test_units_and_frame():
    atoms = water(DNO("dno-ot26/6-31g"))
    forces, moment = atoms.get_forces(), atoms.get_dipole_moment()
    psi4.gradient("dno-ot26/6-31g", molecule=psi4.geometry(BENT_WATER + FIXED))
    expected = psi4.variable("CURRENT ENERGY") * units.Hartree
    assert atoms.get_potential_energy() == pytest.approx(expected, abs=1e-5)
    assert_allclose(moment, dipole("DNO-OT26") * units.Bohr, atol=1e-5)
    step, energies = 1e-3 * np.array([[0, 0, 0], [0, 0.2, 1], [0, 0, 0]]), []
    for positions in (atoms.positions + step, atoms.positions - step):
        atoms.positions = positions
        energies.append(atoms.get_potential_energy())
    assert np.vdot(forces, step) == pytest.approx(-np.subtract(*energies) / 2, abs=1e-6)


def test_each_image_keeps_its_own_solution(output):
    shared = DNO("dno/6-31g", print=2)
    images = [hydrogen(length, shared) for length in (0.7, 2.5)]
    for _ in range(2):
        for image in images:
            image.positions[1, 2] += 0.3
            image.get_potential_energy()
    assert (output().count(SEARCHED), output().count(CONTINUED)) == (2, 2)
    assert shared._guess(images[0], _molecule(images[0], {})).amplitudes < 0.3
    hydrogen(3.11, shared).get_potential_energy()  # like a copy that ASE has displaced
    assert output().count(CONTINUED) == 3
    shared.reset()
    images[0].get_potential_energy()
    assert output().count(SEARCHED) == 3


def test_charge_and_spin_come_from_the_atoms_or_the_options():
    atoms = hydrogen(1.0, DNO("dno/6-31g"))
    singlet = atoms.get_potential_energy()
    expected = [energy("dno/6-31g", f"{line}\nH\nH 1 1") * units.Hartree for line in ("0 3", "1 2")]
    atoms.set_initial_magnetic_moments([1, 1])
    assert atoms.get_potential_energy() == pytest.approx(expected[0], abs=1e-6)
    atoms.calc.set(multiplicity=1)
    assert atoms.get_potential_energy() == pytest.approx(singlet, abs=1e-6)
    ion = hydrogen(1.0, DNO("dno", basis="6-31g"))
    ion.set_initial_charges([1, 0])
    assert ion.get_potential_energy() == pytest.approx(expected[1], abs=1e-6)
    assert not psi4.core.get_global_option("BASIS")


def test_dynamics_keeps_the_energy():
    atoms = hydrogen(0.85, DNO("dno-ot26/6-31g"))
    dynamics = VelocityVerlet(atoms, 0.1 * units.fs)
    totals = [atoms.get_total_energy() for _ in dynamics.irun(12)]
    assert np.ptp(totals) < 0.005 * atoms.get_kinetic_energy()
    write("h2.traj", atoms)
    assert read("h2.traj").get_potential_energy() == atoms.get_potential_energy()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "b3lyp"}, "DNO takes the method"),
        ({"dno_pair": 1}, "Did you mean dno_pairs"),
        ({"xc": "pbe"}, "no keyword xc"),
        ({"multiplicity": 2}, "impossible with 2 electrons"),
        ({"charge": 0.5}, "whole number"),
        ({"charge": "one"}, "whole number"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(psi4.ValidationError, match=message):
        hydrogen(0.7, DNO(**options)).get_potential_energy()


def test_the_option_basis_wins():
    atoms = hydrogen(0.7, DNO(basis="sto-3g"))
    atoms.get_potential_energy()
    assert atoms.calc.wfn.basisset().nbf() == 2


@pytest.mark.skipif(not MODERN, reason="Psi4 1.3 has no external_potentials")
@pytest.mark.parametrize("charges", [[[0.5, [0, 0, 5.0]]], np.array([[0.5, 0, 0, 5.0]])])
def test_moved_charges_give_new_results_from_the_last_solution(charges, output):
    atoms = hydrogen(0.7, DNO("dno/6-31g", external_potentials=charges, print=2))
    before = atoms.get_potential_energy()
    charges[0][0] = -0.5
    atoms.calc.set(external_potentials=charges)
    after = atoms.get_potential_energy()
    assert output().count(CONTINUED) == 1
    assert abs(after - before) > 0.01
    fresh = hydrogen(0.7, DNO("dno/6-31g", external_potentials=charges))
    assert after == pytest.approx(fresh.get_potential_energy(), abs=1e-6)


def test_a_used_calculator_can_be_copied_and_written():
    atoms = hydrogen(0.7, DNO("dno/sto-3g", dno_checkpoint=Path("h2.chk")))
    forces = atoms.get_forces()
    write("h2.traj", atoms)
    copy = pickle.loads(pickle.dumps(atoms))
    copy.positions += 1
    assert_allclose(copy.get_forces(), forces, atol=1e-5)


def test_noise_about_a_symmetric_geometry():
    noisy = np.array([[4e-9, 4e-9, 0], [0, 0, 1.4]]) * units.Bohr
    atoms = Atoms("H2", noisy, calculator=DNO("dno/sto-3g"))
    expected = energy("dno/sto-3g", "H\nH 1 1.4\nunits bohr") * units.Hartree
    assert atoms.get_potential_energy() == pytest.approx(expected, abs=1e-6)


def test_periodic_cells_and_dummy_atoms_are_refused():
    with pytest.raises(psi4.ValidationError, match="dummy"):
        Atoms("XHe", [[0, 0, 0], [0, 0, 1]], calculator=DNO()).get_forces()
    atoms = hydrogen(0.7, DNO())
    atoms.pbc = True
    with pytest.raises(psi4.ValidationError, match="periodic"):
        atoms.get_potential_energy()


def test_the_terminal_stays_clean_and_ase_stays_optional():
    program = (
        "import sys, dno_psi4; assert 'ase' not in sys.modules; from ase import Atoms\n"
        "Atoms('He', calculator=dno_psi4.ase.DNO('dno/6-31g', label='run/he')).get_forces()"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert b"DNO" not in done.stdout
    assert "@DNO Final Energy" in Path("run/he.out").read_text()


def test_set_sees_a_list_that_was_changed_in_place():
    vector, on = [0, 0, 0.01], {"perturb_h": True, "perturb_with": "dipole"}
    atoms = hydrogen(0.74, DNO("dno/6-31g", perturb_dipole=vector, **on))
    weak = atoms.get_potential_energy()
    vector[2] = 0.05
    assert atoms.calc.set(perturb_dipole=vector).keys() == {"perturb_dipole"}
    strong = hydrogen(0.74, DNO("dno/6-31g", perturb_dipole=np.array(vector), **on))
    assert atoms.get_potential_energy() == pytest.approx(strong.get_potential_energy(), abs=1e-7)
    assert atoms.get_potential_energy() < weak - 0.1
    assert atoms.calc.set(perturb_dipole=np.array(vector)) == {}


def test_set_takes_any_letter_case():
    atoms = hydrogen(0.74, DNO("dno/6-31g", DNO_PAIRS=0, Charge=0))
    energies = [atoms.get_potential_energy()]
    for change in ({"dno_pairs": 1}, {"DNO_PAIRS": 0}):
        atoms.calc.set(**change)
        energies.append(atoms.get_potential_energy())
    assert energies[1] + 0.1 < energies[0] == pytest.approx(energies[2], abs=1e-8)


def test_a_copy_with_a_guess_and_a_call_without_properties():
    first = hydrogen(0.9, DNO("dno/6-31g"))
    first.calc.calculate(first, None)
    copied = copy.deepcopy(hydrogen(0.9, DNO("dno/6-31g", dno_guess=first.calc.wfn)))
    assert copied.get_potential_energy() == pytest.approx(first.calc.results["energy"], abs=1e-7)


def test_errors_name_what_is_wrong():
    with pytest.raises(psi4.ValidationError, match=r"atom 1 .* not finite"):
        hydrogen(np.nan, DNO()).get_potential_energy()
    with pytest.raises(psi4.ValidationError, match="not the str '1'"):
        hydrogen(1, DNO(charge="1")).get_potential_energy()


def forces_at(length, **options):
    return hydrogen(length, DNO("dno-ot26/6-31g", dno_starts=1, **options)).get_forces()


def test_threads_take_turns():
    lengths = (0.7, 1.0, 1.3, 1.6)
    with ThreadPoolExecutor(4) as pool:
        assert_allclose(
            list(pool.map(forces_at, lengths)), list(map(forces_at, lengths)), atol=1e-6
        )


FORKS = """
import multiprocessing, psi4
from ase import Atoms
from dno_psi4.ase import DNO

def force(length, **options):
    calculator = DNO("dno-ot26/6-31g", **options)
    try:
        return Atoms("H2", [[0, 0, 0], [0, 0, length]], calculator=calculator).get_forces()[0, 2]
    except psi4.ValidationError as error:
        return error.message

psi4.set_num_threads(2)
psi4.set_options({"scf_type": "pk"})
here = force(0.9)
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert abs(pool.apply(force, [0.9]) - here) < 1e-7
    assert "only 1 electron pairs" in pool.apply(force, [0.9], {"dno_pairs": 2})
"""


def test_a_forked_process():
    subprocess.run([sys.executable, "-c", FORKS], check=True, timeout=100)


@pytest.mark.parametrize("options", [{"relativistic": "x2c"}, {"scf_type": "cd"}])
def test_forces_that_psi4_would_take_from_energies_itself(options):
    atoms = hydrogen(0.9, DNO("dno/6-31g", dno_starts=1, **options))
    force = atoms.get_forces()[1, 2]
    assert atoms.calc.wfn.Ca() is not None
    low, high = (hydrogen(0.9 + step, atoms.calc).get_potential_energy() for step in (-1e-3, 1e-3))
    assert force == pytest.approx((low - high) / 2e-3, abs=5e-4)
    assert not any(psi4.core.has_option_changed("SCF", name) for name in options)
