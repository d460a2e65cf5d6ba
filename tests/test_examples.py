"""Every example runs as a user would run it, and gives its result."""

import os
import re
import runpy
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
    "02": (["Energy -75.5888", "Delta of the bond 0.199"], "02_radical.molden"),
    "03": (["DNO-B3LYP-D3BJ energy -100.4037", "Freq [cm^-1] 3742."], ""),
    "04": (["@DNO-B3LYP-D3BJ Final Energy: -109.2186", "N1 50%, N2 50% (Delta 0.255)"], "n2.chk"),
    "05": (
        ["70 -2.0308 [0.217 0.217]", "88 -2.0026 [0.302 0.485] changes character"],
        "05_scan.csv 05_scan.png",
    ),
    "06": (
        ["[1.49 0.51]]", "(αβαβ): -0.190", "the bond: 0.0038"],
        "n2_on_top.cube n2_partner.png n2_pairs.png",
    ),
    "07": (["in kcal/mol: [0.0 2.3 3.8 2.3", "[-8.3e+02 8.9e+02 8.9e+02 2.15e+03]"], ""),
    "08": (["1640. 1/cm 55.5 km/mol", "3883. 1/cm 27.0 km/mol", "= -76.3554 Eh"], ""),
    "09": (["13.06 eV, pole strength 0.973", "19.70 eV, pole strength 0.979"], "water_dyson.cube"),
    "10": (["Excitation energy: 3.95 eV"], ""),
    "11": (
        ["electrons: 3.74", "CAS(6,6)", "CASCI: -108.7702 Eh", "CASSCF: -108.7735 Eh"],
        "n2_unpaired.cube n2.fcidump",
    ),
    "12": (["[0.0000 0.0000 0.0182]]", "[[0.0000 0.0000 -0.0161]"], ""),
    "13": (["3: Δ = []", "1: Δ = [0.044]", "lies 9.9 kcal/mol above"], ""),
    "14": (
        [
            "the nitrogen, at 1.07 Å",
            "the gas, F has the charge 0.00, and 2.0 electrons",
            "water, F has the charge -1.00, and 0.0 electrons",
        ],
        "",
    ),
    "15": (["Au–Cl: 2.27 Å", "Au–N: 2.13 Å"], ""),
    "16": (["polarizability: 5.2 bohr", "infrared 75.7 km/mol Raman 8.0", "Raman 78.9"], ""),
    "17": (
        [
            "Transition state: H–C 1.25 Å, H–N 1.35 Å",
            "in 1/cm: -1.20e+03 1.95e+03 2.36e+03",
            "IRC: H–C 1.34 Å, H–N 1.22 Å, 2.4 kcal/mol lower",
        ],
        "",
    ),
    "18": (["HOMO -7.62 eV, LUMO -1.13 eV", "n → π*: 3.87 eV"], "18_spectrum.molden"),
    "19": (["wb97m-v/6-31+g: 0.125", "b3lyp-d4/6-31+g: 0.053", "r2scan-3c: 0.036"], ""),
    "20": (
        [
            "Absorption: 8.40 eV, oscillator strength 0.80",
            "Crossing: 5.57 eV, with a C–C bond of 1.38 Å",
            "Gap at 0.05 bohr: 0.26 eV, and 0.26 on the cone",
        ],
        "20_orbitals.png 20_cone.png",
    ),
}


def case(path):
    text = path.read_text(encoding="utf-8")
    marks = [needs_modern_psi4] * bool(re.search("dno-(b3lyp|pbe)", text))
    marks += [needs_ddx] * ("ddx" in text)
    return pytest.param(path, marks=marks, id=path.name)


def in_a_process(example):
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [sys.executable, example]
    if example.suffix == ".dat":
        command = [shutil.which("psi4", path=search), example, "stdout"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout[-2000:] + result.stderr
    return result.stdout


@pytest.mark.parametrize("example", [case(path) for path in EXAMPLES])
def test_example(example, capsys):
    if example.suffix == ".py" and "ProcessPool" not in example.read_text(encoding="utf-8"):
        runpy.run_path(str(example), run_name="__main__")  # This spares the import of Psi4.
        printed = capsys.readouterr().out
    else:
        printed = in_a_process(example)
    lines, files = RESULTS[example.name[:2]]
    assert [line for line in lines if not appears(line, printed)] == [], printed[-2000:]
    assert [name for name in files.split() if not Path(name).stat().st_size] == []
