"""Which results get a DNOWarning, and that a call has each only once."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context

import psi4
import pytest
from ase import Atoms
from ase.optimize import BFGS
from systems import METHYLENE, NITROGEN, SMALL_GRID, WATER, chain, energy

import dno_psi4
from dno_psi4.ase import DNO

ONE_CENTRE, SHARED = "both of its electrons on", "open shell and its charge are shared"
CARBENE = "0 1\nC\nH 1 1.11\nH 1 1.11 2 102"


@pytest.fixture(autouse=True)
def _small_grid(clean_psi4):
    psi4.set_options(SMALL_GRID)


@contextmanager
def recording():
    found = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default", dno_psi4.DNOWarning)
        yield found
    found += [each for each in caught if each.category is dno_psi4.DNOWarning]


def count(found, words):
    return sum(words in str(each.message) for each in found)


@pytest.mark.parametrize(
    ("method", "geometry", "words"),
    [
        ("dno-ot26", CARBENE, f"{ONE_CENTRE} C1"),
        ("dno-ot26", "0 1\nO", f"{ONE_CENTRE} O1"),
        ("dno-ot26", "0 1\nH\nN 1 1.04", f"{ONE_CENTRE} N2"),
        ("dno-ot26", "0 2\nN", f"{ONE_CENTRE} N1"),
        ("dno-ot26", "1 2\nHe\nHe 1 2", f"{SHARED} between He1 and He2"),
        ("dno-tpbe", "1 2\nH\nH 1 3", SHARED),
        ("dno-cs", "1 2\nLi\nLi 1 7", SHARED),
        ("dno", "O\nC 1 1.16\nO 2 1.16 1 180", "breaks the symmetry of the nuclei"),
    ],
)
def test_known_failures_are_warned_of(method, geometry, words, output):
    with recording() as found:
        energy(f"{method}/def2-svp", geometry, dno_starts=2)
    assert count(found, words) == 1
    assert found[0].filename.endswith("systems.py")  # The line of the user's own call.
    assert words in " ".join(output().split())


@pytest.mark.parametrize(
    "geometry",
    [
        *(WATER, METHYLENE, NITROGEN, "Be", "0 3\nC", "C\nO 1 1.13", "Li\nLi 1 2.7"),
        *("N\nN 1 2", "C\nO 1 2.5", "0 2\nO\nH 1 2", "O\nH 1 2\nH 1 2 2 104", "Li\nH 1 3"),
        *(chain(3, 2.0), "1 2\nHe\nHe 1 1.08", "1 2\nH\nHe 1 4\nH 1 1.06 2 90"),
    ],
)
def test_ordinary_molecules_and_breaking_bonds_get_none(geometry, output):
    with recording() as found:
        energy("dno-ot26/def2-svp", geometry, dno_starts=2)
    assert [str(each.message) for each in found] == []
    assert "Warning" not in output()


def test_a_kernel_that_fails_its_check_is_reported(monkeypatch):
    monkeypatch.setattr(dno_psi4._core, "kernel_errors", lambda: {"avx512": float("nan")})
    with recording() as found:
        energy("dno/6-31g", "H\nH 1 0.74")
    assert count(found, "The avx512 kernel gives wrong products") == 1


def test_only_the_methods_that_fail_warn():
    with recording() as found:
        energy("dno/6-31g", "1 2\nH\nH 1 3")
        energy("dno-cs/6-31g", CARBENE)
    assert found == []


def test_each_call_warns_once():
    psi4.set_options({"basis": "6-31g", "dno_starts": 2, "dno_pairs": 2})
    psi4.set_options({"g_convergence": "gau_loose"})
    molecule = psi4.geometry("0 1\nN\nH 1 1.07")
    atoms = Atoms("NH", [[0, 0, 0], [0, 0, 1.1]], calculator=DNO("dno-ot26"))
    for call in (
        lambda: psi4.optimize("dno-ot26", molecule=molecule),
        lambda: psi4.gradient("dno-ot26", molecule=molecule, dertype=0),
        lambda: dno_psi4.vibrations("dno-ot26", molecule),
        lambda: BFGS(atoms, logfile=None).run(steps=2),
    ):
        with recording() as found:
            call()
        assert count(found, ONE_CENTRE) == 1
    with recording() as found:
        for _ in range(2):
            psi4.energy("dno-ot26", molecule=molecule)
    assert count(found, ONE_CENTRE) == 2


def test_a_calculator_warns_again_after_a_new_search():
    calculator = DNO("dno-ot26", basis="6-31g", dno_starts=2)
    with recording() as found:
        for symbols in ("NH", "PH"):
            Atoms(symbols, [[0, 0, 0], [0, 0, 1.3]], calculator=calculator).get_potential_energy()
    assert count(found, ONE_CENTRE) == 2


def test_a_scan_passes_on_those_of_its_workers_and_of_saved_points():
    molecules = [f"1 2\nH\nH 1 {length}" for length in (1.0, 3.0, 4.0)]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for executor in (pool, None):
            with recording() as found:
                dno_psi4.scan("dno-tpbe/sto-3g", molecules, executor, dno_checkpoint="saved")
            assert count(found, "At points 2, 3 of the scan: An open shell") == len(found) == 1


def test_a_warning_can_be_made_an_error_and_leaves_the_options():
    with warnings.catch_warnings():
        warnings.simplefilter("error", dno_psi4.DNOWarning)
        with pytest.raises(dno_psi4.DNOWarning, match=SHARED):
            energy("dno-tpbe/6-31g", "1 2\nH\nH 1 3")
    assert not psi4.core.get_global_option("BASIS")
