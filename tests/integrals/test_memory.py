"""The memory setting is kept, by every route."""

import re
import shutil
import tracemalloc

import numpy as np
import psi4
import pytest
from psi4 import ValidationError
from systems import BENZENE, WATER, energy

from dno_psi4._driver.calculation import Calculation
from dno_psi4._driver.options import Options
from dno_psi4._psi4 import compat
from dno_psi4._psi4.system import System


def stated_memory(text):
    return int(re.findall(r"Memory +=  ?(\d+) MiB", text)[-1]) * 2**20


@pytest.mark.parametrize(
    ("scf_type", "mebibytes", "route"),
    [("df", 9, "streamed from disk"), ("pk", 16, "through Psi4's JK object")],
)
def test_little_memory_gives_the_same_energy(scf_type, mebibytes, route, output):
    psi4.set_options({"basis": "cc-pvtz", "scf_type": scf_type, "dno_convergence": 1e-5})
    expected = energy("dno", WATER, dno_starts=1)
    assert route not in output()
    psi4.core.set_memory_bytes(mebibytes * 2**20, True)
    assert energy("dno", WATER, dno_starts=1) == pytest.approx(expected, abs=1e-9)
    assert route in output()
    assert stated_memory(output()) <= mebibytes * 2**20


def test_direct_equals_pk(output):
    psi4.set_options({"basis": "6-31g", "scf_type": "pk"})
    expected = energy("dno", WATER, dno_starts=1)
    psi4.set_options({"scf_type": "direct"})
    assert energy("dno", WATER, dno_starts=1) == pytest.approx(expected, abs=1e-9)
    assert "through Psi4's JK object" in output()


def test_arrays_stay_within_the_stated_memory(output):
    psi4.set_options({"basis": "6-31g"})
    scf = energy("scf", BENZENE, return_wfn=True)[1]
    tracemalloc.start()
    try:
        psi4.energy("dno", ref_wfn=scf, dno_starts=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.3 * stated_memory(output()) < peak <= stated_memory(output())


def test_job_that_cannot_fit_is_refused_at_once(output):
    psi4.core.set_memory_bytes(20 * 2**20, True)
    with pytest.raises(ValidationError, match=r"needs at least \d+ MiB"):
        energy("dno/cc-pvtz", BENZENE)
    assert "iter" not in output()


def test_integrals_that_the_scratch_disk_cannot_hold_are_refused_at_once(monkeypatch, output):
    psi4.core.set_memory_bytes(200 * 2**20, True)
    full = shutil.disk_usage(".")._replace(free=10**6)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: full)
    with pytest.raises(ValidationError, match="PSI_SCRATCH"):
        energy("dno/cc-pvtz", BENZENE)
    assert "iter" not in output()


@pytest.mark.parametrize("mebibytes", [1000, 40])
def test_many_threads_give_the_same_result_within_the_memory(mebibytes, output, monkeypatch):
    def gradient():
        return np.array(psi4.gradient("dno-ot26/cc-pvdz", molecule=psi4.geometry(WATER)))

    psi4.set_options({"dno_starts": 1, "dft_radial_points": 30, "dft_spherical_points": 110})
    expected = gradient()
    monkeypatch.setattr(compat, "thread_count", lambda: 64)
    psi4.core.set_memory_bytes(mebibytes * 2**20, True)
    assert gradient() == pytest.approx(expected, abs=1e-7)
    threads = int(re.findall(r"Threads += (\d+)", output())[-1])
    assert threads == 64 if mebibytes == 1000 else 1 < threads < 64
    assert stated_memory(output()) <= mebibytes * 2**20


def test_threads_never_make_a_job_too_large(monkeypatch):
    psi4.set_options({"basis": "cc-pvtz"})
    job = Calculation("dno", System({"molecule": psi4.geometry(BENZENE)}), Options())
    monkeypatch.setattr(compat, "thread_count", lambda: 32)
    psi4.core.set_memory_bytes(100 * 2**20, True)
    with pytest.raises(ValidationError) as refusal:
        job.plan()
    needed = int(re.search(r"at least (\d+) MiB", str(refusal.value))[1]) * 2**20
    psi4.core.set_memory_bytes(needed, True)
    assert 8 * job.plan().memory <= needed
