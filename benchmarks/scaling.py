"""Large molecules: how time and memory grow, and how much of the work the threads share."""

import os
import time
from contextlib import AbstractContextManager
from unittest.mock import patch

import numpy as np

from . import programs
from .harness import KCAL_PER_MOL, THREADS, Timing, isolated, measure, table
from .molecules import BENZENE, IRON_PORPHYRIN, PORPHIN, acene, alkane

_BASIS = "def2-SVP"
_SERIES = (
    {f"C{4 * rings + 2}H{2 * rings + 4}": acene(rings) for rings in range(2, 7)},
    {f"C{carbons}H{2 * carbons + 2}": alkane(carbons) for carbons in range(4, 21, 4)},
)


def _ot26(geometry: str) -> Timing:
    return measure(programs.dno, geometry, _BASIS, "dno-ot26")


def _functions(geometry: str) -> int:
    return sum({"H": 5, "C": 14, "N": 14}[line.split()[0]] for line in geometry.splitlines())


def growth() -> str:
    """ΔNO-OT26 in def2-SVP, for the acenes and the alkanes. N is the number of basis functions."""
    rows: list[tuple[object, ...]] = []
    for series in _SERIES:
        sizes = [_functions(geometry) for geometry in series.values()]
        costs = np.array([(t.seconds, t.added_bytes / 1e9) for t in map(_ot26, series.values())])
        for name, size, (seconds, gigabytes) in zip(series, sizes, costs, strict=True):
            rows.append((name, size, f"{seconds:.1f}", f"{gigabytes:.2f}"))
        powers = np.polyfit(np.log(sizes), np.log(costs), 1)[0]
        rows.append(("power of N", "", *(f"{power:.1f}" for power in powers)))
    return table(["molecule", "N", "time (s)", "memory added (GB)"], rows)


def large() -> str:
    """ΔNO-OT26 in def2-SVP, for molecules with many close states."""
    singlet, triplet, iron = map(_ot26, (acene(6), "0 3\n" + acene(6), IRON_PORPHYRIN))
    named = {
        "hexacene, singlet": singlet,
        "hexacene, triplet": triplet,
        "iron(II) porphyrin, triplet": iron,
    }
    rows = [
        (name, f"{t.seconds:.0f}", f"{t.peak_bytes / 1e9:.1f}", f"{t.value:.6f}")
        for name, t in named.items()
    ]
    gap = KCAL_PER_MOL * (triplet.value - singlet.value)
    header = ["molecule", "time (s)", "peak memory (GB)", "energy (Eh)"]
    return table(header, rows) + f"\n\nHexacene's vertical gap is {gap:.1f} kcal/mol."


def hessians() -> str:
    """The Hessian of dno-b3lyp-d3bj, up to porphin. N is the number of basis functions."""
    molecules = {"propane": alkane(3), "benzene": BENZENE, "naphthalene": acene(2)}
    rows, points = [], []
    for name, geometry in (molecules | {"porphin": PORPHIN}).items():
        with _idle_threads_sleeping():
            timing = measure(_hessian_times, geometry, _BASIS)
        share = f"{_serial_share(*timing.value):.1%}" if THREADS > 1 else ""
        points.append((_functions(geometry), timing.seconds))
        rows.append(
            (name, points[-1][0], f"{timing.seconds:.0f}", f"{timing.peak_bytes / 1e9:.1f}", share)
        )
    power = np.polyfit(*np.log(points).T, 1)[0]
    header = ["molecule", "N", "time (s)", "peak memory (GB)", "serial share"]
    return table(header, rows) + f"\n\nThe time grows as N^{power:.1f}."


def _hessian_times(geometry: str, basis: str) -> tuple[float, float]:
    main, total = time.thread_time(), time.process_time()
    programs.hessian(geometry, basis, "dno-b3lyp-d3bj")
    return time.thread_time() - main, time.process_time() - total


def _idle_threads_sleeping() -> AbstractContextManager[object]:
    return patch.dict(os.environ, OMP_WAIT_POLICY="passive", KMP_BLOCKTIME="0")


def _serial_share(main: float, total: float) -> float:
    """While idle threads sleep, what the main thread spends beyond each of the others is serial."""
    return (main - (total - main) / (THREADS - 1)) / total


def _processor_times(method: str) -> tuple[float, float]:
    """Of the main thread and of all threads, for a gradient of porphin."""
    programs.dno(alkane(1), _BASIS, method, "gradient")
    main, total = time.thread_time(), time.process_time()
    programs.dno(PORPHIN, _BASIS, method, "gradient")
    return time.thread_time() - main, time.process_time() - total


def serial() -> str:
    """The share of porphin's dno-b3lyp energy and gradient that the main thread does alone."""
    return _serial("dno-b3lyp")


def serial_ot26() -> str:
    """The same for dno-ot26."""
    return _serial("dno-ot26")


def _serial(method: str) -> str:
    if THREADS < 2:
        return "Skipped: this needs at least two threads."
    with _idle_threads_sleeping():
        runs = [isolated(_processor_times, method) for _ in range(3)]
    # A small difference of large times: cores of unequal speed move a run's share by a hundredth.
    shares = [_serial_share(main, total) for main, total in runs]
    share, total = np.median(shares), np.median([total for _, total in runs])
    gains = {f"{cores} cores": 1 / (share + (1 - share) / cores) for cores in (8, 32, 128)}
    spread = f"{share:.1%} ({min(shares):.1%} to {max(shares):.1%})"
    row = [f"{total:.0f}", spread, *(f"{gain:.1f}×" for gain in gains.values())]
    return table(["processor time (s)", "serial share", *gains], [row])
