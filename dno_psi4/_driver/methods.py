"""From a method's name and the options to its terms, and to the state that it is made for."""

from dataclasses import replace
from functools import partial

from .._errors import ValidationError
from .._psi4 import grid, libxc
from .._psi4.system import System
from .._theory.delta_no import HighSpin
from .._theory.dispersion import HEAVIEST_ELEMENT
from .._theory.functional import Functional, Settings
from .._theory.method import Method, with_functional
from .._theory.registry import FUNCTIONALS, methods
from .options import Options

_CONVERGENCE = 1e-7  # An added functional's error is of first order in the gradient.


def build_method(
    name: str, system: System, options: Options, for_force_constants: bool = False
) -> Method:
    """Also checks the grid's options, and that the method is defined for every element."""
    if name not in FUNCTIONALS:
        return Method(name)
    own = functional_of(name, options)
    grid.check(system)
    if own.dispersion and system.shells.atomic_numbers.max() > HEAVIEST_ELEMENT:
        raise ValidationError(
            f"The dispersion of {name} is not defined beyond plutonium. Use dno-tpbe0."
        )
    plain = replace(options, dc_coefficient="auto")  # That option is for the method called.
    companions = {other: functional_of(other, plain) for other in own.companions}
    pieces = partial(grid.fixed if own.fixed_grid else grid.moving, system)
    return with_functional(name, own, companions, pieces, for_force_constants)


def functional_of(name: str, options: Options) -> Functional:
    """For plain ΔNO, it is a functional with no terms."""
    if name not in FUNCTIONALS:
        return Functional({})
    coefficient = None if isinstance(options.dc_coefficient, str) else options.dc_coefficient
    return FUNCTIONALS[name](Settings(coefficient, options.fhc_scale, libxc.evaluate))


def is_self_consistent(name: str) -> bool:
    """Whether a method of this plugin minimises one of Psi4's functionals."""
    return name not in methods()


def with_own_defaults(name: str, options: Options) -> Options:
    """The options, with the method's own values in place of "auto" where it has fixed ones."""
    if is_self_consistent(name):
        return options
    return replace(
        options,
        pairs=functional_of(name, options).pairs if options.pairs == "auto" else options.pairs,
        convergence=_CONVERGENCE if options.convergence == "auto" else options.convergence,
    )


def high_spin_of(name: str, options: Options) -> HighSpin:
    return functional_of(name, options).high_spin if options.hsc else HighSpin.NONE
