"""How much faster scans and vibrations run on two one-thread workers than on one."""

import multiprocessing
import os
import time
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any

import numpy as np
import psi4

import dno_psi4

from .harness import table
from .molecules import ETHYLENE

_Job = Callable[[Executor], Any]


def _compare(title: str, job: _Job, tolerance: float) -> str:
    """The times start once the workers have loaded Psi4. The caller has one thread too."""
    psi4.core.set_output_file(os.devnull, False)
    psi4.core.set_num_threads(1, quiet=True)
    os.environ["OMP_NUM_THREADS"] = "1"
    seconds, results = [], []
    for workers in (1, 2):
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
            dno_psi4.scan("dno/sto-3g", ["H\nH 1 0.7", "H\nH 1 0.8"], pool, progress=False)
            start = time.perf_counter()
            results.append(job(pool))
            seconds.append(time.perf_counter() - start)
    np.testing.assert_allclose(*results, rtol=0, atol=tolerance, equal_nan=False)
    row = [title, *(f"{each:.1f}" for each in seconds), f"{seconds[0] / seconds[1]:.2f}"]
    return table(["calculation", "one worker (s)", "two workers (s)", "gain"], [row])


def scan() -> str:
    """A scan on two one-thread workers, beside the same on one."""
    molecules = [f"N\nN 1 {bond}" for bond in np.linspace(1.0, 1.5, 6)]

    def energies(pool: Executor) -> list[float]:
        points = dno_psi4.scan("dno-cs/cc-pvtz", molecules, pool, progress=False)
        return [point.energy for point in points]

    return _compare(f"N2, dno-cs/cc-pvtz, {len(molecules)} points", energies, 1e-7)


def vibrations() -> str:
    """Vibrations on two one-thread workers, beside the same on one, and beside `frequency`."""
    method, found = "dno-ot26/def2-svp", []

    def frequencies(pool: Executor) -> Any:
        wfn = dno_psi4.vibrations(method, ETHYLENE, pool, progress=False)
        found.append(np.array(wfn.frequencies()))
        return found[-1]

    times = _compare(f"ethylene, {method}", frequencies, 0.1)
    _, wfn = psi4.frequency(method, molecule=psi4.geometry(ETHYLENE), return_wfn=True)
    gap = abs(np.array(wfn.frequencies()) - found[0]).max()
    return f"{times}\n\nThe frequencies differ from those of `frequency` by {gap:.2f} cm⁻¹ at most."
