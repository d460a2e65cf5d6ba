"""A Psi4 that no longer fits is refused, and not run with default options."""

import subprocess
import sys

import psi4
import pytest
from systems import WATER, chain, energy

from dno_psi4._psi4 import internals


def test_options_that_were_erased_behind_our_back():
    psi4.set_options({"dno_vacants": 2})
    psi4.core.clean_options.__wrapped__()
    with pytest.raises(psi4.ValidationError, match=r"does not fit Psi4 .* erased"):
        energy("dno/6-31g", chain(2, 0.7))


@pytest.mark.parametrize("replacement", [None, lambda name, **keywords: None])
def test_a_driver_of_another_shape(replacement, monkeypatch):
    monkeypatch.setattr(sys.modules["psi4.driver.driver"], "optimize", replacement)
    with pytest.raises(psi4.ValidationError, match=r"optimize\(\) has changed.*Upgrade"):
        energy("dno/6-31g", chain(2, 0.7))


def test_a_function_that_is_gone():
    code = "import psi4; del psi4.driver.p4util.kwargs_lower; import dno_psi4"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert "does not fit Psi4" in done.stderr
    assert "no function kwargs_lower" in done.stderr


def test_each_element_of_each_basis_set_is_parsed_once(monkeypatch):
    parser = psi4.driver.qcdb.libmintsbasissetparser.Gaussian94BasisSetParser
    parsed, parse = [], parser.parse

    def counting(self, symbol, lines):
        parsed.append((symbol, self.filename))
        return parse(self, symbol, lines)

    monkeypatch.setattr(parser, "parse", counting)
    monkeypatch.setattr(internals, "_parsed_entries", {})
    first, second = (energy("dno/6-31g", WATER, dno_starts=1) for _ in range(2))
    assert len(parsed) == len(set(parsed)) == 4  # O and H: orbital and fitting
    assert first == pytest.approx(second, abs=1e-10)
    assert parser.parse is counting


WITHOUT_DECLARATIONS = """
import psi4
{retirement}
import dno_psi4

psi4.core.set_output_file("closed.out", False)
psi4.geometry("H\\nH 1 1.2")
psi4.set_options({"basis": "6-31g", "dno_pairs": 0, "dno_checkpoint": "No.chk"})
assert psi4.core.get_global_option("dno_checkpoint") == "No.chk"
psi4.set_options({"dno_checkpoint": "none", "dno_starts": 1})
assert abs(psi4.energy("dno") - psi4.energy("hf")) < 1e-7
displaced, analytic = (psi4.gradient(m, dertype=d).np[0, 2] for m, d in (("dno", 0), ("hf", 1)))
assert abs(displaced - analytic) < 1e-5
assert psi4.core.has_global_option_changed("DNO_PAIRS")
psi4.core.clean_options()
assert psi4.energy("dno/6-31g") < psi4.energy("hf/6-31g") - 0.01
"""


@pytest.mark.parametrize(
    "retirement",
    [
        "del psi4.core.Options.set_read_globals",
        "psi4.core.Options.set_read_globals = lambda *_: psi4.core.get_option('SCF', 'RETIRED')",
        "psi4.core.Options.set_read_globals = lambda *_: None",
    ],
    ids=["gone", "raises", "idle"],
)
def test_a_psi4_that_lets_no_option_be_declared(retirement):
    """It retires set_read_globals with 1.13."""
    code = WITHOUT_DECLARATIONS.replace("{retirement}", retirement)
    subprocess.run([sys.executable, "-c", code], check=True)
