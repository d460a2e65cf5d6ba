"""Whole calculations by us and by our peers. Each imports its program when it runs."""

import contextlib
import io
import re
import signal
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from .harness import MEMORY, THREADS
from .molecules import WATER


def start_psi4(geometry: str, basis: str, threads: int = THREADS) -> Any:
    """Psi4 with its defaults, but for threads and memory."""
    import psi4

    import dno_psi4  # noqa: F401 (registers the methods)

    psi4.core.clean()
    psi4.core.clean_options()
    psi4.core.set_output_file("output.dat", False)
    psi4.core.set_num_threads(threads, quiet=True)
    psi4.core.set_memory_bytes(MEMORY, True)
    psi4.geometry(geometry)
    psi4.set_options({"basis": basis})
    return psi4


def dno(geometry: str, basis: str, method: str = "dno-cs", driver: str = "energy") -> float:
    """The method's energy, with default options."""
    psi4 = start_psi4(geometry, basis)
    getattr(psi4, driver)(method)
    return psi4.variable(f"{method.upper()} TOTAL ENERGY")


def excited(geometry: str, basis: str, method: str) -> list[float]:
    """The wall times of the ground state, of S1 and its gradient, and of both a step further."""
    psi4, times = start_psi4(geometry + "\nsymmetry c1", basis), []

    def timed(driver: Any, **keywords: Any) -> Any:
        start = time.perf_counter()
        wfn = driver(method, return_wfn=True, **keywords)[1]
        times.append(time.perf_counter() - start)
        return wfn

    timed(psi4.energy)
    _, wfn = (timed(driver, dno_state="s1") for driver in (psi4.energy, psi4.gradient))
    molecule = psi4.core.get_active_molecule()
    step = 0.02 * np.random.default_rng(0).standard_normal((molecule.natom(), 3))
    molecule.set_geometry(psi4.core.Matrix.from_array(molecule.geometry().np + step))
    for driver in (psi4.energy, psi4.gradient):
        timed(driver, dno_state="s1", dno_guess=wfn)
    return times


def in_water(geometry: str, basis: str, method: str, driver: str = "energy") -> None:
    """By ddX with its defaults, for one of our methods or of Psi4's."""
    psi4 = start_psi4(geometry, basis)
    psi4.set_options({"ddx": True, "ddx_solvent": "water", "dft_pruning_scheme": "robust"})
    getattr(psi4, driver)(method)


def dno_without_core(geometry: str, basis: str) -> float:
    """With every pair correlated, which is the energy that PyNOF's PNOF7 has."""
    return _with_every_pair(geometry, basis).energy()


