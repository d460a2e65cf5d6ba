"""The worked example of docs/development.md: one file and one line make a whole method."""

import csv
import re
from pathlib import Path
from types import ModuleType

import numpy as np
import psi4
import pytest
from systems import FIXED, ROOT, chain, dipole, energy, field

import dno_psi4
from dno_psi4 import _core
from dno_psi4._driver.procedures import register_method
from dno_psi4._theory.registry import FUNCTIONALS

METHOD = "dno-wigner"


def lithium_hydride(bond):
    return f"Li 0 0 0\nH 0 0 {bond}\nunits bohr" + FIXED


@pytest.fixture(autouse=True)
def _wigner(clean_psi4):
    page = (ROOT / "docs/development.md").read_text(encoding="utf-8")
    source, line = re.findall(r"```(?:python|text)\n(.*?)```", page, re.DOTALL)[:2]
    module = ModuleType("wigner")
    module.__package__ = "dno_psi4._theory"
    exec(source, vars(module))
    FUNCTIONALS.update(eval(f"{{{line}}}", {"wigner": module}))
    register_method(METHOD)
    psi4.set_options({"basis": "6-31g", "dno_starts": 1})
    yield
    del FUNCTIONALS[METHOD], psi4.driver.driver_cbs.VARH[METHOD]
    for kind in ("energy", "gradient", "properties"):
        del psi4.driver.procedures[kind][METHOD]


def test_energy_and_variables_from_only_its_own_ingredients(monkeypatch):
    asked, compute = [], _core.compute_ingredients
    monkeypatch.setattr(_core, "compute_ingredients", lambda *a: asked.extend(a[-1]) or compute(*a))
    total = energy(METHOD, "He")
    assert set(asked) == {"density", "on_top"}
    assert total == psi4.variable("DNO-WIGNER TOTAL ENERGY")
    added = psi4.variable("DNO WIGNER ENERGY")
    assert added == pytest.approx(total - psi4.variable("DNO TOTAL ENERGY"), abs=1e-12)
    assert -0.07 < added < -0.04  # Helium's correlation energy is 42 mEh.


def test_gradient_and_relaxed_dipole():
    gradient = np.array(psi4.gradient(METHOD, molecule=psi4.geometry(lithium_hydride(3.3))))
    relaxed = dipole("DNO-WIGNER")[2]
    longer, shorter = (energy(METHOD, lithium_hydride(bond)) for bond in (3.301, 3.299))
    assert gradient[1, 2] == pytest.approx((longer - shorter) / 2e-3, abs=1e-6)
    in_field = []
    for strength in (5e-5, -5e-5):
        psi4.set_options(field([0, 0, strength]))
        in_field.append(energy(METHOD, lithium_hydride(3.3)))
    assert relaxed == pytest.approx((in_field[0] - in_field[1]) / 1e-4, abs=1e-5)


def test_scan_and_extrapolation():
    dno_psi4.scan(f"{METHOD}/cc-pvdz", [chain(2, 0.8)]).to_csv("curve.csv")
    (row,) = csv.DictReader(Path("curve.csv").read_text(encoding="utf-8").splitlines())
    small = energy(f"{METHOD}/cc-pvdz", chain(2, 0.8))
    assert float(row["DNO-WIGNER TOTAL ENERGY"]) == pytest.approx(small, abs=1e-9)
    small -= psi4.variable("HF TOTAL ENERGY")
    large = energy(f"{METHOD}/cc-pvtz", chain(2, 0.8)) - psi4.variable("HF TOTAL ENERGY")
    expected = psi4.variable("HF TOTAL ENERGY") + (27 * large - 8 * small) / 19
    assert energy(f"{METHOD}/cc-pv[dt]z", chain(2, 0.8)) == pytest.approx(expected, abs=1e-8)
