"""The analytic response of the self-consistent functionals, with differences as its oracle."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import psi4
import pytest
from numpy.testing import assert_allclose
from systems import FIXED, needs_modern_psi4

from dno_psi4 import _core
from dno_psi4._driver import self_consistent
from dno_psi4._driver.calculation import Calculation
from dno_psi4._driver.options import Options
from dno_psi4._psi4.system import System
from dno_psi4._theory.term import Term
from dno_psi4._theory.trial import Change
from dno_psi4._theory.unrestricted import Unrestricted

pytestmark = needs_modern_psi4

CLOSED = "Li 0 0 0\nH 0.2 0.1 1.6"
BROKEN = "0 2\nBe 0 0 0\nH 0 0.1 1.3\nH 3 0 -1\nH 3 0.2 2"  # an open shell beside a pair
ONE_ORBITAL = "H 0 0 0\nH 0.1 0 2.5"  # whose τ lies on the bound at which Libxc clips


@contextmanager
def minimum(method, geometry, **options):
    grid = {"dft_radial_points": 20, "dft_spherical_points": 50}
    psi4.set_options({"basis": "6-31g", **grid, **options})
    system = System({"molecule": psi4.geometry(geometry + FIXED)})
    job = Calculation(method, system, Options(starts=1, convergence=1e-2))
    with job.solve(job.plan()) as solution:
        yield solution.point


def displacements(trial, count=2):
    random = np.random.default_rng(0)
    spins = 0 if trial.correlations is None else trial.correlations.size
    shapes = trial.orbitals.shape, trial.amplitudes.size + spins
    return [Change(*(random.normal(0, 0.1, shape) for shape in shapes)) for _ in range(count)]


def flat(responses):
    return np.concatenate([part.ravel() for response in responses for part in response])


def check(terms, trial):
    changes = displacements(trial)
    for term in terms:
        expected = flat(Term.response(term, trial, changes))
        assert_allclose(flat(term.response(trial, changes)), expected, atol=1e-6)
        assert_allclose(flat(term.response(trial, changes, rough=True)), expected, atol=2e-4)


@pytest.mark.parametrize(
    ("parent", "geometry"),
    [(parent, CLOSED) for parent in ("svwn", "b3lyp", "tpss")]
    + [(parent, BROKEN) for parent in ("svwn", "pbe", "cam-b3lyp", "wb97m-d3bj")],
)
def test_every_kind_of_parent_on_both_grids(parent, geometry):
    with minimum(f"dno-{parent}", geometry) as point:
        assert len(point.amplitudes) == (geometry == BROKEN)
        check([*point.surface.terms, point.coarse().surface.terms[-1]], point.trial)


@pytest.mark.parametrize("parent", ["b3lyp", "wb97x"])
def test_with_psi4s_integrals(parent):
    with minimum(f"dno-{parent}", BROKEN, scf_type="pk") as point:
        check(point.surface.terms, point.trial)


def test_with_approximate_exchange(monkeypatch):
    cheap = replace(self_consistent.APPROXIMATION, least_work=1)
    monkeypatch.setattr(self_consistent, "APPROXIMATION", cheap)
    with minimum("dno-b3lyp", BROKEN) as point:
        surrogate = point.coarse().surface.terms[-2]
        assert surrogate is not point.surface.terms[-2]
        check([surrogate], point.trial)


@pytest.mark.parametrize("geometry", [BROKEN, ONE_ORBITAL], ids=["broken", "one orbital"])
@pytest.mark.parametrize("parent", ["b3lyp", "tpss"])
def test_without_libxcs_second_derivatives(parent, geometry):
    with minimum(f"dno-{parent}", geometry) as point:
        term = point.surface.terms[-1]
        first_only = _core.semilocal_of(term._parent.evaluate, parent == "tpss")
        check([term.of_parent(first_only)], point.trial)


def test_a_closed_shell_responds_to_a_spin_density():
    """Each spin gets orbitals of its own, which are displaced apart."""
    with minimum("dno-b3lyp", CLOSED) as point:
        model = Unrestricted.of(2, 2)
        trial = replace(point.trial, model=model, orbitals=np.hstack([point.occupied] * 2))
        check(point.surface.terms, trial)


def test_a_block_takes_one_pass_and_the_kernel_is_kept(monkeypatch):
    with minimum("dno-b3lyp", BROKEN) as point:
        *_, repulsion, semilocal = point.surface.terms
        trial, changes = point.trial, displacements(point.trial, 3)
        passes, known, respond = repulsion.integrals.builds, [], _core.functional_response
        repulsion.response(trial, changes)
        assert repulsion.integrals.builds == passes + 1
        monkeypatch.setattr(
            _core, "functional_response", lambda *a: known.append(a[-1]) or respond(*a)
        )
        whole = flat(semilocal.response(trial, changes))
        singly = flat(semilocal.response(trial, [change])[0] for change in changes)
        assert known == [False, True, True, True]
        semilocal._room, semilocal._kernels = 0, None
        unkept = [flat(semilocal.response(trial, changes)) for _ in range(2)]
        assert known[4:] == [False, False]
        assert_allclose([singly, *unkept], [whole] * 3, atol=1e-12)
