"""Large molecules: how time and memory grow, and how much of the work the threads share."""

import os
import time
from unittest.mock import patch

import numpy as np

from . import programs
from .harness import KCAL_PER_MOL, THREADS, Timing, isolated, measure, table
from .molecules import CAFFEINE, IRON_PORPHYRIN, PORPHIN, acene, alkane

_BASIS = "def2-SVP"
_SERIES = (
    {f"C{4 * rings + 2}H{2 * rings + 4}": acene(rings) for rings in range(2, 7)},
    {f"C{carbons}H{2 * carbons + 2}": alkane(carbons) for carbons in range(4, 21, 4)},
)


def _ot26(geometry: str) -> Timing:
    return measure(programs.dno, geometry, _BASIS, "dno-ot26")


def _functions(geometry: str) -> int:
    return sum({"H": 5, "C": 14}[line.split()[0]] for line in geometry.splitlines())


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


def _processor_times(method: str, geometry: str, driver: str) -> tuple[float, float]:
    """Of the main thread and of all threads."""
    programs.dno(alkane(1), _BASIS, method, driver)
    main, total = time.thread_time(), time.process_time()
    programs.dno(geometry, _BASIS, method, driver)
    return time.thread_time() - main, time.process_time() - total


def serial() -> str:
    """The share of porphin's dno-b3lyp energy and gradient that the main thread does alone."""
    return _serial("dno-b3lyp")


def serial_ot26() -> str:
    """The same for dno-ot26."""
    return _serial("dno-ot26")


def serial_hessian() -> str:
    """The same for caffeine's Hessian with dno-b3lyp-d3bj."""
    return _serial("dno-b3lyp-d3bj", CAFFEINE, "hessian")


def _serial(method: str, geometry: str = PORPHIN, driver: str = "gradient") -> str:
    if THREADS < 2:
        return "Skipped: this needs at least two threads."
    # Idle threads sleep, so what the main thread spends beyond each of the others is not shared.
    with patch.dict(os.environ, OMP_WAIT_POLICY="passive", KMP_BLOCKTIME="0"):
        runs = [isolated(_processor_times, method, geometry, driver) for _ in range(3)]
    # A small difference of large times: cores of unequal speed move a run's share by a hundredth.
    shares = [(main - (total - main) / (THREADS - 1)) / total for main, total in runs]
    share, total = np.median(shares), np.median([total for _, total in runs])
    gains = {f"{cores} cores": 1 / (share + (1 - share) / cores) for cores in (8, 32, 128)}
    spread = f"{share:.1%} ({min(shares):.1%} to {max(shares):.1%})"
    row = [f"{total:.0f}", spread, *(f"{gain:.1f}×" for gain in gains.values())]
    return table(["processor time (s)", "serial share", *gains], [row])
