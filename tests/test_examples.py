"""Every example runs as a user would run it, and gives its result."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from systems import appears, needs_ddx, needs_modern_psi4

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("[0-9]*"))
# What each one prints, and the files that it writes.
RESULTS = {
    "01": (["@DNO-CS Final Energy: -76.3769"], ""),
    "02": (["DNO-CS energy -75.6966", "Delta of the bond 0.0133"], "02_radical.molden"),
    "03": (["DNO-B3LYP-D3BJ energy -100.4037", "Freq [cm^-1] 3742."], ""),
    "04": (["@DNO-CS Final Energy: -109.2223", "N1 50%, N2 50% (Delta 0.311)"], "n2.chk"),
    "05": (
        ["70 -2.0308 [0.217 0.217]", "88 -2.0026 [0.302 0.485] changes character"],
        "05_scan.csv 05_scan.png",
    ),
    "06": (
        ["[1.549 0.451]]", "(αβαβ): -0.254", "the bond: 0.0115"],
        "n2_on_top.cube n2_partner.png n2_pairs.png",
    ),
    "07": (["in eV: [0.00 0.00 0.16 0.00", "[-9.6e+02 9.1e+02 9.1e+02 2.13e+03]"], ""),
    "08": (["1640. 1/cm 55.5 km/mol", "3883. 1/cm 27.0 km/mol", "= -76.3554 Eh"], ""),
    "09": (["13.06 eV, pole strength 0.973", "19.70 eV, pole strength 0.979"], "water_dyson.cube"),
    "10": (["Excitation energy: 3.87 eV"], ""),
    "11": (
        ["electrons: 3.79", "CAS(6,6)", "CASCI: -108.7817 Eh", "CASSCF: -108.7897 Eh"],
        "n2_unpaired.cube n2.fcidump",
    ),
    "12": (["[0.0000 0.0000 0.0182]]", "[[0.0000 0.0000 -0.0161]"], ""),
    "13": (["3: Δ = []", "1: Δ = [0.044]", "lies 9.9 kcal/mol above"], ""),
    "14": (
        [
            "the nitrogen, at 1.07 Å",
            "the gas, Cl has the charge 0.00, and 2.0 electrons",
            "water, Cl has the charge -1.00, and 0.0 electrons",
        ],
        "",
    ),
    "15": (["Pt–Cl: 2.31 Å", "Pt–N: 2.11 Å"], ""),
    "16": (["polarizability: 5.2 bohr", "infrared 75.6 km/mol Raman 8.0", "Raman 78.9"], ""),
}


def case(path):
    text = path.read_text(encoding="utf-8")
    marks = [needs_modern_psi4] * ("dno-b3lyp" in text) + [needs_ddx] * ("ddx" in text)
    return pytest.param(path, marks=marks, id=path.name)


@pytest.mark.parametrize("example", [case(path) for path in EXAMPLES])
def test_example(example):
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [sys.executable, example]
    if example.suffix == ".dat":
        command = [shutil.which("psi4", path=search), example, "stdout"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout[-2000:] + result.stderr
    lines, files = RESULTS[example.name[:2]]
    assert [line for line in lines if not appears(line, result.stdout)] == [], result.stdout[-2000:]
    assert [name for name in files.split() if not Path(name).stat().st_size] == []
