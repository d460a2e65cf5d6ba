"""The ΔNO energy as a function of orbital rotations and amplitudes, with its derivatives.

A point's coordinates are the non-redundant elements of Y in C exp(Y), then the changes of those
roots √Δ that are not held at a bound.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import _core
from .._arrays import Array, Indices, Mask, rotated, suits_single_precision
from .._basis.populations import Populations
from .._basis.shells import Shells
from .._integrals.base import Integrals
from .._model.delta_no import Model
from .._model.state import State
from . import amplitudes
from .preconditioner import Preconditioner

# A broken pair hovers about Δ = ½, and each swap of names costs a quasi-Newton descent its memory.
_SLACK = 0.1


@dataclass
class Surface:
    shells: Shells
    overlap: Array  # (K, K)
    hamiltonian: Array  # (K, K): the one-electron part
    nuclear_energy: float
    integrals: Integrals
    model: Model
    orbital_count: int  # M
    hessian_products: int = 0
    fixed_angle: bool = False  # Whether the last pair's two orbitals may not turn into each other.

    @cached_property
    def rotations(self) -> Indices:
        layout = self.model.layout
        rotations = layout.rotations(self.orbital_count)
        if not self.fixed_angle:
            return rotations
        return rotations[(rotations != layout.members[-1, ::-1]).any(axis=1)]

    @cached_property
    def populations(self) -> Populations:
        return Populations(self.shells, self.overlap)


class SurfacePoint:
    """The energy and gradient are computed at once, and second derivatives on demand."""

    def __init__(
        self,
        surface: Surface,
        orbitals: Array,
        roots: Array,
        *,
        relax: bool = False,
        preconditioner: Preconditioner | None = None,
    ) -> None:
        """From orthonormal orbitals (K, M) and roots. `relax` first minimises over the roots."""
        self.surface = surface
        self.orbitals = orbitals
        self.occupied = np.ascontiguousarray(orbitals[:, : surface.model.layout.occupied])
        self._preconditioner = preconditioner
        self._renamed = False  # Whether a head and its vacant swapped in the step to here.
        self._h_applied = surface.hamiltonian @ self.occupied
        self.one_electron = np.sum(self.occupied * self._h_applied, axis=0)  # h_pp

        self.density = surface.model.at(roots)
        potential, self.two_electron = self.integrals.terms(self.density.coupling)
        if relax and roots.size:
            roots = amplitudes.relax(surface.model, roots, self.one_electron, self.two_electron)
            self.density = surface.model.at(roots)
            potential = self.integrals.terms(self.density.coupling).potential
        self.roots = roots
        self.value = surface.nuclear_energy + amplitudes.energy(
            self.density, self.one_electron, self.two_electron
        )
        # (M, n): φ_a · ∂E/∂φ_p, the Lagrangian
        self.forces = orbitals.T @ (2 * self._h_applied * self.density.occupations + 4 * potential)
        slopes = self.density.energy_gradient(self.one_electron, self.two_electron)
        self.free: Mask = amplitudes.free_variables(surface.model.layout, roots, slopes)
        self.gradient = self.to_coordinates(self.forces, slopes)

    @property
    def integrals(self) -> Integrals:
        """The integrals over this point's orbitals."""
        self.surface.integrals.transform(self.occupied)
        return self.surface.integrals

    def state(self) -> State:
        model = self.surface.model
        return State(self.surface.shells, model.layout, self.occupied, self.roots, model.high_spin)

    def to_coordinates(self, by_orbital: Array, by_root: Array) -> Array:
        """A gradient from derivatives by Y, either (M, n) or (M, M), and by the roots (k,)."""
        full = np.zeros((self.surface.orbital_count,) * 2)
        full[:, : by_orbital.shape[1]] = by_orbital
        a, p = self.surface.rotations.T
        return np.concatenate([full[a, p] - full[p, a], by_root[self.free]])

    def from_coordinates(self, vector: Array) -> tuple[Array, Array]:
        """The antisymmetric Y (M, M) and the change of the roots (k,)."""
        a, p = self.surface.rotations.T
        generator = np.zeros((self.surface.orbital_count,) * 2)
        generator[a, p] = vector[: len(a)]
        generator[p, a] = -vector[: len(a)]
        root_change = np.zeros(self.roots.size)
        root_change[self.free] = vector[len(a) :]
        return generator, root_change

    def moved(self, step: Array) -> "SurfacePoint":
        generator, root_change = self.from_coordinates(step)
        orbitals = rotated(self.orbitals, generator, self.occupied.shape[1])
        roots, crossed = amplitudes.within_bounds(
            self.roots + root_change.reshape(self.roots.shape), _SLACK
        )
        swapped = self.surface.model.layout.members[crossed]
        orbitals[:, swapped] = orbitals[:, swapped[:, ::-1]]
        inherited = self._preconditioner
        self.release()  # A rejected step is shortened without it.
        if inherited is not None and (crossed.any() or not inherited.survives(generator)):
            inherited = None
        point = SurfacePoint(self.surface, orbitals, roots, preconditioner=inherited)
        point._renamed = bool(crossed.any())
        return point

    def continues(self, earlier: "SurfacePoint") -> bool:
        return not self._renamed and np.array_equal(self.free, earlier.free)

    def coarse(self) -> "SurfacePoint | None":
        fine = self.surface.integrals
        integrals = fine.coarse(self.occupied) if suits_single_precision(self.orbitals) else None
        if integrals is None:
            return None
        point = self._on(replace(self.surface, integrals=integrals))
        return point if point.continues(self) else None

    def in_place_of(self, other: "SurfacePoint") -> "SurfacePoint":
        return other._on(self.surface)

    def _on(self, surface: Surface) -> "SurfacePoint":
        return SurfacePoint(surface, self.orbitals, self.roots, preconditioner=self._preconditioner)

    def response(self, change: Array, root_change: Array, rough: bool) -> tuple[Array, Array]:
        """The change of ∂E/∂φ (K, n) and ∂E/∂roots (k,) with the orbitals (K, n) and roots (k,)."""
        self.surface.hessian_products += 1
        density = self.density
        occupation_change, coupling_change = density.change(root_change)
        terms = self.integrals.response(change, density.coupling, coupling_change, rough)
        one_electron = self.surface.hamiltonian @ change * density.occupations
        one_electron += self._h_applied * occupation_change
        by_root = self.root_hessian @ root_change + density.energy_gradient(
            2 * np.sum(change * self._h_applied, axis=0), terms.integrals
        )
        return 2 * one_electron + 4 * terms.potential, by_root

    def hessian_product(self, vector: Array, rough: bool = False) -> Array:
        n = self.occupied.shape[1]
        generator, root_change = self.from_coordinates(vector)
        by_orbital, by_root = self.response(
            self.orbitals @ generator[:, :n], root_change, rough and self._well_conditioned
        )
        total = -0.5 * self.forces @ generator[:n]  # From the ½Y² of exp(Y), as is the next term.
        total[:, :n] += self.orbitals.T @ by_orbital - 0.5 * generator @ self.forces
        return self.to_coordinates(total, by_root)

    def hessian(self) -> Array:
        orbitals, density, n = self.orbitals, self.density, self.occupied.shape[1]
        pairs = orbitals.T @ self.integrals.pairs() @ orbitals
        operators = pairs[:, range(n), range(n)]
        hamiltonian = orbitals.T @ self.surface.hamiltonian @ orbitals
        fock = 2.0 * np.tensordot(density.coupling, operators, ((0, 1), (0, 1)))
        fock += density.occupations[:, None, None] * hamiltonian
        rotations = self.surface.rotations
        hessian = np.empty((self.gradient.size,) * 2)
        hessian[: len(rotations), : len(rotations)] = _core.rotation_hessian(
            fock, pairs, density.coupling, rotations
        )
        for row, unit in enumerate(np.eye(self.roots.size)[self.free], start=len(rotations)):
            occupation_change, coupling_change = density.change(unit)
            by_orbital = 2 * hamiltonian[:, :n] * occupation_change
            by_orbital += 4 * np.einsum("tqp,tqap->ap", coupling_change, operators[..., :n])
            hessian[row] = hessian[:, row] = self.to_coordinates(
                by_orbital, self.root_hessian @ unit
            )
        return hessian

    def precondition(self, vector: Array) -> Array:
        if self._preconditioner is None:
            self._preconditioner = Preconditioner(self)
        return self._preconditioner.solve(vector, self.free)

    def release(self) -> None:
        """Frees the preconditioner, the one large thing that a point holds."""
        self._preconditioner = None

    @cached_property
    def root_hessian(self) -> Array:
        """(k, k), at fixed orbitals."""
        return self.density.energy_hessian(self.one_electron, self.two_electron)

    @cached_property
    def _well_conditioned(self) -> bool:
        """Whether single precision will do. Nearly dependent functions cancel too many digits."""
        return bool(abs(self.orbitals).max() < 50 and abs(self.one_electron).max() < 200)
