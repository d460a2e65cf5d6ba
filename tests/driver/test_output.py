"""What the output file leaves out at the default print level, and the summary that ends it."""

import os
import re
from itertools import count

import numpy as np
import psi4
import pytest
from numpy.testing import assert_allclose
from systems import FIXED, SMALL_GRID, WATER, dipole, energy, needs_modern_psi4

import dno_psi4
from dno_psi4._driver import diagnostics
from dno_psi4._psi4.user_warnings import warn


def summary(text):
    """The last one's rows."""
    return text.split("==> DNO Summary <==\n\n")[-1].split("\n\n")[0]


@needs_modern_psi4
def test_a_run_ends_with_its_energy_its_open_pairs_and_its_warnings(output):
    psi4.set_options({"basis": "6-31g", **SMALL_GRID})
    found = energy("dno-b3lyp", "H 0 0 0\nH 0 0 3\nHe 0 4 0")
    assert output().rstrip().endswith(summary(output()))
    assert f"{found:.10f} Eh" in summary(output())
    assert re.search(r"Open pair +H1 50%, H2 50% \(Delta 0\.\d+\)\n +Unpaired", summary(output()))
    assert "warning" not in summary(output()).lower()
    energy("dno-b3lyp", "1 2\nHe\nHe 1 4")
    assert re.search(r"Open pairs +none\n.*\n +Warning +An open shell and its", summary(output()))


@pytest.mark.parametrize("call", [psi4.optimize, psi4.frequency])
def test_later_geometries_get_one_line_and_the_last_word_is_a_summary(call, output):
    found = call("dno/sto-3g", molecule=psi4.geometry(WATER))
    text = output()
    assert text.count("DNO Iterations") == text.count("using the DNO density") == 1
    assert text.count("Input QCSchema") <= 1
    assert len(re.findall(r"@DNO Final Energy: +\S+ +largest force", text)) >= 3
    assert text.rstrip().endswith(summary(text))
    assert f"{found:.10f} Eh" in summary(text)


def test_other_methods_get_no_summary(output):
    psi4.optimize("scf/sto-3g", molecule=psi4.geometry("H\nH 1 0.7"))
    assert "DNO" not in output()


@pytest.mark.parametrize(("level", "tables"), [(1, 1), (2, 6)])
def test_print_2_shows_every_start_and_geometry_in_full(level, tables, output):
    psi4.set_options({"print": level, "dno_starts": 4})
    dno_psi4.vibrations("dno/6-31g", "H\nH 1 0.75", progress=False)
    assert output().count("@DNO iter   0") == tables
    assert output().count("  Start ") == (4 if level == 1 else 6)


def test_a_later_geometry_that_fails_is_shown_in_full(output):
    psi4.set_options({"dno_maxiter": 1, "dno_starts": 1})
    (point,) = dno_psi4.scan("dno/6-31g", [WATER], progress=False)
    assert "converge" in point.error
    assert "@DNO iter   1" in output()


def test_a_warning_that_first_arises_at_a_later_geometry_is_written_once(monkeypatch, output):
    geometries = count()

    def after_the_first(*_):
        if next(geometries):
            warn("late", "It came late.")

    monkeypatch.setattr(diagnostics, "check_shared_charge", after_the_first)
    psi4.set_options(SMALL_GRID)
    psi4.optimize("dno-cs/sto-3g", molecule=psi4.geometry("H\nH 1 0.9"))
    assert output().count("Warning: It came late.") == 1
    assert output().count("warning: late") == next(geometries) - 1 > 1
    assert "It came late." in summary(output())


def test_a_quiet_psi4_stays_quiet(output):
    psi4.core.be_quiet()
    psi4.optimize("dno/sto-3g", molecule=psi4.geometry("H\nH 1 0.7"))
    assert "DNO" not in output()


def test_the_output_stays_in_one_file_after_a_change_of_directory(tmp_path, output):
    psi4.core.set_output_file("output.dat", False)
    (tmp_path / "elsewhere").mkdir()
    os.chdir("elsewhere")
    psi4.optimize("dno/sto-3g", molecule=psi4.geometry("H\nH 1 0.7"))
    assert not (tmp_path / "elsewhere" / "output.dat").exists()
    assert output().count("Final Energy") > 2


def test_a_later_geometry_has_the_dipole_that_psi4_would_print():
    cation = "1 1\nHe 1 0 0\nH 1 0.3 0.8" + FIXED
    (point,) = dno_psi4.scan("dno/6-31g", [cation], progress=False)
    energy("dno/6-31g", cation)
    for name in filter(lambda name: "DIPOLE" in name, point.variables):
        assert_allclose(np.ravel(point.variables[name]), np.ravel(psi4.variable(name)), atol=1e-6)
    assert np.linalg.norm(dipole("DNO")) > 1
