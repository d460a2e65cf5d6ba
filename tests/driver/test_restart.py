"""Checkpoints and guesses."""

import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psi4
import pytest
from psi4 import ConvergenceError, ValidationError
from systems import BENT_WATER, DATA, FIXED, NITROGEN, WATER, chain, energy, wavefunction

FILE = Path("run.chk")


def iterations():
    return psi4.variable("DNO ITERATIONS")


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_stopped_run_resumes(stop):
    code = (
        # A shell starts background jobs with SIGINT ignored.
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "import psi4, dno_psi4; psi4.core.set_output_file('stopped.out', False);"
        f"psi4.geometry({chain(6, 1.8)!r});"
        f"psi4.energy('dno/cc-pvdz', dno_starts=100000, dno_checkpoint='{FILE}')"
    )
    log = Path("stopped.out")
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.DEVNULL) as process:
        try:
            # The table is flushed as it goes, or this would wait for the run to end.
            while not (log.exists() and "Start 2 of" in log.read_text()):
                assert process.poll() is None
                time.sleep(0.01)
            process.send_signal(stop)
            assert process.wait(60) != 0
        finally:
            process.kill()
    expected, afresh = energy("dno/cc-pvdz", chain(6, 1.8), dno_starts=4), iterations()
    resumed = energy("dno/cc-pvdz", chain(6, 1.8), dno_starts=4, dno_checkpoint=FILE)
    assert resumed == pytest.approx(expected, abs=1e-9)
    assert iterations() < afresh


def test_unconverged_run_resumes_and_a_finished_one_is_done():
    expected, afresh = energy("dno/6-31g", WATER, dno_starts=2), iterations()
    keywords = {"dno_starts": 2, "dno_checkpoint": FILE}
    with pytest.raises(ConvergenceError):
        energy("dno/6-31g", WATER, dno_maxiter=3, **keywords)
    assert energy("dno/6-31g", WATER, **keywords) == pytest.approx(expected, abs=1e-9)
    assert 0 < iterations() < afresh
    assert energy("dno/6-31g", WATER, **keywords) == pytest.approx(expected, abs=1e-9)
    assert iterations() == 0
    assert [path.name for path in Path().glob("run*")] == [FILE.name]


def test_a_finished_search_in_the_wrong_state_is_mended_once():
    radical = "0 2\nO\nH 1 3.0"
    wrong = energy("dno/6-31g", radical, dno_starts=1, dno_checkpoint=FILE)
    right = energy("dno/6-31g", radical)
    assert right < wrong - 0.05
    for _ in range(2):
        assert energy("dno/6-31g", radical, dno_checkpoint=FILE) == pytest.approx(right, abs=1e-7)
    assert iterations() == 0


def test_format_version_1_opens():
    shutil.copy(DATA / "water_format_1.chk", FILE)
    resumed = energy("dno/6-31g", WATER + FIXED, dno_checkpoint=FILE)
    assert iterations() == 0
    assert resumed == pytest.approx(energy("dno/6-31g", WATER, dno_starts=1), abs=1e-9)


@pytest.mark.parametrize(
    ("method", "geometry", "keywords"),
    [
        ("dno/6-31g", BENT_WATER + FIXED, {}),
        ("dno/cc-pvdz", WATER, {}),
        ("dno/6-31g*", WATER, {"dno_vacants": 2}),
    ],
    ids=["geometry", "basis", "vacants"],
)
def test_checkpoint_is_projected(method, geometry, keywords, output):
    energy("dno/6-31g", WATER, dno_starts=1, dno_checkpoint=FILE)
    expected = energy(method, geometry, dno_starts=1, **keywords)
    projected = energy(method, geometry, dno_starts=1, dno_checkpoint=FILE, **keywords)
    assert projected == pytest.approx(expected, abs=1e-9)
    assert "the checkpoint, projected" in output()


def test_guess_follows_a_turned_molecule():
    wfn = wavefunction("dno/cc-pvtz", WATER + FIXED, dno_starts=1)
    turned = "O 0.07038 0.09384 0\nH 0.32424 -0.82968 0\nH -0.88728 0.07896 0" + FIXED
    assert energy("dno/cc-pvtz", turned, dno_guess=wfn) == pytest.approx(wfn.energy(), abs=1e-9)
    assert iterations() <= 1


def rewritten(**changes):
    def damage():
        with np.load(FILE) as archive:
            arrays = {**archive, **changes}
        with FILE.open("wb") as file:
            np.savez(file, **arrays)

    return damage


def flip_a_bit():
    content = bytearray(FILE.read_bytes())
    content[content.index(b"best/orbitals") + 300] ^= 1
    FILE.write_bytes(content)


@pytest.mark.parametrize(
    ("damage", "geometry", "message"),
    [
        (lambda: FILE.write_bytes(b""), WATER, "damaged"),
        (lambda: FILE.write_bytes(FILE.read_bytes()[:900]), WATER, "damaged"),
        (flip_a_bit, WATER, "damaged"),
        (rewritten(**{"best/orbitals": np.zeros((2, 2))}), WATER, "damaged"),
        (rewritten(**{"best/momenta": np.full(9, 40)}), WATER, "damaged"),
        (rewritten(minima=np.array([None])), WATER, "damaged"),
        (rewritten(format_version=99), WATER, "newer format"),
        (lambda: None, NITROGEN, "another molecule"),
        (lambda: None, f"1 2\n{WATER}", "another molecule"),
    ],
)
def test_bad_checkpoint_is_refused_and_kept(damage, geometry, message):
    shutil.copy(DATA / "water_format_1.chk", FILE)
    damage()
    before = FILE.read_bytes()
    with pytest.raises(ValidationError, match=message):
        energy("dno/6-31g", geometry, dno_checkpoint=FILE)
    assert FILE.read_bytes() == before


@pytest.mark.parametrize("method", ["casscf", "fci"])
def test_correlated_natural_orbitals_as_guess(method):
    psi4.set_options({"basis": "6-31g", "scf_type": "pk", "opdm": True})
    expected = energy("dno", chain(4, 1.2))
    if method == "casscf":
        psi4.set_options({"active": [2, 0, 0, 0, 0, 2, 0, 0]})
    guess = wavefunction(method, chain(4, 1.2))
    assert energy("dno", chain(4, 1.2), dno_guess=guess) == pytest.approx(expected, abs=1e-9)


def test_reordered_orbitals_choose_the_pair(output):
    psi4.set_options({"basis": "cc-pvdz", "dno_pairs": 1})
    scf = wavefunction("scf", "H 0 0 0\nH 0 0 0.74\nHe 0 0 6\nsymmetry c1")
    psi4.energy("dno", dno_guess=scf)
    assert "H1 50%, H2 50%" in output().split("Correlated Pairs")[-1]
    scf.Ca().np[:, [0, 1]] = scf.Ca().np[:, [1, 0]]
    psi4.energy("dno", dno_guess=scf)
    assert "He3 100%" in output().split("Correlated Pairs")[-1]


def test_guess_for_another_molecule_is_refused():
    with pytest.raises(ValidationError, match="another molecule"):
        energy("dno/sto-3g", NITROGEN, dno_guess=wavefunction("scf/sto-3g", WATER))
