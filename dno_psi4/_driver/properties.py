"""Polarizabilities, spin densities, and Psi4's one-electron properties from the relaxed density."""

from itertools import product
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import NotConvergedError, ValidationError
from .._psi4 import compat, wavefunction
from .._psi4.compat import core, psi4
from .._psi4.system import System
from .._psi4.user_warnings import warn
from .._response.polarizability import polarizability
from .._response.z_vector import RelaxedDensity
from . import diagnostics, output, spin_density
from .calculation import Calculation, Solution
from .response_errors import converging_response

# These properties are derivatives of the energy, so a functional's have to be relaxed.
_ELECTROSTATIC = ("DIPOLE", "QUADRUPOLE", "MULTIPOLE", "ESP_AT_NUCLEI", "GRID_ESP", "GRID_FIELD")
_POLARIZABILITY = "DIPOLE_POLARIZABILITIES"
_SPIN_DENSITY = "SPIN_DENSITY"
POLARIZABILITY_VARIABLES = [f"DIPOLE POLARIZABILITY {a}{b}" for a, b in product("XYZ", repeat=2)]
_UNRELAXED_DIPOLE = """\
The response equations did not converge, so the dipole is that of plain DNO.
So are any infrared intensities. The energy and its derivatives are not affected."""


def compute(job: Calculation, wanted: list[str]) -> Any:
    """The wavefunction, with the properties of these upper-case names."""
    if responds := _POLARIZABILITY in wanted:
        check_polarizability(job)
    if has_spin_density := _SPIN_DENSITY in wanted:
        spin_density.check(job.method.model.self_consistent)
    if responds or has_spin_density:
        wanted = [e for e in wanted if e not in (_POLARIZABILITY, _SPIN_DENSITY)] or ["DIPOLE"]
    for entry in wanted:
        if entry.endswith("POLARIZABILITIES"):
            raise ValidationError(f"ΔNO has no {entry.lower()}, only {_POLARIZABILITY.lower()}.")
    psi4.driver.proc_util.oeprop_validator(wanted)
    electrostatic = [entry for entry in wanted if entry.startswith(_ELECTROSTATIC)]
    with job.solve(job.plan(), differentiate=bool(electrostatic) or responds) as solution:
        if responds:
            publish_polarizability(job, solution)
        if others := [entry for entry in wanted if entry not in electrostatic]:
            psi4.oeprop(solution.wfn, *others, title="DNO")
        density = solution.relaxed_density() if electrostatic else None
        if density is not None and electrostatic != ["DIPOLE"]:
            with wavefunction.with_density(solution.wfn, density.one_electron):
                psi4.oeprop(solution.wfn, *electrostatic, title=job.name.upper())
            if job.method.is_variational and job.system.is_isolated:
                moment = job.system.second_moment(density.one_electron)
                diagnostics.check_tensor("second moment", moment, solution.point.state())
        publish_dipoles(job, solution, density)
    wfn = solution.wfn
    del solution  # The spin density builds integrals of its own.
    if has_spin_density:
        spin_density.publish(job.system, wfn, job.report)
    return wfn


def energy_and_dipole(job: Calculation, relaxed: bool) -> Any:
    """The wavefunction of an energy call."""
    relaxed = relaxed and not (job.method.is_variational or job.method.holds_relaxed_density)
    with job.solve(job.plan(), differentiate=relaxed) as solution:
        density = None
        if relaxed:
            try:
                density = solution.relaxed_density()
            except NotConvergedError:  # Finite differences are the remedy for that, and go on.
                warn("unrelaxed dipole", _UNRELAXED_DIPOLE)
        publish_dipoles(job, solution, density)
        if job.caller.wants_polarizability:
            publish_polarizability(job, solution)
        return solution.wfn


def check_polarizability(job: Calculation) -> None:
    if job.method.model.averaged:
        raise ValidationError(
            f"dno_state {job.options.state} has no analytic polarizability, and no Raman "
            "activities. Take differences of the dipole that `properties` gives with perturb_h."
        )
    if not job.method.is_variational:
        raise ValidationError(
            f"{job.name} adds its functional after the minimisation, and has no polarizability. "
            "Use a self-consistent functional such as dno-b3lyp, or plain dno."
        )
    if job.system.solvent is not None:
        job.system.solvent.check_optical()


def publish_polarizability(job: Calculation, solution: Solution) -> None:
    dipoles = np.array([part.np for part in core.MintsHelper(job.system.basis).ao_dipole()])
    with converging_response(solution.wfn):
        tensor, is_reliable = polarizability(solution.point, dipoles)
    job.report.polarizability(tensor)
    if not is_reliable:
        diagnostics.warn_of_soft_mode()
    if job.system.is_isolated:
        diagnostics.check_tensor("polarizability", tensor, solution.point.state())
    parts = zip(POLARIZABILITY_VARIABLES, tensor.ravel().tolist(), strict=True)
    wavefunction.publish(solution.wfn, dict(parts))


def publish_dipoles(job: Calculation, solution: Solution, density: RelaxedDensity | None) -> None:
    """Publishes the ΔNO state's dipole and, given a relaxed density, the method's own."""
    dipole = _dipole(job.system, solution.wfn)
    variables = compat.dipole_variables("DNO", dipole)
    if job.method.is_variational or job.method.holds_relaxed_density:
        variables |= compat.dipole_variables(job.name.upper(), dipole)
    elif density is not None:
        relaxation = density.one_electron - wavefunction.density_of(solution.wfn)
        operators = core.MintsHelper(job.system.basis).ao_dipole()
        dipole = dipole + [np.vdot(part.np, relaxation) for part in operators]
        variables |= compat.dipole_variables(job.name.upper(), dipole)
        parts = "".join(f"{part:14.7f}" for part in dipole)
        job.report.line(f"  Relaxed {job.name.upper()} dipole [e a0]:{parts}\n")
    wavefunction.publish(solution.wfn, variables | compat.dipole_variables("CURRENT", dipole))


def _dipole(system: System, wfn: Any) -> Array:
    """(3,): the dipole. Psi4 knows of other origins, but always prints its table."""
    if output.is_silent() and not core.has_global_option_changed("PROPERTIES_ORIGIN"):
        shift = system.electrons.charge * system.shells.geometry.mean(axis=0)
        return system.dipole(wavefunction.density_of(wfn)) + shift
    psi4.oeprop(wfn, "DIPOLE", title="DNO")
    return compat.read_dipole("DNO")
