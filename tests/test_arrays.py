import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from dno_psi4._arrays import rotated


@pytest.mark.parametrize("n", [1, 3, 5, 9])
@pytest.mark.parametrize("outer_scale", [1, 0])
def test_a_rotation_is_the_exponential(n, outer_scale):
    rng = np.random.default_rng(n)
    columns, generator = rng.standard_normal((11, 9)), rng.standard_normal((9, 9))
    generator[:, n:] = 0
    generator[n:] *= outer_scale
    generator = generator - generator.T
    expected = columns @ scipy.linalg.expm(generator)
    assert_allclose(rotated(columns, generator, n), expected, atol=1e-12)
