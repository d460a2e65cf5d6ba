"""Psi4's options while we run."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

from .compat import core, holding_options, p4util

# The modules whose options ΔNO reads. A value that is local to one outranks the global value.
MODULES = ("THERMO", "FINDIF", "DDX", "SCF")


@cache
def names_in(module: str) -> list[str]:
    """Kept, since Psi4 declares all of a module's options anew for each such question."""
    names = core.get_global_option_list()
    return [name for name in names if core.option_exists_in_module(module, name)]


@cache
def psi4s_defaults() -> dict[str, Any]:
    """By lower-case name. Psi4 tells an option's default only while it is not set."""
    with holding_options():
        core.clean_options()
        values = {
            n: core.get_global_option(n) for n in core.get_global_option_list() if n != "EXTERN"
        }
        values |= {name: core.get_option("SCF", name) for name in names_in("SCF") if name in values}
    return {name.lower(): value for name, value in values.items()}


def basis_name() -> str:
    """The orbital basis set's name, or "" if none is set. Psi4 reads only the global option."""
    name: str = core.get_global_option("BASIS")
    return "" if name.lower() == "(auto)" else name


def overriding(**values: Any) -> AbstractContextManager[None]:
    """As `temporarily`, but these global values also outrank those that are local to a module."""
    local = {
        f"{module}__{name}": None
        for module in MODULES
        for name in map(str.upper, values)
        if core.option_exists_in_module(module, name)
        and core.has_local_option_changed(module, name)
    }
    return temporarily(**local, **values)


@contextmanager
def temporarily(**values: Any) -> Iterator[None]:
    """Sets options of Psi4, or unsets them for None. Names with scf__ are local to the SCF."""
    keys = [name.upper().split("__") for name in values]
    saved = p4util.OptionsState(*keys)
    try:
        for key, value in zip(keys, values.values(), strict=True):
            if value is None:
                _unset(*key)
            else:
                (core.set_local_option if len(key) == 2 else core.set_global_option)(*key, value)
        yield
    finally:
        saved.restore()


def _unset(*key: str) -> None:
    # Psi4 marks an array as set again whenever one of its elements is read.
    is_array = isinstance(core.get_global_option(key[-1]), list)
    if len(key) == 2:
        if is_array:
            core.set_local_option(*key, [])
        core.revoke_local_option_changed(*key)
    if is_array:
        core.set_global_option(key[-1], [])
    core.revoke_global_option_changed(key[-1])
