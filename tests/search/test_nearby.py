"""What a later geometry takes from the earlier ones."""

import re

import numpy as np
import psi4
import pytest
from systems import FIXED, SMALL_GRID, needs_modern_psi4

from dno_psi4._driver.calculation import Calculation
from dno_psi4._driver.options import Options
from dno_psi4._psi4.caller import Caller
from dno_psi4._psi4.system import System

pytestmark = [needs_modern_psi4, pytest.mark.filterwarnings("ignore::dno_psi4.DNOWarning")]


def water(length, turned=False):
    atoms = np.array([[0, 0, 0], [0, 0.76, 0.59], [0, -0.79 * length, 0.61 * length]])
    rows = zip("OHH", np.roll(atoms, 1, axis=1) + 1 if turned else atoms, strict=True)
    return "\n".join(f"{name} {x} {y} {z}" for name, (x, y, z) in rows) + FIXED


def solve(geometry, caller, output):
    """The first gradient's norm and the wavefunction."""
    psi4.set_options({"basis": "6-31g", **SMALL_GRID})
    before, system = len(output()), System({"molecule": psi4.geometry(geometry)})
    job = Calculation("dno-b3lyp", system, Options(), caller)
    with job.solve(job.plan()) as solution:
        first = re.search(r"iter +0: +\S+ +(\S+)", output()[before:])
        return float(first[1]), solution.wfn


@pytest.mark.parametrize("start", [1.0, 2.0])  # with no pair, and with one
def test_the_start_is_extrapolated_even_from_a_turned_molecule(start, output):
    caller = Caller()
    solve(water(start), caller, output)
    plain, _ = solve(water(start + 0.02, turned=True), caller, output)
    extrapolated, wfn = solve(water(start + 0.04), caller, output)
    assert extrapolated < plain / 8
    fresh = solve(water(start + 0.04), Caller(), output)[1]
    assert wfn.energy() == pytest.approx(fresh.energy(), abs=1e-8)


def test_the_checks_are_followed_nearby_and_made_anew_further_off(output):
    caller = Caller()
    for length in (1.0, 1.1):
        solve(water(length), caller, output)
    kept = caller.checks._mode, caller.checks._pairs
    wfn = solve(water(1.13, turned=True), caller, output)[1]
    assert caller.checks._mode is kept[0]
    assert caller.checks._pairs is kept[1]
    fresh = solve(water(1.13), Caller(), output)[1]
    found, expected = (each.variable("DNO LOWEST HESSIAN EIGENVALUE") for each in (wfn, fresh))
    assert found == pytest.approx(expected, rel=0.02)
    slopes = re.findall(r"lowest slope is (\S+) Eh", output())
    assert float(slopes[-3]) == pytest.approx(float(slopes[-1]), abs=0.03)


def test_a_pair_opens_on_time_along_small_steps(output):
    caller, lengths = Caller(), np.arange(1.4, 1.9, 0.06)
    followed = [solve(water(length), caller, output)[1] for length in lengths]
    first = [wfn.variable("DNO PAIRS") for wfn in followed].index(1)
    assert first > 0
    for index in (first - 1, first):
        fresh = solve(water(lengths[index]), Caller(), output)[1]
        assert followed[index].energy() == pytest.approx(fresh.energy(), abs=1e-7)
