"""Dual numbers, and each functional's integrands, against finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dno_psi4._numerics.dual import Dual, erf, exp, where
from dno_psi4._psi4 import libxc
from dno_psi4._theory.functional import Settings, ingredients_of
from dno_psi4._theory.registry import FUNCTIONALS


def every_operation(x, y):
    return where(x.value > 0.5, (2 - x) * erf(y) / (x + 1) - np.float64(3) / exp(-y) ** 1.5, 7.0)


SETTINGS = Settings(None, 2.0, libxc.evaluate)
INTEGRANDS = {"every operation": every_operation} | {
    name: integrand
    for build in FUNCTIONALS.values()
    for name, integrand in build(SETTINGS).integrands.items()
}
INTEGRANDS["continuation"] = FUNCTIONALS["dno-tpbe"](SETTINGS).continuation


@pytest.mark.parametrize("name", INTEGRANDS)
def test_slopes(name):
    integrand, rng = INTEGRANDS[name], np.random.default_rng(0)
    at = {ingredient: rng.uniform(0.3, 2, 50) for ingredient in ingredients_of(integrand)}
    derivatives = integrand(
        **{key: Dual(value, {key: 1.0}) for key, value in at.items()}
    ).derivatives
    for key in at:
        values = [
            integrand(**{k: Dual(value + step * (k == key), {}) for k, value in at.items()}).value
            for step in 2e-3 * np.array([-2, -1, 1, 2])
        ]
        assert_allclose(
            derivatives[key], np.dot([1, -8, 8, -1], values) / 24e-3, rtol=1e-5, atol=1e-8
        )
