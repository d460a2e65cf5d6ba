"""Scans on executors: real process pools, and a real Dask cluster on the loopback interface."""

import math
import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import psi4
import pytest

import dno_psi4

MOLECULES = [f"H\nH 1 {bond}" for bond in (0.7, 1.2, 2.0)]
SHELLS = "".join(f"S 1 1.0\n{exponent} 1.0\n" for exponent in (3.0, 0.5, 0.12))
QUICK = {"scf_type": "pk", "guess": "core", "dno_starts": 1}  # No further basis sets to read.


def energies(points):
    return [point.energy for point in points]


def local_cluster(**sizes):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        host="127.0.0.1", dashboard_address=None, local_directory=Path.cwd(), **sizes
    )


class InlineExecutor(Executor):
    """Runs each task at once, in a Psi4 that it first gives settings of its own."""

    def submit(self, function, *arguments):
        psi4.core.clean_options()
        psi4.set_options({"puream": False, "basis": "sto-3g"})
        psi4.core.set_local_option("SCF", "MAXITER", 77)
        psi4.core.set_memory_bytes(2**29, True)
        future = Future()
        future.set_result(function(*arguments))
        return future


def test_a_worker_sets_its_own_settings_aside_and_gets_them_back(output):
    expected = dno_psi4.scan("dno/cc-pvdz", ["Ne"], **QUICK)
    points = dno_psi4.scan("dno/cc-pvdz", ["Ne"], InlineExecutor(), **QUICK)
    assert energies(points) == pytest.approx(energies(expected), abs=1e-8)
    assert psi4.core.has_global_option_changed("PUREAM")
    assert psi4.core.get_local_option("SCF", "MAXITER") == 77
    assert psi4.core.get_memory() == 2**29
    assert output().count("@DNO Final Energy") == 2


def test_dask_gets_the_options_and_survives_a_killed_worker():
    distributed = pytest.importorskip("distributed")
    psi4.basis_helper("assign mine\n[mine]\nspherical\n****\nH 0\n" + SHELLS + "****\n")
    psi4.set_options({"dno_vacants": 2, "dno_dc_coefficient": 0.123456789, **QUICK})
    psi4.core.set_local_option("SCF", "DFT_RADIAL_POINTS", 12)
    expected = dno_psi4.scan("dno-cs", MOLECULES)

    class KillOnce(distributed.WorkerPlugin):
        """Kills the first worker to be running a task after another has finished one."""

        def transition(self, key, start, finish, **_):
            if finish == "memory":
                finished.touch()
            elif finish == "executing" and finished.exists() and not killed.exists():
                killed.touch()
                os.kill(os.getpid(), signal.SIGKILL)

    finished, killed = Path("finished").resolve(), Path("killed").resolve()
    with (
        local_cluster(n_workers=2, threads_per_worker=1, processes=True) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.register_plugin(KillOnce())
        points = dno_psi4.scan("dno-cs", MOLECULES, client.get_executor())
    assert killed.exists()
    assert [point.error for point in points] == [None] * len(MOLECULES)
    assert energies(points) == pytest.approx(energies(expected), abs=1e-9)


def test_threads_are_refused(output):
    with ThreadPoolExecutor(1) as pool, pytest.raises(psi4.ValidationError, match="thread-safe"):
        dno_psi4.scan("dno/6-31g", MOLECULES, pool)
    assert "iter" not in output()


def test_a_dask_worker_with_threads_is_refused():
    distributed = pytest.importorskip("distributed")
    with (
        local_cluster(n_workers=1, threads_per_worker=2, processes=True) as cluster,
        distributed.Client(cluster) as client,
        pytest.raises(psi4.ValidationError, match="threads_per_worker=1"),
    ):
        dno_psi4.scan("dno/6-31g", MOLECULES, client)


class CrashingPool(ProcessPoolExecutor):
    """Its one worker dies in place of the third task."""

    submitted = 0

    def submit(self, function, *arguments):
        self.submitted += 1
        if self.submitted == 3:
            return super().submit(os._exit, 1)
        return super().submit(function, *arguments)


def test_a_broken_pool_loses_no_finished_point(capsys):
    options = {"dno_checkpoint": "saved", **QUICK}
    with CrashingPool(1, multiprocessing.get_context("spawn")) as pool:
        broken = dno_psi4.scan("dno/6-31g", MOLECULES, pool, **options)
    assert math.isnan(broken[2].energy)
    assert broken[2].error.startswith("BrokenProcessPool")
    assert "may not be the lowest" in broken[0].error
    capsys.readouterr()
    resumed = dno_psi4.scan("dno/6-31g", MOLECULES, **options)
    assert "afresh, 1/1: point 3" in capsys.readouterr().err
    assert energies(resumed[:2]) == energies(broken[:2])
    assert [point.error for point in resumed] == [None] * len(MOLECULES)


FORKING = f"""
import multiprocessing, signal, psi4, dno_psi4
from concurrent.futures import ProcessPoolExecutor
psi4.core.set_output_file("forked.dat", False)
psi4.set_num_threads(2)
psi4.set_options({QUICK})
serial = dno_psi4.scan("dno/6-31g", {MOLECULES[:2]})
with ProcessPoolExecutor(2, multiprocessing.get_context("fork"), signal.alarm, (60,)) as pool:
    forked = dno_psi4.scan("dno/6-31g", {MOLECULES[:2]}, pool)
print(sum(abs(a.energy - b.energy) for a, b in zip(serial, forked)))
"""


def test_workers_forked_after_openmp_has_run_do_not_hang():
    """An alarm would end a worker that hung, and its points would be NaN."""
    done = subprocess.run(
        [sys.executable, "-c", FORKING], capture_output=True, text=True, check=True
    )
    assert float(done.stdout) < 1e-9
    assert Path("forked.dat").read_text().count("@DNO Final Energy") == 8
