"""The density matrices and the pair count, with no integrals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dno_psi4._errors import ValidationError
from dno_psi4._theory.delta_no import Block, DeltaNO
from dno_psi4._theory.layout import Layout
from dno_psi4._theory.pair_model import HighSpin
from dno_psi4._theory.valence import Electrons

LAYOUTS = [Layout(0, 1, 0, 1), Layout(2, 3, 0, 1), Layout(1, 2, 2, 3), Layout(2, 0, 1, 1)]


def random_amplitudes(layout, rng):
    return 0.4 * rng.random((layout.pairs, layout.vacants))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_traces_count_the_electron_pairs(layout):
    density = DeltaNO(layout).at(random_amplitudes(layout, np.random.default_rng(0)))
    alpha, beta = layout.reference, layout.doubly_occupied
    assert (density.alpha.sum(), density.beta.sum()) == pytest.approx((alpha, beta))
    assert density.blocks[Block.AA].sum() == pytest.approx(alpha * (alpha - 1))
    assert density.blocks[Block.BB].sum() == pytest.approx(beta * (beta - 1))
    assert density.blocks[Block.AB_J].sum() == pytest.approx(alpha * beta)


@pytest.mark.parametrize("high_spin", HighSpin)
@pytest.mark.parametrize("layout", LAYOUTS[:3])
def test_derivatives_match_finite_differences(layout, high_spin):
    rng = np.random.default_rng(1)
    model, amplitudes, n = (
        DeltaNO(layout, high_spin),
        random_amplitudes(layout, rng),
        layout.occupied,
    )
    two_electron = rng.standard_normal((2, n, n))
    core, repulsions = rng.standard_normal(n), two_electron + two_electron.swapaxes(1, 2)
    step = 1e-5 * rng.standard_normal(amplitudes.size)
    here, up, down = (
        model.at(amplitudes + sign * step.reshape(amplitudes.shape)) for sign in (0, 1, -1)
    )

    def difference(function):
        return (function(up) - function(down)) / 2

    def energy(density):
        return density.occupations @ core + np.vdot(density.coupling, repulsions)

    def gradient(density):
        return core @ density.occupation_jacobian + density.coupling_gradient(repulsions)

    assert gradient(here) @ step == pytest.approx(difference(energy), abs=1e-11)
    curvature = here.coupling_hessian(repulsions) @ step + here.occupation_curvatures(core) * step
    assert_allclose(curvature, difference(gradient), atol=1e-10)
    assert_allclose(here.change(step)[0], difference(lambda d: d.occupations), atol=1e-13)
    assert_allclose(here.change(step)[1], difference(lambda d: d.coupling), atol=1e-13)


@pytest.mark.parametrize(
    ("atoms", "charge", "unpaired", "bonds", "valence"),
    [
        ([8, 1, 1], 0, 0, 2, 4),
        ([7, 7], 0, 0, 3, 5),
        ([9, 9], 0, 0, 1, 7),
        ([3, 9], 0, 0, 1, 4),
        ([5, 9, 9, 9], 0, 0, 3, 12),
        ([6, 1, 1], 0, 2, 2, 2),
        ([6] * 6 + [1] * 6, 0, 0, 15, 15),
        ([24, 24], 0, 0, 6, 6),
        ([10], 0, 0, 0, 4),
        ([7, 1, 1, 1, 1], 1, 0, 4, 4),
        ([5, 9, 9, 9, 9], -1, 0, 4, 16),
        ([5, 1, 1, 1, 1], -1, 0, 4, 4),
        ([13, 17, 17, 17, 17], -1, 0, 4, 16),
        ([5, 9, 9], 1, 0, 2, 8),
        ([3, 10], 1, 0, 0, 4),
        ([3, 8, 1, 1], 1, 0, 2, 4),
        ([8, 1], -1, 0, 1, 4),
        ([1], 0, 1, 0, 0),
        ([30, 17, 17], 0, 0, 2, 8),
        ([79, 1], 0, 0, 1, 6),
        ([53, 1], 0, 0, 1, 4),
        ([11], 2, 1, 0, 0),
    ],
)
def test_pair_count(atoms, charge, unpaired, bonds, valence):
    electrons = Electrons(atoms, charge, (sum(atoms) - charge - unpaired) // 2, unpaired)
    assert (electrons.count("bonds"), electrons.count("valence")) == (bonds, valence)


def test_f_block_needs_a_number():
    with pytest.raises(ValidationError, match="f-block"):
        Electrons([92, 8, 8], 2, 53, 0).count("bonds")
