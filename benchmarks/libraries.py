"""What is written by hand, beside the library that could take its place.

A ratio is a whole call's time with the library, over its time as it is. Below 1.1, the library
should replace our code.
"""

import timeit
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import numpy as np

from . import programs
from .harness import THREADS, isolated, median, ratio_of, seconds_of, table
from .molecules import BENZENE, acene

_MOLECULES = {
    "benzene, cc-pVTZ": (BENZENE, "cc-pVTZ"),
    "naphthalene, def2-SVP": (acene(2), "def2-SVP"),
}


def _best(work: Callable[[], Any]) -> float:
    return min(timeit.repeat(work, number=1, repeat=2))


def _with_products(geometry: str, basis: str, method: str, own: bool) -> float:
    from dno_psi4 import _core

    widest = "avx512" if "avx512" in _core.kernel_errors() else "avx2"
    _core.prefer_kernel(widest if own else "blas")
    return programs.dno(geometry, basis, method)


def _blas_name() -> str:
    """The BLAS that SciPy calls, and so the core."""
    import scipy.linalg  # noqa: F401 (loads it)
    from threadpoolctl import threadpool_info

    found = (pool for pool in threadpool_info() if pool["user_api"] == "blas")
    return ", ".join(sorted({f"{pool['internal_api']} {pool['version']}" for pool in found}))


def products() -> str:
    """Energies with our small matrix products, and with those of SciPy's BLAS."""
    rows = []
    for name, method in zip(_MOLECULES, ("dno-b3lyp", "dno-cs"), strict=True):
        ours, blas = (
            median(_with_products, *_MOLECULES[name], method, own) for own in (True, False)
        )
        rows.append((f"`{method}`, {name}", *map(seconds_of, (ours, blas)), ratio_of(blas, ours)))
    return table(["call", "ours (s)", f"{isolated(_blas_name)} (s)", "ratio"], rows)


def _our_integrals(geometry: str, basis: str) -> tuple[float, float]:
    """The seconds for (Q|μν), and for their derivatives contracted with weights."""
    psi4 = programs.start_psi4(geometry, basis)
    from dno_psi4._integrals.three_center import ThreeCenter
    from dno_psi4._integrals.tiles import tiles_of
    from dno_psi4._psi4.system import System
    from dno_psi4._psi4.threads import threads

    molecule = psi4.core.get_active_molecule()
    molecule.update_geometry()
    system = System({"molecule": molecule})
    assert system.fitting_shells is not None
    source = ThreeCenter(system.shells, system.fitting_shells, tiles_of(system.shells))
    count = system.fitting_shells.functions

    def weights(rows: slice, columns: slice) -> np.ndarray:
        return np.ones((count, rows.stop - rows.start, columns.stop - columns.start))

    with threads(THREADS):
        return _best(lambda: sum(map(len, source.tiles()))), _best(
            lambda: source.pull_back(weights)
        )


def _libcints_integrals(geometry: str, basis: str) -> tuple[float, float]:
    """The same through PySCF, with no contraction. Translation gives the derivatives by Q."""
    from pyscf import df

    molecule = programs.pyscf_molecule(geometry, basis)
    fitting = df.addons.make_auxmol(molecule, df.addons.make_auxbasis(molecule))
    return (
        _best(lambda: df.incore.aux_e2(molecule, fitting, "int3c2e", "s2ij")),
        _best(lambda: df.incore.aux_e2(molecule, fitting, "int3c2e_ip1", comp=3)),
    )


def integrals() -> str:
    """Our three-centre integrals and their derivatives beside libcint's, in calls of dno-b3lyp."""
    rows = []
    for name, case in _MOLECULES.items():
        ours, theirs = (isolated(run, *case) for run in (_our_integrals, _libcints_integrals))
        for parts, driver in enumerate(("energy", "gradient"), start=1):
            whole = median(programs.dno, *case, "dno-b3lyp", driver).seconds
            own, other = sum(ours[:parts]), sum(theirs[:parts])
            times = (f"{x:.2f}" for x in (whole, own, other, (whole - own + other) / whole))
            rows.append((f"{driver}, {name}", *times))
    return table(["call", "whole (s)", "our integrals (s)", "libcint's (s)", "ratio"], rows)


def _with_psi4s_scf(geometry: str, basis: str, method: str) -> float:
    from dno_psi4._psi4 import own_scf

    with patch.object(own_scf, "applies", return_value=False):
        return programs.dno(geometry, basis, method)


def hartree_fock() -> str:
    """Energies of dno-cs from our own Hartree–Fock, and from Psi4's."""
    rows = []
    for name, case in _MOLECULES.items():
        ours, psi4s = (median(run, *case, "dno-cs") for run in (programs.dno, _with_psi4s_scf))
        rows.append((name, *map(seconds_of, (ours, psi4s)), ratio_of(psi4s, ours)))
    return table(["molecule", "ours (s)", "Psi4's (s)", "ratio"], rows)
