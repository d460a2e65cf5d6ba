"""Steps on the coarse integrals change how fast a result comes, and nothing else."""

import re

import numpy as np
import psi4
import pytest
from numpy.testing import assert_allclose
from systems import METHYLENE, WATER, energy

from dno_psi4._driver import checkpoint
from dno_psi4._driver.calculation import Calculation
from dno_psi4._driver.options import Options
from dno_psi4._integrals import plan
from dno_psi4._integrals.coarse import CoarseIntegrals
from dno_psi4._psi4.system import System
from dno_psi4._search.determinant import Determinant


@pytest.mark.parametrize(
    ("geometry", "method", "mebibytes"),
    [(WATER, "dno-ot26", 500), (METHYLENE, "dno-cs", 500), (WATER, "dno-cs", 8)],
)
def test_the_same_minimum_and_gradient(geometry, method, mebibytes, monkeypatch, output):
    def results():
        gradient = psi4.gradient(method, molecule=psi4.geometry(geometry))
        names = ("CURRENT ENERGY", "DNO LOWEST HESSIAN EIGENVALUE")
        return np.array(gradient), *map(psi4.variable, names)

    psi4.set_options({"basis": "cc-pvtz", "dno_starts": 1})
    gradient, total, curvature = results()
    steps, terms = [], CoarseIntegrals.terms
    monkeypatch.setattr(CoarseIntegrals, "terms", lambda *a: steps.append(1) or terms(*a))
    monkeypatch.setattr(plan, "_WORTH_COARSENING", 0)
    psi4.core.set_memory_bytes(mebibytes * 2**20, True)
    found = results()
    assert len(steps) > psi4.variable("DNO INTEGRAL TRANSFORMATIONS")
    assert ("streamed" in re.findall(r"Integrals += (.*)", output())[-1]) == (mebibytes < 500)
    assert_allclose(found[0], gradient, atol=1e-6)
    assert found[1] == pytest.approx(total, abs=1e-7)
    assert found[2] == pytest.approx(curvature, rel=0.02)


def test_each_coarse_step_is_listed_and_saved(monkeypatch, output):
    saves, save = [], checkpoint.save
    monkeypatch.setattr(checkpoint, "save", lambda *a: saves.append(1) or save(*a))
    monkeypatch.setattr(plan, "_WORTH_COARSENING", 0)
    total = energy("dno/cc-pvtz", WATER, dno_starts=1, dno_checkpoint="water.chk")
    rows = re.findall(r"@DNO iter +\d+: +(\S+)(.*)", output())
    coarse = [float(value) for value, rest in rows if rest.endswith("coarse")]
    assert len(coarse) > psi4.variable("DNO INTEGRAL TRANSFORMATIONS")
    assert coarse[-1] == pytest.approx(total, abs=1e-9)
    assert len(saves) >= len(rows) - 1


def test_transfers_cost_much_the_same_on_the_coarse_integrals(monkeypatch):
    monkeypatch.setattr(plan, "_WORTH_COARSENING", 0)
    psi4.set_options({"basis": "cc-pvtz"})
    job = Calculation("dno", System({"molecule": psi4.geometry(METHYLENE)}), Options(starts=1))
    with job.solve(job.plan()) as solution:
        fine = Determinant.leading(solution.point, broken_delta=1)
        coarse = fine.coarsened()
        assert isinstance(coarse.surface.integrals, CoarseIntegrals)
        assert_allclose(coarse.fock(), fine.fock(), atol=1e-4)
        costs = [[transfer.cost for transfer in d.transfers(1)[:4]] for d in (coarse, fine)]
    assert_allclose(*costs, atol=0.01)


def test_coarse_rearrangements_find_the_same_state(monkeypatch):
    """The SCF of stretched OH leaves H as the open shell beside a closed O."""
    expected = energy("dno/cc-pvtz", "0 2\nO\nH 1 3.0", dno_starts=2)
    ranked_on, relaxed = [], Determinant.relaxed
    monkeypatch.setattr(
        Determinant,
        "relaxed",
        lambda self: ranked_on.append(type(self.surface.integrals)) or relaxed(self),
    )
    monkeypatch.setattr(plan, "_WORTH_COARSENING", 0)
    assert energy("dno/cc-pvtz", "0 2\nO\nH 1 3.0", dno_starts=2) == pytest.approx(
        expected, abs=1e-7
    )
    assert set(ranked_on) == {CoarseIntegrals}
