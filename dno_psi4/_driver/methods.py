"""The names of the methods, and the one place that tells their two families apart."""

from .._errors import ValidationError
from .._psi4 import parent
from .._theory.registry import methods
from .delta_no import DeltaNOMethod
from .method import Method
from .options import Options
from .self_consistent import SelfConsistentMethod
from .two_states import SINGLET_STATES, TwoStateMethod


def all_methods() -> list[str]:
    return [*methods(), *parent.method_names()]


def family_of(name: str) -> type[Method]:
    return DeltaNOMethod if name in methods() else SelfConsistentMethod


def class_of(name: str, options: Options) -> type[Method]:
    """The family, or its variant for the state that the options ask for."""
    if options.state not in SINGLET_STATES:
        return family_of(name)
    if name in methods():
        raise ValidationError(
            f"dno_state {options.state} needs a self-consistent functional, such as "
            f"dno-pbe50. With {name}, dno_state open-singlet gives an n → π* singlet."
        )
    return TwoStateMethod
