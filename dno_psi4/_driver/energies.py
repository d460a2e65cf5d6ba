"""A method's energy at the ΔNO minimum, term by term."""

from dataclasses import dataclass, replace

import numpy as np

from .._errors import ValidationError
from .._functionals import FUNCTIONALS, quadrature
from .._functionals.dispersion import HEAVIEST_ELEMENT
from .._functionals.functional import Functional, Settings
from .._host import grid, internals, libxc
from .._host.reference import System
from .._model.delta_no import HighSpin, Model
from .._model.state import Derivatives
from .._solver import amplitudes, exchange_correlation
from .._solver.surface import SurfacePoint
from .options import Options

_CONTINUATION = "continuation"


def total_of(method: str) -> str:
    """The name of its variable."""
    return f"{method.upper()} TOTAL ENERGY"


def with_own_pairs(method: str, options: Options) -> Options:
    """The options, with the method's own rule in place of dno_pairs auto."""
    own = _functional(method, options).pairs
    return replace(options, pairs=own) if options.pairs == "auto" else options


def high_spin_of(method: str, options: Options) -> HighSpin:
    return _functional(method, options).high_spin if options.hsc else HighSpin.NONE


def chooses_state(method: str, options: Options) -> bool:
    return _functional(method, options).chooses_state


@dataclass(frozen=True)
class Result:
    variables: dict[str, float]
    differentiable: float  # the energy whose slopes are the forces
    derivatives: Derivatives | None = None  # of what it adds to ΔNO, if they were asked for


class Energies:
    """Building one checks the grid's options, and that the elements are known."""

    def __init__(self, method: str, system: System, options: Options) -> None:
        self._method = method
        self._system = system
        self._functionals = _functionals(method, options) if method in FUNCTIONALS else {}
        if self._functionals:
            grid.check(system)
            heaviest = system.shells.atomic_numbers.max()
            if self._functionals[method].dispersion and heaviest > HEAVIEST_ELEMENT:
                raise ValidationError(
                    f"The dispersion of {method} is not defined beyond plutonium. Use dno-tpbe0."
                )

    def at(self, point: SurfacePoint, differentiate: bool) -> Result:
        surface = point.surface
        pairing_only = Model(surface.model.layout, HighSpin.NONE).at(point.roots)
        without_correction = amplitudes.energy(pairing_only, point.one_electron, point.two_electron)
        variables = {
            "DNO HSC ENERGY": point.value - surface.nuclear_energy - without_correction,
            total_of("dno"): point.value,
        }
        if not self._functionals:
            return Result(variables, point.value)

        called = self._functionals[self._method]
        own = dict(called.terms)
        if called.continuation is not None and internals.wants_force_constants():
            own[_CONTINUATION] = called.continuation
        integrals, derivatives = quadrature.integrate(
            point.state(),
            grid.fixed(self._system) if called.fixed_grid else grid.moving(self._system),
            {name: term for f in self._functionals.values() for name, term in f.terms.items()}
            | own,
            own if differentiate else (),
        )
        replaceable = exchange_correlation.energy(point)
        if called.kept != 1:
            variables["DNO EXCHANGE-CORRELATION ENERGY"] = replaceable
        if derivatives is not None:
            derivatives = _with_those_beside_the_grid(derivatives, called, point)
        for method, functional in self._functionals.items():
            parts = {name: integrals[name] for name in functional.terms}
            parts |= _beside_the_grid(method, functional, point)
            total = point.value + (functional.kept - 1) * replaceable + sum(parts.values())
            variables |= parts | {total_of(method): total}
        differentiable = variables[total_of(self._method)] + integrals.get(_CONTINUATION, 0.0)
        return Result(variables, differentiable, derivatives)


def _beside_the_grid(method: str, functional: Functional, point: SurfacePoint) -> dict[str, float]:
    parts = {}
    if functional.exchange is not None:
        weights = functional.exchange.weights(point.density.occupations)
        parts[f"{method.upper()} EXCHANGE ENERGY"] = float(np.vdot(weights, point.two_electron[1]))
    if functional.dispersion is not None:
        energy, _ = functional.dispersion.of(point.surface.shells)
        parts[f"{method.upper()} DISPERSION ENERGY"] = energy
    return parts


def _with_those_beside_the_grid(
    derivatives: Derivatives, functional: Functional, point: SurfacePoint
) -> Derivatives:
    if functional.kept != 1:
        derivatives = exchange_correlation.add_derivatives(derivatives, functional.kept - 1, point)
    if (exchange := functional.exchange) is not None:
        occupations = point.density.occupations
        slopes = exchange.by_occupation(occupations, point.two_electron[1])
        weights = exchange.weights(occupations)
        derivatives = exchange_correlation.add_exchange(derivatives, weights, slopes, point)
    if functional.dispersion is not None:
        _, gradient = functional.dispersion.of(point.surface.shells)
        derivatives = derivatives._replace(atoms=derivatives.atoms + gradient)
    return derivatives


def _functional(method: str, options: Options) -> Functional:
    if method not in FUNCTIONALS:
        return Functional({})
    coefficient = None if isinstance(options.dc_coefficient, str) else options.dc_coefficient
    return FUNCTIONALS[method](Settings(coefficient, options.fhc_scale, libxc.evaluate))


def _functionals(method: str, options: Options) -> dict[str, Functional]:
    """The method's companions, and last its own. dno_dc_coefficient is for that alone."""
    own, plain = _functional(method, options), replace(options, dc_coefficient="auto")
    return {other: _functional(other, plain) for other in own.companions} | {method: own}
