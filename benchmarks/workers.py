"""How much faster a scan runs on two one-thread workers than on one."""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import psi4

import dno_psi4

METHOD = "dno-cs/cc-pvtz"
MOLECULES = [f"N\nN 1 {bond}" for bond in np.linspace(1.0, 1.5, 6)]


def _timed(workers: int) -> tuple[float, list[float]]:
    """The wall time in seconds, once the workers have loaded Psi4, and the energies."""
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        dno_psi4.scan("dno/sto-3g", ["H\nH 1 0.7", "H\nH 1 0.8"], pool, progress=False)
        start = time.perf_counter()
        points = dno_psi4.scan(METHOD, MOLECULES, pool, progress=False)
        seconds = time.perf_counter() - start
    if errors := [point.error for point in points if point.error]:
        raise RuntimeError(errors[0])
    return seconds, [point.energy for point in points]


def run() -> str:
    """A scan on two one-thread workers, beside the same on one."""
    psi4.core.set_output_file(os.devnull, False)
    (one, expected), (two, energies) = _timed(1), _timed(2)
    np.testing.assert_allclose(energies, expected, rtol=0, atol=1e-7)
    return (
        "| scan | one worker | two workers | gain |\n"
        "|---|---|---|---|\n"
        f"| N2, {METHOD}, {len(MOLECULES)} points | {one:.1f} s | {two:.1f} s "
        f"| {one / two:.2f}× |\n"
    )
