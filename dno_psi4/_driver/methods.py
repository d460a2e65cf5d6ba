"""The names of the methods, and the one place that tells their two families apart."""

from .._psi4 import parent
from .._theory.registry import methods
from .delta_no import DeltaNOMethod
from .method import Method
from .self_consistent import SelfConsistentMethod


def all_methods() -> list[str]:
    return [*methods(), *parent.method_names()]


def family_of(name: str) -> type[Method]:
    return DeltaNOMethod if name in methods() else SelfConsistentMethod
