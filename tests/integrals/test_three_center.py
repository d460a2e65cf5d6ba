"""The core's own three-centre integrals, against Psi4's and against finite differences."""

import numpy as np
import psi4
import pytest

from dno_psi4._integrals.three_center import ThreeCenter, inverse_factor
from dno_psi4._integrals.tiles import Tiles
from dno_psi4._psi4 import threads
from dno_psi4._psi4.basis import in_blocks, shells_of

# The last atom is so far away that screening and the asymptotic Boys function come into play.
MOLECULE = "0 2\nS 0.1 0.2 -0.1\nH 0.9 -0.7 0.5\nHe -3 4 5\nsymmetry c1"


def basis_sets(orbital, fitting, pure):
    molecule = psi4.geometry(MOLECULE)
    psi4.set_options({"puream": pure})
    return [psi4.core.BasisSet.build(molecule, "ORBITAL", name) for name in (orbital, fitting)]


def source_of(shells, fitting):
    blocks = [shells.functions_of(block) for block in shells.blocks(shells.functions / 3)]
    tiles = Tiles(blocks, np.ones((len(blocks),) * 2, bool))
    return ThreeCenter(shells, fitting, tiles), tiles


def integrals(shells, fitting):
    source, tiles = source_of(shells, fitting)
    return np.hstack(list(source.tiles()))[:, tiles.position], source.metric()


@pytest.mark.parametrize(
    ("orbital", "fitting", "pure"),
    [
        ("cc-pvqz", "def2-svp-ri", True),
        ("6-31g**", "cc-pvqz-ri", True),
        ("6-31g**", "cc-pvdz-ri", False),
    ],
)
def test_integrals_equal_psi4s(orbital, fitting, pure):
    basis, auxiliary = basis_sets(orbital, fitting, pure)
    three, two = integrals(shells_of(basis), shells_of(auxiliary))
    with in_blocks():
        mints, one = psi4.core.MintsHelper(basis), psi4.core.BasisSet.zero_ao_basis_set()
        expected = mints.ao_eri(auxiliary, one, basis, basis)
        metric = mints.ao_eri(auxiliary, one, auxiliary, one)
    np.testing.assert_allclose(three, expected.np.reshape(three.shape), rtol=1e-10, atol=1e-11)
    np.testing.assert_allclose(two, metric.np.reshape(two.shape), rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize("pure", [True, False])
def test_derivatives_equal_finite_differences(pure):
    shells, fitting = map(shells_of, basis_sets("cc-pvtz", "cc-pvtz-ri", pure))
    rng = np.random.default_rng(0)
    weights = [rng.standard_normal(part.shape) for part in integrals(shells, fitting)]
    weights[0] += weights[0].transpose(0, 2, 1).copy()
    source, _ = source_of(shells, fitting)
    gradients = (
        source.pull_back(lambda rows, columns: weights[0][:, rows, columns]),
        source.pull_back_metric(weights[1]),
    )
    shift = 1e-5 * rng.standard_normal(shells.geometry.shape)
    above, below = (
        integrals(shells.at(moved), fitting.at(moved))
        for moved in (shells.geometry + shift, shells.geometry - shift)
    )
    for gradient, weight, high, low in zip(gradients, weights, above, below, strict=True):
        expected = np.vdot(weight, high - low) / 2
        assert np.vdot(gradient, shift) == pytest.approx(expected, rel=1e-6)
        assert gradient.sum(axis=0) == pytest.approx(0, abs=1e-9)


def test_integrals_do_not_depend_on_the_threads():
    shells, fitting = map(shells_of, basis_sets("cc-pvdz", "cc-pvdz-ri", True))
    expected = integrals(shells, fitting)[0]
    with threads.threads(7):
        np.testing.assert_allclose(integrals(shells, fitting)[0], expected, rtol=0, atol=1e-14)


def test_the_inverse_leaves_out_dependent_functions():
    rng = np.random.default_rng(0)
    functions = rng.standard_normal((6, 4))
    metric, tile = functions @ functions.T, rng.standard_normal((6, 9))
    fitted = inverse_factor(metric, 1e-10) @ tile
    np.testing.assert_allclose(fitted.T @ fitted, tile.T @ np.linalg.pinv(metric, 1e-10) @ tile)
