"""ddCOSMO, ddPCM and ddLPB. pyddx solves for the continuum, and the solute's side is ours.

The energy is f Ψ·X/2, for the solute's multipoles Ψ and a reaction potential X that is linear in
its potential Φ on the cavity. The adjoint equations give the derivative by Φ as −f ξ/2.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array
from .._basis.shells import Shells
from .._errors import ValidationError
from .._integrals.point_charges import PointCharges
from .._integrals.tiles import tiles_of
from .._theory.solvation import Continuum, Reaction
from .basis import nuclear_charges, shells_of
from .compat import core, to_array, to_matrix
from .multipoles import Multipoles, cavity_cells, psi4_cells

_TIGHTER = 0.01  # The minimiser compares energies that are closer than those of an SCF.
# Eh from beyond the spheres. A sound state has a hundredth of this, and a poor start a fifth.
_COLLAPSED = 0.1


class Ddx(Continuum):
    def __init__(self, basis: Any, options: Mapping[str, Any], as_in_psi4: bool) -> None:
        """The options are as Psi4 prepares them for its own interface."""
        shells, nuclear = shells_of(basis), nuclear_charges(basis.molecule())
        self._options, self._shells = options, shells
        self._static = _Solver(options, "solvent_epsilon")
        model, self.noise = self._static.model, _TIGHTER * options["solver"]["tol"]
        self._cavity = PointCharges(shells, tiles_of(shells), nuclear, np.array(model.cavity.T))
        radii, grid = model.sphere_radii, options["grid"]
        cells = psi4_cells(basis, shells, grid) if as_in_psi4 else cavity_cells(shells, radii, grid)
        self._multipoles = Multipoles(shells, cells, radii, _Harmonics(model, shells), as_in_psi4)
        self._nuclear_multipoles = model.multipole_psi(nuclear[None] / np.sqrt(4 * np.pi))
        self._nuclear_potentials = self._cavity.nuclear_potentials()

    def reaction(self, density: Array) -> Reaction:
        charges = self._multipoles.charges(density)
        state = self._solved(self._static, density, charges)
        if abs(self._multipoles.excess(state.x, charges)) / 2 > _COLLAPSED:
            raise ValidationError(
                "The electrons have collapsed into ddX's reaction potential outside the cavity, "
                "whose expansion diverges there. Lower ddx_lmax, enlarge the cavity's radii, or "
                "use pcm in place of ddx."
            )
        return Reaction(self._static.factor * state.energy(), self._potential(self._static, state))

    def response(self, change: Array, optical: bool = False) -> Array:
        if not change.any():  # pyddx measures its error relative to the solution.
            return np.zeros_like(change)
        solver = self._optical if optical else self._static
        state = self._solved(solver, change, self._multipoles.charges(change), with_nuclei=False)
        return self._potential(solver, state)

    def gradient(self, density: Array) -> Array:
        state = self._solved(self._static, density, self._multipoles.charges(density))
        charges = -state.xi / 2
        by_atom, by_charge = self._cavity.gradients(charges, density)
        # pyddx moves the cavity's points with their spheres, given the solute's field there.
        field = np.divide(-by_charge.T, charges, np.zeros((3, len(charges))), where=charges != 0)
        by_atom += state.solvation_force_terms({"e": field}).T
        return self._static.factor * (by_atom + self._multipoles.gradient(-state.x / 2, density))

    @cached_property
    def _optical(self) -> "_Solver":
        return _Solver(self._options, "solvent_epsilon_optical")

    def _solved(
        self, solver: "_Solver", density: Array, charges: Array, with_nuclei: bool = True
    ) -> Any:
        """The state of pyddx, for a density matrix (K, K) and its charges on the grid (points,)."""
        return solver.solve(
            with_nuclei * self._nuclear_multipoles - self._multipoles.of(charges),
            with_nuclei * self._nuclear_potentials + self._cavity.electronic_potentials(density),
            self._field(density, with_nuclei),
        )

    def _field(self, density: Array, with_nuclei: bool) -> Array | None:
        """(3, points): the solute's electric field on the cavity, if the solver needs it."""
        return None

    def _potential(self, solver: "_Solver", state: Any) -> Array:
        matrix = self._multipoles.matrix(state.x) + self._cavity.matrix(state.xi)
        return -solver.factor / 2 * matrix


class PoissonBoltzmann(Ddx):
    """An electrolyte, which also responds to the solute's field. It has no analytic gradient."""

    def __init__(self, basis: Any, options: Mapping[str, Any], as_in_psi4: bool) -> None:
        super().__init__(basis, options, as_in_psi4)
        model, nuclear = self._static.model, nuclear_charges(basis.molecule())
        self._mints, self._points = core.MintsHelper(basis), to_matrix(model.cavity.T)
        monopoles = nuclear[None] / np.sqrt(4 * np.pi)
        self._nuclear_field = model.multipole_electrostatics(monopoles)["e"]

    def gradient(self, density: Array) -> Array:
        return np.full_like(self._shells.geometry, np.nan)

    def _field(self, density: Array, with_nuclei: bool) -> Array:
        electronic = to_array(self._mints.electric_field_value(self._points, to_matrix(density))).T
        return with_nuclei * self._nuclear_field + electronic

    def _potential(self, solver: "_Solver", state: Any) -> Array:
        dipoles = self._mints.induction_operator(self._points, to_matrix(state.zeta_dip.T))
        return super()._potential(solver, state) - to_array(dipoles) / 2


class _Solver:
    """pyddx's continuum model with one dielectric constant."""

    def __init__(self, options: Mapping[str, Any], constant: str) -> None:
        import pyddx

        epsilon = options["dielectric"][constant]
        self.model = pyddx.Model(**options["model"], solvent_epsilon=epsilon)
        self.factor: float = 1 - 1 / epsilon if self.model.model == "cosmo" else 1.0
        self._new_state, self._tolerance = pyddx.State, _TIGHTER * options["solver"]["tol"]

    def solve(self, multipoles: Array, potentials: Array, field: Array | None) -> Any:
        """The state of pyddx, for Ψ (lm, atoms), Φ (points,) and any field (3, points)."""
        state = self._new_state(self.model, multipoles, potentials, field)
        try:
            if field is not None:  # Only ddLPB's solver needs these guesses.
                state.fill_guess(self._tolerance)
                state.fill_guess_adjoint(self._tolerance)
            state.solve(self._tolerance)
            state.solve_adjoint(self._tolerance)
        except RuntimeError as error:
            raise ValidationError(
                "The solvent's equations did not converge. Raise ddx_maxiter, or check the "
                f"cavity's radii. pyddx says: {' '.join(str(error).split())}"
            ) from None
        return state


class _Harmonics:
    """The spherical harmonics of pyddx, in its order and with its signs."""

    def __init__(self, model: Any, shells: Shells) -> None:
        self._model, self._centre = model, shells.geometry[0]

    def __call__(self, directions: Array) -> Array:
        points = self._centre + self._model.sphere_radii[0] * directions
        return np.array([self._model.scaled_ylm(point, 0) for point in points])
