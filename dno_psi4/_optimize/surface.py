"""The minimised energy as a function of orbital rotations and amplitudes, with its derivatives.

A point's coordinates are the non-redundant elements of Y in C exp(Y), Eqs. (53)–(55) of the
paper, then the changes of those amplitudes that are not held at a bound, and then those of any spin
function.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import is_
from typing import Protocol

import numpy as np

from .._arrays import Array, Indices, Mask, rotated, suits_single_precision, symmetric_part
from .._basis.populations import Populations
from .._basis.shells import Shells
from .._integrals.base import Integrals
from .._theory.energy import DNO_TERMS
from .._theory.layout import Layout
from .._theory.pair_model import HighSpin, PairModel
from .._theory.solvation import Solvation, solvation_in
from .._theory.spin_function import SpinFunction, SpinHessian
from .._theory.state import State
from .._theory.term import Derivatives, Level, Term, total
from .._theory.trial import Change, Trial
from . import dense_hessian
from .amplitudes import free_variables, optimize_amplitudes, within_bounds
from .parameters import AMPLITUDES, SINGLE_PRECISION


class ApproximateHessian(Protocol):
    def survives(self, generator: Array) -> bool:
        """Notes a rotation (M, M) of the orbitals, and says whether this Hessian still serves."""
        ...

    def solve(self, vector: Array, free: Mask) -> Array:
        """Applies the inverse Hessian, for a point with these free amplitudes."""
        ...


@dataclass
class Surface:
    shells: Shells
    overlap: Array  # (K, K)
    hamiltonian: Array  # (K, K): the core Hamiltonian
    nuclear_energy: float
    integrals: Integrals
    model: PairModel
    orbital_count: int  # M
    terms: tuple[Term, ...]  # whose sum is minimised
    preconditioner: Callable[["SurfacePoint"], ApproximateHessian]
    level: Level = Level.FINE  # of those terms
    responses: int = 0  # the number of Hessian products so far
    fixed_angle: bool = False  # Whether the last pair's two orbitals may not mix with each other.
    has_spin_function: bool = False  # Whether its points have one.

    @cached_property
    def rotations(self) -> Indices:
        layout = self.model.layout
        rotations = layout.rotations(self.orbital_count, self.has_spin_function)
        if not self.fixed_angle:
            return rotations
        return rotations[(rotations != layout.members[-1, ::-1]).any(axis=1)]

    @cached_property
    def populations(self) -> Populations:
        return Populations(self.shells, self.overlap)

    @property
    def solvation(self) -> Solvation | None:
        return solvation_in(self.terms)

    def noise(self, energy: float) -> float:
        """The error of an energy beyond that of double precision."""
        if self.level is Level.SEARCH:
            return SINGLE_PRECISION.noise * abs(energy)
        return 0.0 if self.solvation is None else self.solvation.continuum.noise

    def at(self, level: Level) -> "Surface":
        """This surface at a lower level of accuracy, or itself if no term has one."""
        terms = tuple(term.at(level) for term in self.terms)
        return self if self._has(terms) else replace(self, terms=terms, level=level)

    def coarse(self, point: "SurfacePoint") -> "Surface | None":
        """A cheap surrogate of this surface near the point, if there is one."""
        lower = self.at(Level.COARSE)
        terms, integrals = tuple(term.surrogate(point.trial) for term in lower.terms), None
        if suits_single_precision(point.orbitals):
            integrals = self.integrals.coarse(point.occupied)
        if integrals is None and self._has(terms):
            return None
        return replace(lower, integrals=integrals or self.integrals, terms=terms)

    def point(
        self, layout: Layout, orbitals: Array, amplitudes: Array, spin: SpinFunction | None = None
    ) -> "SurfacePoint":
        """A point with any number of pairs, from orbitals (K, M) and amplitudes (k,).

        If the pair model couples spins, the spin function gets all the freedom that fits.
        """
        if self.model.high_spin is HighSpin.COUPLED and layout.pairs:
            sizes = abs(orbitals[:, layout.closed : layout.occupied])
            closeness, held = sizes.T @ abs(self.overlap) @ sizes, layout.partners[layout.is_held]
            spin = (spin or SpinFunction.perfect_pairing(layout)).merged(closeness, held)
        if spin is not None and not (spin.size or layout.joined):
            spin = None
        model = replace(self.model, layout=layout)
        surface = replace(self, model=model, has_spin_function=spin is not None)
        return SurfacePoint(
            surface, orbitals, amplitudes.reshape(layout.pairs, layout.vacants), spin
        )

    def _has(self, terms: tuple[Term, ...]) -> bool:
        return all(map(is_, terms, self.terms))


class SurfacePoint:
    """The energy and gradient are computed at once, and second derivatives on demand."""

    def __init__(
        self,
        surface: Surface,
        orbitals: Array,
        amplitudes: Array,
        spin: SpinFunction | None = None,
        *,
        best_amplitudes: bool = False,
        preconditioner: ApproximateHessian | None = None,
        estimate: Surface | None = None,
    ) -> None:
        """Evaluates the surface at orthonormal orbitals (K, M) and amplitudes (pairs, vacants).

        With `best_amplitudes`, ΔNO's own energy is first minimised over the amplitudes. A cheaper
        surface may `estimate` the value and the gradient, at a point that is about to be left.
        """
        self.surface = surface
        self.orbitals, self.spin = orbitals, spin
        self.occupied = np.ascontiguousarray(orbitals[:, : surface.model.layout.occupied])
        self._preconditioner = preconditioner
        self._swapped = False  # Whether the two orbitals of a pair swapped in the step to here.
        fixed = surface.shells, surface.hamiltonian, surface.integrals, surface.model
        correlations = None if spin is None else spin.correlations
        self.trial = Trial(*fixed, self.occupied, amplitudes, correlations)
        if best_amplitudes and amplitudes.size:
            self.trial = replace(self.trial, amplitudes=optimize_amplitudes(self.trial))
        self.amplitudes, self.density = self.trial.amplitudes, self.trial.density

        estimate = estimate or surface
        evaluations = [term.evaluate(self.trial, electronic=True) for term in estimate.terms]
        self.value = surface.nuclear_energy + sum(each.energy for each in evaluations)
        self.noise = estimate.noise(self.value)
        by_orbital, by_amplitude = total(each.derivatives for each in evaluations)
        self.generalized_fock = orbitals.T @ by_orbital  # (M, n): φ_a · ∂E/∂φ_p
        self._by_variable = by_amplitude
        self.free: Mask = ~surface.model.layout.is_held
        if self._is_bounded:
            self.free = free_variables(surface.model.layout, self.amplitudes, by_amplitude)
        self.gradient = self.to_coordinates(self.generalized_fock, by_amplitude)

    @property
    def _is_bounded(self) -> bool:
        """Whether θ = 0 is a bound. With a triplet weight or an open singlet, a pair stays open."""
        return self.spin is None and not self.surface.model.averaged

    def state(self) -> State:
        return self.trial.state(self.spin)

    @property
    def deltas(self) -> Array:
        """(pairs,): the Δ of each pair's first vacant."""
        return self.density.occupations[self.surface.model.layout.members[:, 1]] / 2

    @property
    def couplings(self) -> Array:
        """(N, N): the energy's derivatives by the spin correlations, where there are any."""
        return self._by_correlation(self._by_variable)

    def _by_correlation(self, by_variable: Array) -> Array:
        return by_variable[self.amplitudes.size :].reshape((self.surface.model.layout.active,) * 2)

    def to_coordinates(self, by_orbital: Array, by_amplitude: Array) -> Array:
        """A gradient from derivatives by Y, either (M, n) or (M, M), and by the variables (v,)."""
        full = np.zeros((self.surface.orbital_count,) * 2)
        full[:, : by_orbital.shape[1]] = by_orbital
        a, p = self.surface.rotations.T
        parts = [full[a, p] - full[p, a], by_amplitude[: self.amplitudes.size][self.free]]
        if self.spin is not None:
            parts.append(self.spin.gradient(self._by_correlation(by_amplitude)))
        return np.concatenate(parts)

    def from_coordinates(self, vector: Array) -> tuple[Array, Array]:
        """The antisymmetric Y (M, M), and the first-order change of the variables (v,)."""
        generator, change, of_spin = self._unpacked(vector)
        if self.spin is not None:
            change = np.r_[change, self.spin.change(of_spin).ravel()]
        return generator, change

    def _unpacked(self, vector: Array) -> tuple[Array, Array, Array]:
        """Y (M, M), the change of the amplitudes (k,), and the spin function's coordinates."""
        a, p = self.surface.rotations.T
        generator = np.zeros((self.surface.orbital_count,) * 2)
        generator[a, p] = vector[: len(a)]
        generator[p, a] = -vector[: len(a)]
        amplitude_change = np.zeros(self.amplitudes.size)
        amplitude_change[self.free] = vector[len(a) : self._first_of_spin]
        return generator, amplitude_change, vector[self._first_of_spin :]

    @property
    def _first_of_spin(self) -> int:
        return len(self.surface.rotations) + int(self.free.sum())

    def moved(self, step: Array) -> "SurfacePoint":
        generator, amplitude_change, of_spin = self._unpacked(step)
        orbitals = rotated(self.orbitals, generator, self.occupied.shape[1])
        amplitudes: Array = self.amplitudes + amplitude_change.reshape(self.amplitudes.shape)
        signs = 1.0 if self._is_bounded else np.copysign(1, amplitudes)
        amplitudes, crossed = within_bounds(signs * amplitudes, AMPLITUDES.swap_margin)
        spin = self.spin and self.spin.moved(of_spin)
        swapped = self.surface.model.layout.members[crossed]
        orbitals[:, swapped] = orbitals[:, swapped[:, ::-1]]
        inherited = self._preconditioner
        self.release()  # A rejected step is shortened without it.
        if inherited is not None and (crossed.any() or not inherited.survives(generator)):
            inherited = None
        point = SurfacePoint(
            self.surface, orbitals, signs * amplitudes, spin, preconditioner=inherited
        )
        point._swapped = bool(crossed.any())
        return point

    def continues(self, earlier: "SurfacePoint") -> bool:
        return not self._swapped and np.array_equal(self.free, earlier.free)

    def coarse(self) -> "SurfacePoint | None":
        if (surface := self.surface.coarse(self)) is None:
            return None
        point = self.on(surface)
        return point if point.continues(self) else None

    def in_place_of(self, other: "SurfacePoint") -> "SurfacePoint":
        return other.on(self.surface)

    def at(self, level: Level) -> "SurfacePoint":
        """This point at a lower level of accuracy."""
        surface = self.surface.at(level)
        return self if surface is self.surface else self.on(surface)

    def on(self, surface: Surface, estimate: Surface | None = None) -> "SurfacePoint":
        """This point's orbitals and amplitudes on another surface with the same layout."""
        state = self.orbitals, self.amplitudes, self.spin
        return SurfacePoint(surface, *state, preconditioner=self._preconditioner, estimate=estimate)

    def response(self, changes: Sequence[Change], rough: bool = False) -> list[Derivatives]:
        """The first-order change of the energy's derivatives, for each displacement."""
        self.surface.responses += len(changes)
        rough = rough and self._well_conditioned
        by_term = [term.response(self.trial, changes, rough) for term in self.surface.terms]
        return [total(parts) for parts in zip(*by_term, strict=True)]

    def hessian_products(self, vectors: Array, rough: bool = False) -> Array:
        n, fock = self.occupied.shape[1], self.generalized_fock
        steps = [self.from_coordinates(vector) for vector in vectors]
        changes = [Change(self.orbitals @ y[:, :n], amplitudes) for y, amplitudes in steps]
        responses, products = self.response(changes, rough), []
        for (generator, _), (by_orbital, by_amplitude) in zip(steps, responses, strict=True):
            product = -0.5 * fock @ generator[:n]  # From the ½Y² of exp(Y), as is the next term.
            product[:, :n] += self.orbitals.T @ by_orbital - 0.5 * generator @ fock
            products.append(self.to_coordinates(product, by_amplitude))
        return np.array(products) + self.spin_products(vectors)

    def spin_products(self, vectors: Array) -> Array:
        """The part of those products that comes from the spin function's own curvature."""
        products, own = np.zeros_like(vectors), slice(self._first_of_spin, None)
        if self.spin is not None:
            products[:, own] = [self._spin_hessian.product(vector[own]) for vector in vectors]
        return products

    def hessian(self) -> Array:
        """The whole Hessian: in closed form for plain ΔNO, and otherwise from its products."""
        if self.surface.terms != DNO_TERMS:
            return symmetric_part(self.hessian_products(np.eye(self.gradient.size)))
        rotations = self.surface.rotations
        return dense_hessian.build(
            self.trial, self.orbitals, rotations, self.free, self.to_coordinates
        )

    def precondition(self, vector: Array) -> Array:
        if self._preconditioner is None:
            self._preconditioner = self.surface.preconditioner(self)
        if self.spin is None:
            return self._preconditioner.solve(vector, self.free)
        rest, of_spin = np.split(vector, [self._first_of_spin])
        of_spin = self._spin_hessian.precondition(of_spin)
        return np.r_[self._preconditioner.solve(rest, self.free), of_spin]

    def release(self) -> None:
        """Frees the preconditioner, the one large thing that a point holds."""
        self._preconditioner = None

    @cached_property
    def _spin_hessian(self) -> SpinHessian:
        assert self.spin is not None
        return self.spin.hessian(self.couplings)

    @cached_property
    def _well_conditioned(self) -> bool:
        """Whether Hessian products may run in single precision."""
        # A self-consistent functional has its Coulomb energy in double precision anyway.
        is_shallow = abs(self.trial.core_energies).max() < SINGLE_PRECISION.deepest_core
        is_shallow |= self.surface.model.self_consistent
        return bool(is_shallow and abs(self.orbitals).max() < SINGLE_PRECISION.largest_coefficient)
