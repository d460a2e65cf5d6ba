"""Nuclear Hessians and dipole derivatives of the self-consistent functionals."""

from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._arrays import Array, symmetric_part
from .._basis.geometry import normal_modes, torque_derivatives
from .._errors import ValidationError
from .._integrals import fitted_hessian, one_electron_hessian
from .._integrals.hybrid import FittedHybrid
from .._integrals.plan import Plan
from .._integrals.point_charges import CHARGES_AT_ONCE
from .._numerics.parameters import KRYLOV
from .._optimize.kohn_sham_parameters import HESSIAN
from .._optimize.surface import SurfacePoint
from .._psi4 import derivatives, grid, harmonic, second_derivatives
from .._psi4.system import System
from .._psi4.threads import threads
from .._psi4.user_warnings import warn
from .._response.hessian import multipliers, relaxed_hessian
from .._theory.hybrid import HybridRepulsion
from .._theory.term import NuclearHessian, total
from . import gradients
from .calculation import Calculation
from .response_errors import converging_response

_WAVENUMBER = 5140.487  # cm⁻¹, of a force constant of one Eh/bohr² on a mass of one u
_TOLERATED = 2.0  # cm⁻¹
_COARSE_GRID = """\
The grid may have moved the frequency at {:.0f} 1/cm by {:.0f} 1/cm, and others by less.
That is an estimate, from how the Hessian depends on the molecule's orientation. For better ones,
optimise and compute them with `set dft_radial_points {}` and `set dft_spherical_points {}`."""


class _Room(NamedTuple):
    """How a Hessian uses the memory."""

    plan: Plan
    rows: int  # of fitting functions at once
    stored: int  # doubles, of derivative integrals. The rest of those go to the disk.
    threads: int  # on the grid and in the response
    vectors: int  # of the response's subspace


class NotAnalytic(Exception):
    """The Hessian cannot be analytic with what the message names. No work has been done."""


def _checked_room(job: Calculation) -> _Room:
    if job.system.solvent is not None:
        raise NotAnalytic("a solvent")
    if job.system.fitting_shells is None:
        raise NotAnalytic(f"scf_type {job.system.scf_type.lower()}")
    if (obstacle := job.method.hessian_obstacle() or job.method.gradient_obstacle()) is not None:
        raise NotAnalytic(obstacle)
    try:
        return _room(job)
    except ValidationError:
        raise NotAnalytic("this little memory") from None


