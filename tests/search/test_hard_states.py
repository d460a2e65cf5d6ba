"""States that no slope leads to, and those that a parent is known to get wrong."""

import warnings

import numpy as np
import psi4
import pytest
from systems import KJ_PER_MOL, ROOT, SMALL_GRID, energy, needs_modern_psi4

from accuracy import parents
from dno_psi4 import DNOWarning
from dno_psi4._driver import battery
from dno_psi4._psi4.parent import _tested_name
from dno_psi4._search.kohn_sham_starts import Starts

pytestmark = needs_modern_psi4
CARBENES = "C 0 0 0\nC 0 0 5.33\nH 0 .925 -.567\nH 0 -.925 -.567\nH 0 .925 5.897\nH 0 -.925 5.897"
PBE = {"name": "mine", "x_functionals": {"GGA_X_PBE": {}}, "c_functionals": {"GGA_C_PBE": {}}}


@pytest.fixture(autouse=True)
def small():
    psi4.set_options({"basis": "6-31g", **SMALL_GRID})


def warnings_of(method, geometry, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        energy(method, geometry, **keywords)
    return " ".join(str(each.message) for each in caught if each.category is DNOWarning)


@pytest.mark.parametrize("method", ["dno-b3lyp", "dno-wb97m-d3bj"])
def test_a_double_bond_parts_into_two_triplets(method):
    """With range separation, the triplet on the way to the quintet is half ionic and lies high."""
    psi4.set_options({"basis": "def2-svp"})
    singlet = energy(method, CARBENES)
    assert np.array(psi4.variable("DNO DELTAS")).ravel() == pytest.approx([0.5, 0.5], abs=0.03)
    quintet = energy(method, "0 5\n" + CARBENES, dno_starts=1)
    assert KJ_PER_MOL * (singlet - quintet) == pytest.approx(0, abs=1)


def test_the_relaxed_triplet_alone_leads_from_an_ion_pair_to_its_radicals(monkeypatch, output):
    """In a larger molecule, the start in the ions' own orbitals slides back to them."""
    rearranged = Starts.rearranged
    monkeypatch.setattr(
        Starts, "rearranged", lambda *given: (s for s in rearranged(*given) if "triplet" in s[0])
    )
    singlet = energy("dno-wb97x/6-31+g", "Li\nF 1 10")
    assert "the orbitals of a triplet, paired" in output()
    assert singlet == pytest.approx(energy("dno-wb97x/6-31+g", "0 3\nLi\nF 1 10"), abs=2e-4)


@pytest.mark.parametrize(
    ("parent", "bond"),
    [("m06-2x", 3.0), ("m05-2x", 2.2), ("b97-d", 3.0), ("m06", 8.0)],
)
def test_a_barrier_does_not_hide_the_pair_of_hydrogen(parent, bond):
    """The default search ends where one from the dissociated molecule does."""
    psi4.set_options({"basis": "cc-pvdz"})
    _, apart = energy(f"dno-{parent}", "H\nH 1 4", return_wfn=True)
    expected = energy(f"dno-{parent}", f"H\nH 1 {bond}", dno_guess=apart)
    assert energy(f"dno-{parent}", f"H\nH 1 {bond}") == pytest.approx(expected, abs=1e-6)
    assert psi4.variable("DNO PAIRS") == 1


@pytest.mark.parametrize(
    ("method", "geometry", "words"),
    [
        ("dno-pbe0-d3bj", "H\nH 1 3", "PBE0 fails for weak couplings"),
        ("dno-tpssh", "H\nH 1 2.2", "TPSSH fails for stretched bonds"),
        ("dno-r2scan", "0 1\nO", "R2SCAN fails for pairs on one atom"),
    ],
)
def test_a_pair_that_goes_wrong_is_warned_of(method, geometry, words):
    assert words in warnings_of(method, geometry)


@pytest.mark.parametrize(
    ("method", "geometry"),
    [
        ("dno-b3lyp-d3bj", "H\nH 1 3"),
        ("dno-b3lyp", "0 3\nN\nH 1 2.2"),
        ("dno-pbe0", "H\nH 1 2"),
        ("dno-pbe0", "0 1\nO"),
        ("dno-tpssh", "H\nH 1 0.74"),
        ("dno-r2scan", "H\nH 1 3"),
    ],
)
def test_a_pair_of_another_kind_is_not(method, geometry):
    assert warnings_of(method, geometry) == ""


def test_a_custom_or_tuned_recipe_is_said_to_be_untested(output):
    energy("dno-scf", "H\nH 1 2", dft_functional=PBE)
    psi4.set_options({"dft_alpha": 0.3})
    energy("dno-b3lyp", "H\nH 1 2")
    assert output().count("= untested") == output().count("recipe is untested") == 2


def test_every_named_parent_is_in_the_table_or_refused():
    tested = battery.results()
    for name in psi4.driver.dft.functionals:
        if _tested_name(f"dno-{name}", None) not in tested:
            functional = psi4.driver.dft.build_superfunctional(name, True)[0]
            assert functional.is_c_hybrid() or name in ("scf", "zlp"), name
    assert _tested_name("dno-b3lyp-d3(bj)", None) == "b3lyp"
    assert _tested_name("dno-wb97x-d3bj", None) == "wb97x-d3bj"


def test_the_table_is_what_the_battery_gives():
    recipe = parents.recipe_of("svwn")
    found = parents.run_tests(parents.exact_curve(2**30), 2**30, recipe)
    assert found == pytest.approx(tuple(battery.results()["svwn"].values()), rel=0.01, abs=0.06)
    assert parents.summary() in (ROOT / "docs" / "parents.md").read_text(encoding="utf-8")
