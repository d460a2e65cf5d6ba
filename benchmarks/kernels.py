"""The flop rates of the core's two heavy kernels, beside dgemm's."""

import timeit
from collections.abc import Callable

import numpy as np

from . import molecules
from .harness import THREADS, isolated, table
from .programs import start_psi4


def _rates(work: Callable[[], object], flops: float) -> list[float]:
    """GFlop/s on one thread and on all, the best of five."""
    import psi4

    from dno_psi4 import _core

    rates = []
    for count in (1, THREADS):
        psi4.core.set_num_threads(count, quiet=True)
        _core.set_num_threads(count)
        rates.append(1e-9 * flops / min(timeit.repeat(work, number=1, repeat=5)))
    return rates


def _kernel(geometry: str, basis: str, scf_type: str) -> dict[str, list[float]]:
    psi4 = start_psi4(geometry, basis)
    from dno_psi4._driver.calculation import Calculation
    from dno_psi4._driver.options import Options
    from dno_psi4._psi4.system import System

    psi4.set_options({"scf_type": scf_type})
    molecule = psi4.core.get_active_molecule()
    molecule.update_geometry()
    system = System({"molecule": molecule})
    job = Calculation("dno", system, Options(starts=1, convergence=1e-2))
    rng = np.random.default_rng(0)
    square = rng.random((2000, 2000))
    with job.solve(job.plan()) as solution:
        point = solution.point
        k, n = point.occupied.shape
        rates = {"dgemm": _rates(lambda: square @ square, 2 * 2000**3)}
        if system.fitting_shells is None:
            flops = k * (k + 1) / 2 * (2 * k * k * n + 2 * k * n * n) + 2 * k**3 * n * n
            transform = point.integrals.transform
            rates["transformation"] = _rates(lambda: transform(point.occupied.copy()), flops)
        else:
            flops = system.fitting_shells.functions * (2 * k * k * n + 6 * k * n * n)
            vector, product = rng.standard_normal((1, point.gradient.size)), point.hessian_products
            rates["Hessian product"] = _rates(lambda: product(vector), flops)
            rates["Hessian product, single precision"] = _rates(
                lambda: product(vector, True), flops
            )
    return rates


def run() -> str:
    """Rates on all threads, and the gain over one."""
    rows = []
    for name, geometry, basis, scf_type in (
        ("benzene", molecules.BENZENE, "cc-pVDZ", "pk"),
        ("N2", molecules.NITROGEN, "cc-pVTZ", "pk"),
        ("benzene", molecules.BENZENE, "cc-pVTZ", "df"),
    ):
        rates = isolated(_kernel, geometry, basis, scf_type)
        dgemm_one, dgemm = rates.pop("dgemm")
        rows += [
            (
                f"{kernel}: {name}, {basis}",
                f"{many:.1f}",
                f"{dgemm:.1f}",
                f"{many / dgemm:.0%}",
                f"{many / one:.2f}×",
                f"{dgemm / dgemm_one:.2f}×",
            )
            for kernel, (one, many) in rates.items()
        ]
    return table(
        ["kernel", "GFlop/s", "dgemm", "share", "gain over one thread", "dgemm's gain"], rows
    )
