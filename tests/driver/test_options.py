"""Options as people type them, and bad input."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import psi4
import pytest
from psi4 import ConvergenceError, ValidationError
from qcelemental.exceptions import ValidationError as QCElementalError
from systems import ROOT, WATER, chain, energy

import dno_psi4
from dno_psi4._driver import options
from dno_psi4._psi4.compat import MODERN


@pytest.mark.parametrize(
    ("name", "typed", "meant"),
    [
        ("dno_pairs", "VALENCE", "valence"),
        ("DNO_Pairs", "2", 2),
        ("dno_pairs", np.int64(0), 0),
        ("dno_vacants", 2.0, 2),
        ("dno_convergence", 8, 1e-8),
        ("dno_convergence", "8", 1e-8),
        ("dno_convergence", "1.0D-9", 1e-9),
        ("dno_hsc", "Off", False),
        ("dno_hsc", 1, True),
        ("dno_guess", None, "auto"),
        ("dno_guess", "Localised", "localized"),
        ("dno_dc_coefficient", 0.123456789, 0.123456789),
        ("dno_checkpoint", "NO2.chk", Path("NO2.chk")),
    ],
)
def test_spellings(name, typed, meant):
    assert options.parse(name, typed) == meant
    psi4.set_options({name: typed})
    assert options.parse(name, psi4.core.get_global_option(name)) == meant


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"dno_pair": 2}, "Did you mean dno_pairs"),
        ({"dno_pairs": "all"}, "bonds, valence or a whole number"),
        ({"dno_pairs": 1.5}, "dno_pairs cannot be"),
        ({"dno_pairs": True}, "dno_pairs cannot be"),
        ({"dno_pairs": 6}, "only 5 electron pairs"),
        ({"dno_vacants": 0}, "dno_vacants cannot be"),
        ({"dno_vacants": 2}, "gives only 7"),
        ({"dno_starts": -1}, "dno_starts cannot be"),
        ({"dno_algorithm": "fast"}, "auto, dense, iterative or diagonalization"),
        ({"dno_convergence": float("nan")}, "dno_convergence cannot be"),
        ({"dno_hsc": "maybe"}, "true or false"),
        ({"dno_guess": np.eye(7)}, "dno_guess cannot be"),
        ({"dno_checkpoint": "missing/water.chk"}, "not a writable directory"),
        ({"ref_wfn": "scf"}, "must be a wavefunction"),
    ],
)
def test_bad_keyword_is_refused_before_the_scf(keywords, message, output):
    with pytest.raises(ValidationError, match=message):
        energy("dno/sto-3g", WATER, **keywords)
    assert "iter" not in output()


@pytest.mark.parametrize(
    ("options", "geometry", "message"),
    [
        ({"pcm": True}, WATER, "pcm_helper|Psi4 1.9|PCMSolver"),
        ({"dft_grid_name": "SG1"}, "Kr", "SG1 grid"),
        ({"dft_spherical_points": 300}, WATER, "Lebedev"),
        ({}, "-2 1\nHe", "cannot hold 4 electrons"),
    ],
)
def test_unsupported_setting_is_refused_by_name(options, geometry, message):
    psi4.set_options(options)
    with pytest.raises(ValidationError, match=message):
        energy("dno-cs/sto-3g", geometry)


@pytest.mark.parametrize("multiplicity", [2, 13])
def test_impossible_multiplicity(multiplicity):
    molecule = psi4.geometry(WATER)
    molecule.set_multiplicity(multiplicity)
    # Modern Psi4 refuses it before we are called.
    error, message = (QCElementalError, "chg/mult") if MODERN else (ValidationError, "impossible")
    with pytest.raises(error, match=message):
        psi4.energy("dno/sto-3g", molecule=molecule)


def test_misspelt_option_names_the_nearest():
    with pytest.raises(ValidationError, match="Did you mean dno_vacants"):
        psi4.set_options({"dno_vacant": 2})


def test_keyword_wins_and_is_not_rewritten():
    psi4.set_options({"basis": "6-31g", "dno_pairs": 3, "dno_starts": 1})
    energy("dno", WATER, DNO_PAIRS=1, dno_checkpoint="NO2.chk")
    assert psi4.variable("DNO PAIRS") == 1
    assert Path("NO2.chk").exists()
    energy("dno", WATER)
    assert psi4.variable("DNO PAIRS") == 3
    psi4.core.clean_options()
    energy("dno/6-31g", WATER, dno_starts=1)
    assert psi4.variable("DNO PAIRS") == 2


def test_no_convergence_raises_with_the_last_state():
    with pytest.raises(ConvergenceError, match="in 2 iterations") as raised:
        energy("dno/6-31g", WATER, dno_maxiter=2)
    expected = energy("dno/6-31g", WATER, dno_starts=1)
    afresh = psi4.variable("DNO ITERATIONS")
    assert energy("dno/6-31g", WATER, dno_guess=raised.value.wfn) == pytest.approx(
        expected, abs=1e-9
    )
    assert psi4.variable("DNO ITERATIONS") < afresh


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_input_file(newline):
    public = "\n".join(f"dno_psi4.{name}" for name in dno_psi4.__all__)
    text = f"""import dno_psi4
{public}
molecule {{

H\t0 0 0
H  0 0\t1.0
}}
set basis 6-31g
set dno {{
  Vacants\t2

}}
set {{
  dno_checkpoint ./H2.chk
  dno_convergence 1e-9
  DNO_HSC false
}}
energy('DNO')
"""
    Path("input.dat").write_text(text, newline=newline)
    exec(psi4.process_input(Path("input.dat").read_text()), {})
    assert np.array(psi4.variable("DNO DELTAS")).shape == (1, 2)
    assert Path("H2.chk").exists()
    psi4.core.clean_options()
    assert psi4.variable("CURRENT ENERGY") == pytest.approx(
        energy("dno/6-31g", chain(2, 1.0), dno_vacants=2), abs=1e-9
    )


def test_missing_psi4_says_how_to_get_it():
    code = "import sys; sys.modules['psi4'] = None; import dno_psi4"
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=False
    )
    assert "conda install" in result.stderr


def test_docs_hold_the_table():
    page = (ROOT / "docs/options.md").read_text()
    for name, option in options.TABLE.items():
        default = str(option.default).lower()
        assert (
            f"| `{name}` | {default} | {option.metadata['takes']} | {option.metadata['meaning']} |"
            in page
        )