def _with_every_pair(geometry: str, basis: str) -> Any:
    psi4 = start_psi4(geometry, basis)
    molecule = psi4.core.get_active_molecule()
    molecule.update_geometry()
    electrons = sum(molecule.Z(atom) for atom in range(molecule.natom()))
    return psi4.energy("dno", dno_pairs=round(electrons) // 2, return_wfn=True)[1]


def optimization_steps(geometry: str, basis: str, method: str) -> list[float]:
    """The wall times of the first gradients of `optimize`, up to three."""
    dno(WATER, "6-31g", method, "gradient")  # to warm up
    psi4, times = start_psi4(geometry, basis), []
    procedures = psi4.driver.procedures["gradient"]
    gradient = procedures[method]

    def timed(*arguments: Any, **keywords: Any) -> Any:
        start = time.perf_counter()
        wfn = gradient(*arguments, **keywords)
        times.append(time.perf_counter() - start)
        return wfn

    psi4.set_options({"geom_maxiter": 3})
    cut_short = contextlib.suppress(psi4.OptimizationConvergenceError)
    with patch.dict(procedures, {method: timed}), cut_short:
        psi4.optimize(method)
    return times[:3]


def hessian(geometry: str, basis: str, method: str) -> float:
    """The trace of the Hessian, with no symmetry."""
    return float(np.trace(start_psi4(geometry + "\nsymmetry c1", basis).hessian(method).np))


class Minimum(NamedTuple):
    """The end of an optimisation."""

    energy: float
    steps: int
    seconds: float


def minimum(geometry: str, basis: str, method: str) -> Minimum:
    """An optimisation with no symmetry, to Gaussian's usual thresholds, and its frequencies."""
    psi4, start = start_psi4(geometry + "\nsymmetry c1", basis), time.perf_counter()
    psi4.set_options({"g_convergence": "gau"})
    energy, history = psi4.optimize(method, return_history=True)
    found = Minimum(energy, len(history["energy"]), time.perf_counter() - start)
    psi4.frequency(method)
    return found


def open_pairs(geometry: str, basis: str) -> tuple[int, str]:
    """Of dno-b3lyp, and where its integrals were kept."""
    psi4 = start_psi4(geometry, basis)
    psi4.energy("dno-b3lyp")
    route = re.findall(r"Integrals += (.*)", Path("output.dat").read_text(encoding="utf-8"))[-1]
    return int(psi4.variable("DNO PAIRS")), route


def one_build(geometry: str, scf_type: str) -> tuple[float, float]:
    """In def2-SVP: the wall times of the set-up and of one pass, with any integrals on the disk."""
    psi4 = start_psi4(geometry, "def2-svp")
    from dno_psi4._driver.calculation import Calculation
    from dno_psi4._driver.options import Options
    from dno_psi4._integrals.hybrid import ExchangeOperator, Variables
    from dno_psi4._psi4 import integrals
    from dno_psi4._psi4.system import System
    from dno_psi4._psi4.threads import threads

    psi4.set_options({"d_convergence": 1e-3, "e_convergence": 1e-2})
    scf = psi4.energy("scf", return_wfn=True)[1]
    at = Variables(np.array(scf.Ca_subset("AO", "OCC")), np.zeros(0), np.zeros((2, 0, 0)))
    psi4.set_options({"scf_type": scf_type})
    system = System({"molecule": scf.molecule()})
    plan = Calculation("dno-b3lyp", system, Options()).plan()
    plan = replace(plan, block_rows=256, three_index_on_disk=True)
    with contextlib.ExitStack() as stack, threads(THREADS):
        start = time.perf_counter()
        hybrid = integrals.build_hybrid(system, plan, ExchangeOperator(0.2), stack)[0]
        ready = time.perf_counter()
        hybrid.derivatives(at, np.zeros((0, 2), int))
        return ready - start, time.perf_counter() - ready


def psi4_dft(geometry: str, basis: str, functional: str = "b3lyp", grid: str = "none") -> bool:
    """With that pruning of the `grid`. Whether it converged."""
    psi4 = start_psi4(geometry, basis)
    if psi4.core.get_active_molecule().multiplicity() > 1:
        psi4.set_options({"reference": "uks"})
    psi4.set_options({"dft_pruning_scheme": grid})
    try:
        psi4.energy(functional)
    except psi4.ConvergenceError:
        return False
    return True


@contextlib.contextmanager
def _within(seconds: int) -> Iterator[None]:
    """Raises TimeoutError after so long."""

    def stop(*_: object) -> None:
        raise TimeoutError

    signal.signal(signal.SIGALRM, stop)
    signal.alarm(seconds)
    try:
        yield
    finally:
        signal.alarm(0)


def pyscf_molecule(geometry: str, basis: str) -> Any:
    """A neutral one, whose geometry may begin with its charge and its multiplicity."""
    from pyscf import gto, lib

    lib.num_threads(THREADS)
    atoms = re.sub(r"^0 \d\n", "", geometry)
    spin = 0 if atoms == geometry else int(geometry.split()[1]) - 1
    return gto.M(atom=atoms, basis=basis, spin=spin, verbose=0, max_memory=MEMORY / 1e6)


def pyscf_dft(geometry: str, basis: str, functional: str = "b3lyp", vv10: bool = False) -> bool:
    """Density-fitted, on PySCF's default grid, and with no dispersion. Whether it converged.

    Any VV10 has a pruned grid of Psi4's size, which is smaller than PySCF's default.
    """
    from pyscf import dft

    job = dft.RKS(pyscf_molecule(geometry, basis), xc=functional).density_fit()
    job.nlc, job.nlcgrids.atom_grid = vv10 and "xc", (50, 146)
    return bool(job.run().converged)


def pyscf_hessian(geometry: str, basis: str, unrestricted: bool, limit: int) -> float:
    """The trace of B3LYP-D3(BJ)'s Hessian, or NaN after `limit` seconds.

    By its default, PySCF leaves out the grid's motion.
    """
    from pyscf import dft

    form = dft.UKS if unrestricted else dft.RKS
    with contextlib.suppress(TimeoutError), _within(limit):
        job = form(pyscf_molecule(geometry, basis), xc="b3lyp-d3bj").density_fit().run()
        return float(np.einsum("aaii", job.Hessian().kernel()))
    return np.nan


def pyscf_minimum(geometry: str, basis: str, limit: int) -> Minimum:
    """The same as `minimum`, with geomeTRIC, whose default thresholds are those.

    The Hessian is given up once all has taken `limit` seconds.
    """
    from pyscf import dft
    from pyscf.geomopt import geometric_solver

    start, steps = time.perf_counter(), []
    job = dft.RKS(pyscf_molecule(geometry, basis), xc="b3lyp-d3bj").density_fit()
    scanner = job.nuc_grad_method().as_scanner()
    with contextlib.redirect_stderr(io.StringIO()):
        geometric_solver.optimize(scanner, callback=steps.append)
    found = Minimum(float(scanner.e_tot), len(steps), time.perf_counter() - start)
    with contextlib.suppress(TimeoutError), _within(max(limit - int(found.seconds), 1)):
        scanner.base.Hessian().kernel()  # from the last geometry's SCF
    return found


def polarizability(geometry: str, basis: str, method: str) -> float:
    """The mean, in bohr³, by one of our methods or of Psi4's, on a pruned grid."""
    psi4 = start_psi4(geometry, basis)
    psi4.set_options({"dft_pruning_scheme": "robust"})
    psi4.properties(method, properties=["dipole_polarizabilities"])
    return sum(psi4.variable(f"DIPOLE POLARIZABILITY {axis * 2}") for axis in "XYZ") / 3


def pyscf_polarizability(geometry: str, basis: str) -> float:
    """The mean with B3LYP, from PySCF's own response function and solver, to about five digits."""
    from pyscf import dft
    from pyscf.scf import cphf

    job = dft.RKS(pyscf_molecule(geometry, basis), xc="b3lyp").density_fit().run()
    occupied, virtual = (job.mo_coeff[:, which] for which in (job.mo_occ > 0, job.mo_occ == 0))
    respond = job.gen_response(hermi=1)

    def field(rotations: np.ndarray) -> np.ndarray:
        half = 2 * virtual @ rotations @ occupied.T
        return virtual.T @ respond(half + half.swapaxes(1, 2)) @ occupied

    dipoles = virtual.T @ job.mol.intor("int1e_r") @ occupied
    rotations = cphf.solve(field, job.mo_energy, job.mo_occ, dipoles, tol=1e-4)[0]
    return -4 * float(np.vdot(dipoles, rotations)) / 3


def pyscf_stable_ub3lyp(geometry: str, basis: str, limit: int) -> str:
    """Follows each instability until there is none, or for `limit` seconds. Says how it ended."""
    from pyscf import dft

    job, density = dft.UKS(pyscf_molecule(geometry, basis), xc="b3lyp").density_fit(), None
    with contextlib.suppress(TimeoutError), _within(limit):
        for attempt in count(1):
            stage = f"SCF {attempt}"
            if not job.run(density).converged:
                job = job.newton().run(job.make_rdm1())
            stage = f"stability analysis {attempt}"
            orbitals, _, is_stable, _ = job.stability(return_status=True, nroots=1)
            if is_stable:
                return f"stable after SCF {attempt}"
            density = job.make_rdm1(orbitals, job.mo_occ)
    return f"stopped in {stage}"


def casscf(geometry: str, basis: str) -> bool:
    """Psi4's, density-fitted, with as many active orbitals as ΔNO has. Whether it converged."""
    psi4 = start_psi4(geometry + "\nsymmetry c1", basis)
    from dno_psi4._psi4.system import System

    molecule = psi4.core.get_active_molecule()
    molecule.update_geometry()
    electrons = System({"molecule": molecule}).electrons
    pairs = electrons.count("bonds")
    psi4.set_options(
        {
            "reference": "rohf" if electrons.unpaired else "rhf",
            "scf_type": "df",
            "mcscf_type": "df",
            "restricted_docc": [electrons.doubly_occupied - pairs],
            "active": [2 * pairs + electrons.unpaired],
        }
    )
    try:
        psi4.energy("casscf")
    except (psi4.ConvergenceError, psi4.driver.p4util.PsiException):
        return False
    return True


def pnof7(geometry: str, basis: str) -> float:
    """PyNOF's, density-fitted, with one weak orbital per pair and its own thresholds."""
    pynof, molecule, settings = _start_pynof(geometry, basis)
    return float(pynof.compute_energy(molecule, settings)[0])


def _start_pynof(geometry: str, basis: str) -> tuple[Any, Any, Any]:
    start_psi4(geometry, basis)
    import pynof

    molecule = pynof.molecule(geometry + "\n")
    settings = pynof.param(molecule, basis)
    settings.ipnof = 7
    settings.RI = True
    settings.set_ncwo(1)
    return pynof, molecule, settings


def ionization_energies(geometry: str, basis: str) -> tuple[list[float], list[float]]:
    """Ours and PyNOF's, in eV and lowest first. It has tighter thresholds, and only prints them."""
    import dno_psi4

    ours = 27.2114 * dno_psi4.ionization_energies(_with_every_pair(geometry, basis))
    pynof, molecule, settings = _start_pynof(geometry, basis)
    settings.threshl, settings.threshe = 1e-5, 1e-9
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        pynof.compute_energy(molecule, settings, ekt=True)
    listing = printed.getvalue().partition("Extended Koopmans")[2]
    return ours.tolist(), sorted(map(float, re.findall(r"^ *\d+ +(\S+)$", listing, re.MULTILINE)))


def mcpdft(geometry: str, basis: str) -> float:
    """PySCF's CASSCF and tPBE, with every electron of a hydrogen chain active."""
    from pyscf import gto, lib, scf
    from pyscf import mcpdft as pdft

    lib.num_threads(THREADS)
    molecule = gto.M(atom=geometry, basis=basis, verbose=0, max_memory=MEMORY / 1e6)
    reference = scf.RHF(molecule).density_fit().run()
    return float(pdft.CASSCF(reference, "tPBE", molecule.natm, molecule.natm).run().e_tot)