def _room(job: Calculation) -> _Room:
    """The least that a Hessian needs, and more where the memory setting has room."""
    system, demand = job.system, job.method.demand(0, 0)
    assert system.fitting_shells is not None
    shells, fitting = system.shells, system.fitting_shells.functions
    # Psi4 has had a gradient first, so the pairs are known. Each may add its two halves.
    layouts = [state.layout for state in job.caller.solutions[-1:]]
    n = max([demand.orbitals, *(layout.occupied + 2 * layout.pairs for layout in layouts)])
    count, k = shells.geometry.size + 3, int(shells.cartesian_sizes.sum())
    fields = 4 * _core.BATCH_SIZE
    on_grid = count * (n * (k + fields) + count * _core.BATCH_SIZE // 3) + 5 * k * fields
    thread = max(on_grid, HESSIAN.largest_block * (5 * k * n + demand.tiles.size))
    vector = 3 * n * k
    solver = KRYLOV.most_vectors * vector + 5 * HESSIAN.largest_block * k**2 + thread
    charges = 3 * CHARGES_AT_ONCE * k * int(np.bincount(shells.function_atoms).max())

    def integrals(rows: int) -> int:
        return fitted_hessian.memory(shells, fitting, n, rows) + fitting * demand.tiles.largest

    least = max(solver, integrals(HESSIAN.fewest_rows), charges * bool(system.potentials))
    least = max(least, derivatives.memory(system, job.method.model.layout, demand.tiles, True))
    plan = job.plan(least + HESSIAN.arrays * count * n * k)
    spare = plan.spare // 3  # The kernels f_xc may take the rest.
    rows = (
        HESSIAN.most_rows if integrals(HESSIAN.most_rows) < least + spare else HESSIAN.fewest_rows
    )
    more_threads = min(plan.threads - 1, (least + spare - solver) // thread)
    more_vectors = (least + spare - solver - more_threads * thread) // vector
    vectors = min(KRYLOV.most_vectors + more_vectors, HESSIAN.vectors_for_each * count)
    stored = least + spare - integrals(rows)
    return _Room(plan, rows, stored, 1 + more_threads, max(vectors, KRYLOV.most_vectors))


def compute(job: Calculation, keywords: dict[str, Any]) -> Any:
    """The wavefunction, with its gradient, its Hessian and the dipole's derivatives."""
    system, room = job.system, _checked_room(job)
    with job.solve(room.plan, differentiate=True) as solution:
        gradient = gradients.analytic(job, room.plan, solution)
        with converging_response(solution.wfn):
            hessian, by_dipole = _relaxed(job, room, solution.point)
    if system.is_isolated:
        torque = torque_derivatives(system.shells.geometry, gradient, hessian)
        hessian = hessian - symmetric_part(torque)
        _check_grid(system, hessian, torque)
    gradients.publish(job, solution.wfn, gradient)
    irrep = keywords.get("findif_irrep", -1)
    harmonic.publish(solution.wfn, system.original, job.name, hessian, by_dipole, irrep)
    return solution.wfn


def _check_grid(system: System, hessian: Array, torque: Array) -> None:
    """Warns of a grid that is too coarse. It gives force constants errors like the torque's."""
    masses = [system.molecule.mass(atom) for atom in range(system.molecule.natom())]
    squares, modes = normal_modes(system.shells.geometry, np.array(masses), hessian)
    shifts = np.linalg.norm(torque @ modes, axis=0) * np.linalg.norm(modes, axis=0)
    errors = _WAVENUMBER * (np.sqrt(abs(squares) + shifts) - np.sqrt(abs(squares)))
    if errors.max(initial=0) > _TOLERATED:
        frequency = _WAVENUMBER * np.sqrt(abs(squares[errors.argmax()]))
        radial, spherical = grid.finer_sizes()
        warn("coarse grid", _COARSE_GRID.format(frequency, errors.max(), radial, spherical))


def _relaxed(job: Calculation, room: _Room, point: SurfacePoint) -> tuple[Array, Array]:
    """The Hessian (3N, 3N) and the dipole's derivatives (3N, 3), which are those by a field too."""
    system, trial, terms = job.system, point.trial, point.surface.terms
    (hybrid,) = (term.integrals for term in terms if isinstance(term, HybridRepulsion))
    assert isinstance(hybrid, FittedHybrid)
    parts = [
        second_derivatives.two_electron(system, room.plan, hybrid, trial, room.rows, room.stored),
        second_derivatives.one_electron(system, room.plan, trial),
    ]
    weighted = trial.orbitals @ multipliers(point) @ trial.orbitals.T
    overlap = one_electron_hessian.overlap(system.shells, trial.orbitals, weighted)
    field, by_dipole = second_derivatives.dipole(system, trial)
    with threads(room.threads):
        nuclei = total(parts + [term.nuclear_hessian(trial) for term in terms])
        fixed = NuclearHessian(
            np.block(
                [[nuclei.explicit - overlap.hessian, by_dipole], [by_dipole.T, field.explicit]]
            ),
            np.concatenate([nuclei.orbitals, field.orbitals]),
            np.concatenate([nuclei.variables, field.variables]),
        )
        del parts, nuclei
        overlaps = np.pad(overlap.applied, [(0, 3), (0, 0), (0, 0)])
        both = relaxed_hessian(point, fixed, overlaps, room.vectors)
    return both[:-3, :-3], both[:-3, -3:]
