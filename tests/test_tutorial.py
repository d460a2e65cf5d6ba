"""The tutorial's script runs, and prints and writes what the page says."""

import re
from pathlib import Path

import psi4
from systems import ROOT, appears, needs_ddx

PAGE = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)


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
