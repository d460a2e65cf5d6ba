"""Steps on the coarse integrals change how fast a result comes, and nothing else."""

import re

import numpy as np
import psi4
import pytest
from numpy.testing import assert_allclose
from systems import METHYLENE, WATER

from dno_psi4._integrals import plan
from dno_psi4._integrals.coarse import CoarseIntegrals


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
