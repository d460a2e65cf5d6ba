"""The spin functions, beside determinants and their invariants."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dno_psi4._theory import spin_function
from dno_psi4._theory.layout import Layout
from dno_psi4._theory.spin_function import Block, SpinFunction
from dno_psi4._theory.spin_space import dimension, spin_space
from reference.spins import SpinSpace as OverDeterminants

SPACES = [(3, 1), (4, 0), (6, 2), (7, 3)]


def random_function(count, twice_spin):
    random = np.random.default_rng(count)
    vector = random.standard_normal(dimension(count, twice_spin))
    return SpinFunction((Block.of(random.permutation(count), twice_spin, vector),))


def random_couplings(count):
    upper = np.triu(np.random.default_rng(0).standard_normal((count, count)), 1)
    return upper + upper.T


def ring(count):
    return np.roll(np.eye(count), 1, axis=0) + np.roll(np.eye(count), -1, axis=0)


@pytest.mark.parametrize(("count", "twice_spin"), SPACES)
def test_the_spectrum_is_that_over_determinants(count, twice_spin):
    space, couplings = spin_space(count, twice_spin), random_couplings(count)
    exchanges = np.array([space.apply(couplings, unit) for unit in np.eye(len(space.paths))])
    expected = np.linalg.eigvalsh(
        np.tensordot(couplings, OverDeterminants(count, twice_spin).operators)
    )
    assert_allclose(4 * np.linalg.eigvalsh(exchanges) - couplings.sum(), expected, atol=1e-12)
    lowest = random_function(count, twice_spin).lowest(couplings)
    assert np.vdot(couplings, lowest.correlations) == pytest.approx(expected[0], abs=1e-9)


@pytest.mark.parametrize(("count", "twice_spin"), SPACES)
def test_every_step_keeps_the_total_spin_and_has_its_derivatives(count, twice_spin):
    here, couplings = random_function(count, twice_spin), random_couplings(count)
    step, other = np.random.default_rng(1).standard_normal((2, here.size))
    far = here.moved(step).correlations
    assert far.sum() + 3 * count == pytest.approx(twice_spin * (twice_spin + 2))
    back, middle, ahead = (here.moved(k * 1e-4 * step).correlations for k in (-1, 0, 1))
    assert_allclose(here.change(step), (ahead - back) / 2e-4, atol=1e-5)
    assert here.gradient(couplings) @ step == pytest.approx(np.vdot(couplings, here.change(step)))
    curvature = np.vdot(couplings, ahead + back - 2 * middle) / 1e-8
    assert here.hessian(couplings).product(step) @ step == pytest.approx(curvature, rel=1e-4)
    precondition = here.lowest(couplings).hessian(couplings).precondition
    solved = precondition(step)
    assert solved @ step > 0
    assert solved @ other == pytest.approx(precondition(other) @ step)


def test_a_singlet_pair_comes_and_goes_without_a_trace():
    before, pair = random_function(5, 1), np.array([[1, 4]])
    others = np.setdiff1d(np.arange(7), pair)
    merged = before.renumbered(others).with_singlets(pair).merged(np.ones((7, 7)), pair[:0])
    (block,) = merged.blocks
    assert_allclose(merged.correlations[np.ix_(others, others)], before.correlations, atol=1e-12)
    assert_allclose(merged.correlations[1], -3 * np.eye(7)[4], atol=1e-12)
    deep = block.space.to_front(5, block.vector), np.r_[block.spins[5], np.delete(block.spins, 5)]
    after = SpinFunction((Block.of(deep[1], 1, deep[0]),)).without_singlets(pair)
    assert_allclose(after.correlations, before.correlations, atol=1e-12)


def test_twenty_spins_are_exact():
    """The ground state of a Heisenberg ring of twenty is known by Bethe's ansatz."""
    largest = max(dimension(20, twice_spin) for twice_spin in range(0, 21, 2))
    assert largest <= spin_function.MOST_FUNCTIONS
    paired = SpinFunction.perfect_pairing(Layout(0, 10, 0, 1))
    lowest = paired.merged(ring(20), np.zeros(0, int)).lowest(ring(20))
    assert np.vdot(ring(20), lowest.correlations) / 8 == pytest.approx(-8.9043865, abs=1e-5)


def test_beyond_what_fits_the_closest_spins_share_a_block(monkeypatch):
    monkeypatch.setattr(spin_function, "MOST_FUNCTIONS", 2)
    places = np.tile([0.0, 10.0, 1.0, 11.0], 2)
    closeness = np.exp(-abs(places - places[:, None]))
    merged = SpinFunction.perfect_pairing(Layout(0, 4, 0, 1)).merged(closeness, np.zeros(0, int))
    assert sorted(sorted(block.spins) for block in merged.blocks) == [[0, 2, 4, 6], [1, 3, 5, 7]]
