"""The tutorials' scripts run, and print and write what their pages say."""

import re
from pathlib import Path

import psi4
import pytest
from systems import ROOT, appears, needs_ddx, needs_modern_psi4

SMALL_DIMER = """
import psi4, dno_psi4
method, highest, metals, bridge = "dno-b3lyp/6-31g", 3, [0, 1], 2
psi4.set_options({"dno_starts": 1, "dft_radial_points": 30, "dft_spherical_points": 50})
dimer = lambda m: psi4.geometry(f"0 {m}\\nLi 0 0 -2.7\\nLi 0 0 2.7\\nHe 0 4 0")
"""


def blocks(language, page="tutorial"):
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def test_a_small_number_is_held_to_its_own_size():
    assert appears("force 6.6e-05 Eh", "force  6.7e-05 Eh")
    assert not appears("force 6.6e-05 Eh", "force 9.0e-05 Eh")
    assert not appears("energy -191.6977813", "energy -191.6987813")


@needs_ddx
def test_the_tutorial(capsys):
    exec("\n".join(blocks("python")), {})
    psi4.core.flush_outfile()
    printed, output = capsys.readouterr().out, Path("oxyallyl.out").read_text(encoding="utf-8")
    for line in "".join(blocks("console")).splitlines():
        assert line in printed
    shown = [line for line in "".join(blocks("text")).splitlines() if line.strip(" .")]
    assert len(shown) > 15
    assert [line for line in shown if not appears(line, output)] == []
    assert Path("oxyallyl.png").stat().st_size > 10_000


@needs_modern_psi4
def test_the_second_tutorial_on_two_lithium_atoms():
    names = {}
    exec("\n".join([SMALL_DIMER, *blocks("python", "tutorial-dimer")[1:]]), names)
    psi4.core.flush_outfile()
    singlet, triplet = names["ladder"].energies
    assert names["ladder"].coupling == pytest.approx(219474.63 * (singlet - triplet) / 2)
    assert -1000 < names["ladder"].coupling < -100
    assert re.search(r"Li1 +0\.\d+ +- +Li2", Path("dimer.out").read_text(encoding="utf-8"))
    assert psi4.variable("DNO SPIN POPULATIONS").np[:, 0] == pytest.approx([1, 1, 0], abs=0.02)
    assert min(Path(name).stat().st_size for name in ("ladder.png", "spins.png")) > 10_000
