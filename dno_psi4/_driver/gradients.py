"""Nuclear gradients, analytic or from energies, and their agreement with the point group."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from .._arrays import Array
from .._basis.geometry import without_torque
from .._errors import ValidationError
from .._integrals.plan import Plan
from .._psi4 import derivatives, differences, molecules, wavefunction
from .._psi4.compat import to_matrix
from .._psi4.options import temporarily
from .._psi4.surroundings import Surroundings
from .._psi4.system import System
from .._psi4.user_warnings import collecting, warn
from .._response.z_vector import RelaxedDensity
from . import output
from .calculation import Calculation, Solution
from .properties import energy_and_dipole, publish_dipoles, publish_polarizability
from .response_errors import converging_response
from .summary import Summary

_BROKEN_SYMMETRY = 1e-4  # Eh/bohr of gradient outside the molecule's point group


def compute(job: Calculation, keywords: dict[str, Any]) -> Any:
    """The wavefunction, with its gradient. The keywords set up any displaced geometries."""
    if job.system.is_composite:
        raise ValidationError(
            f"There is no analytic gradient with scf_type {job.system.scf_type}. Use df or direct."
        )
    tiles = job.plan().tiles  # Too little memory for even the energy is an error.
    layout, is_variational = job.method.model.layout, job.method.is_variational
    obstacle = job.method.gradient_obstacle()
    try:
        plan = job.plan(derivatives.memory(job.system, layout, tiles, is_variational))
    except ValidationError:
        obstacle = "this little memory"
        if job.caller.wants_coupling:
            raise
    if obstacle is None:
        with job.solve(plan, differentiate=True) as solution:
            wfn, gradient = solution.wfn, analytic(job, plan, solution)
    else:
        differences.settings()  # This call refuses a bad step before any work.
        job.report.line(
            f"\n  DNO has no analytic gradient with {obstacle}: using finite differences.\n"
        )
        wfn = energy_and_dipole(job, relaxed=True)
        gradient = _differences(job, keywords).gradient()
    publish(job, wfn, gradient)
    return wfn


def publish(job: Calculation, wfn: Any, gradient: Array) -> None:
    """Gives the output and the wavefunction the gradient (atoms, 3)."""
    gradient = _symmetrized(job, gradient)
    job.report.gradient(gradient, job.atoms)
    wfn.set_gradient(to_matrix(gradient))
    names = ("CURRENT GRADIENT", f"{job.name.upper()} TOTAL GRADIENT")
    wavefunction.publish(wfn, dict.fromkeys(names, gradient))


def analytic(job: Calculation, plan: Plan, solution: Solution) -> Array:
    """(atoms, 3): the gradient of a differentiated solution, whose dipoles are published."""
    with converging_response(solution.wfn):
        for name, density in job.method.further_densities(solution.energy):
            wavefunction.publish(solution.wfn, {name: _of_density(job, plan, solution, density)})
    density = solution.relaxed_density()
    gradient = _of_density(job, plan, solution, density)
    publish_dipoles(job, solution, density)
    if job.caller.wants_polarizability:
        publish_polarizability(job, solution)
    return gradient


def _of_density(job: Calculation, plan: Plan, solution: Solution, density: RelaxedDensity) -> Array:
    system = job.system
    gradient = job.method.integral_gradient(solution.point, density)
    gradient += density.explicit_gradient
    if not system.is_isolated:
        gradient += _in_surroundings(system, plan, density.one_electron, solution.wfn)
    elif job.method.has_grid and system.solvent is None:  # A cavity's torque is not slight.
        # The grid does not rotate. Its slight torque is a large force on short arms.
        gradient = without_torque(system.shells.geometry, gradient)
    return gradient


def _in_surroundings(system: System, plan: Plan, density: Array, wfn: Any) -> Array:
    """(atoms, 3): the surroundings' gradient. The gradient on the point charges is published."""
    surroundings = Surroundings.of(system)
    assert surroundings is not None
    by_atom, by_charge = surroundings.gradients(system, plan.tiles, density)
    if len(by_charge):
        wavefunction.publish(wfn, {"DNO POINT CHARGE GRADIENT": by_charge})
    return by_atom


def _differences(job: Calculation, keywords: dict[str, Any]) -> differences.Differences:
    """Finite differences whose displaced geometries start from the solution of `job`."""

    def energy(geometry: Array) -> float:
        molecule = molecules.in_c1(job.system.original, geometry)
        # docc and socc count by irrep, and only steer an SCF that is no longer the guess.
        unsteered = temporarily(scf__docc=None, scf__socc=None)
        is_brief = not output.is_verbose()
        with wavefunction.keeping_variables(), collecting() as warnings, unsteered:
            with output.held_back() if is_brief else nullcontext():
                system = System({**keywords, "molecule": molecule}, job.caller)
                options = replace(job.options, checkpoint=None)
                nearby = Calculation(job.name, system, options, job.caller)
                with nearby.solve(nearby.plan()) as solution:
                    found = solution.energy.differentiated
            if is_brief:
                Summary.of(job.name, solution.wfn, warnings).write_line()
            return found

    return differences.Differences(job.system, energy)


def _symmetrized(job: Calculation, gradient: Array) -> Array:
    """The gradient, symmetrised where Psi4 relies on a point group that the energy may break."""
    symmetric = molecules.symmetric_part_of(job.system.original, gradient)
    is_held = job.caller.takes_hessian or job.caller.optimizes
    if abs(symmetric - gradient).max() < _BROKEN_SYMMETRY:
        # In an isolated molecule so little is the noise of the grid.
        return symmetric if is_held or job.system.is_isolated else gradient
    if is_held:
        _object_to_point_group(job)
        return symmetric
    job.report.line(f"  Note: {_broken_symmetry(job)}, and so does the gradient.")
    return gradient


def check_psi4s_differences(job: Calculation, keywords: dict[str, Any]) -> None:
    """Objects to a broken point group, since Psi4's differences use only symmetric motions."""
    tolerated = _BROKEN_SYMMETRY if job.system.is_isolated else 0.1 * _BROKEN_SYMMETRY
    if _differences(job, keywords).asymmetry() > tolerated:
        _object_to_point_group(job)


def _broken_symmetry(job: Calculation) -> str:
    culprit = "lowest DNO solution" if job.system.is_isolated else "energy in this field"
    return (
        f"The {culprit} breaks the molecule's {job.system.original.schoenflies_symbol()} symmetry"
    )


def _object_to_point_group(job: Calculation) -> None:
    finding, remedy = _broken_symmetry(job), "Add `symmetry c1` to the molecule."
    if job.caller.takes_hessian:
        remedy += " dno_psi4.vibrations assumes no symmetry."
    if job.caller.takes_hessian or not job.caller.optimizes:
        raise ValidationError(f"{finding}, which Psi4's finite differences rely on. {remedy}")
    warn("held point group", f"{finding}, to which the steps are held.\n{remedy}")
