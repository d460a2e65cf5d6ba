"""The package's help, the public docstrings and their examples, and the release number."""

import doctest
import inspect
import pydoc
import re

import pytest
from systems import MODERN, ROOT

import dno_psi4
from dno_psi4._analysis.active import ActiveSpace
from dno_psi4._analysis.densities import Density
from dno_psi4._analysis.density_matrices import RDM
from dno_psi4._analysis.ionization import DysonOrbitals
from dno_psi4._driver.options import TABLE
from dno_psi4._theory.registry import methods
from dno_psi4._workflows.ladder_results import SpinLadder
from dno_psi4.ase import DNO

PUBLIC = [getattr(dno_psi4, name) for name in dno_psi4.__all__]
FUNCTIONS = [*filter(inspect.isfunction, PUBLIC), DNO.set] + [
    member
    for result in (ActiveSpace, Density, DysonOrbitals, RDM, dno_psi4.Scan, SpinLadder)
    for name, member in vars(result).items()
    if inspect.isfunction(member) and not name.startswith("_")
]


def name_of(thing):
    return getattr(thing, "__qualname__", thing.__name__)


def test_help_lists_the_methods_and_options():
    words = set(re.findall(r"[\w-]+", pydoc.render_doc(dno_psi4).split("PACKAGE CONTENTS")[0]))
    assert words >= {*methods(), *TABLE}


@pytest.mark.parametrize("function", FUNCTIONS, ids=name_of)
def test_a_docstring_has_the_arguments_the_result_and_the_errors(function):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    described = re.findall(r"^    \**(\w+):", text.split("Args:")[1].split("\n\n")[0], re.MULTILINE)
    assert described == [name for name in signature.parameters if name != "self"]
    assert ("Returns:" in text) == (signature.return_annotation is not None)
    assert "Raises:" in text


@pytest.mark.parametrize("documented", [dno_psi4, DNO, *FUNCTIONS], ids=name_of)
def test_its_example_runs(documented):
    if re.search("spin|crossing", name_of(documented).lower()) and not MODERN:
        pytest.skip("It needs Psi4 1.9 or later.")
    example = doctest.DocTestParser().get_doctest(documented.__doc__, {}, "example", None, None)
    result = doctest.DocTestRunner().run(example)
    assert result.attempted > 0
    assert result.failed == 0


@pytest.mark.parametrize(
    ("path", "pattern"),
    [
        ("pyproject.toml", r'^version = "(.*)"'),
        ("conda/recipe.yaml", r'^  version: "(.*)"'),
        ("CITATION.cff", r"^version: (.*)"),
        ("docs/changelog.md", r"^## (.*)"),
    ],
)
def test_one_release_number(path, pattern):
    text = (ROOT / path).read_text(encoding="utf-8")
    assert re.search(pattern, text, re.MULTILINE)[1] == dno_psi4.__version__
