"""Global options of a plugin's own, inside Psi4's table or, from Psi4 1.13, beside it."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from . import internals
from .compat import core

_defaults: dict[str, bool | int | str] = {}  # of the options that are kept beside Psi4's table
_values: dict[str, bool | int | str] = {}
_changed: set[str] = set()


def declare(defaults: Mapping[str, bool | int | str]) -> None:
    """Adds options by their upper-case names. This is needed again after each `clean_options`."""
    if not _defaults:
        # Psi4 1.12 is the last that lets Python add a global option. Its successors may drop the
        # functions, leave stubs that raise, or leave ones that do nothing.
        with suppress(Exception):
            _add_to_psi4(defaults)
        if set(defaults) <= set(core.get_global_option_list()):
            return
        _answer_for_psi4()
    _defaults.update(defaults)
    _values.update(defaults)
    _changed.clear()


def _add_to_psi4(defaults: Mapping[str, bool | int | str]) -> None:
    options = core.get_options()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        options.set_read_globals(True)
        try:
            for name, default in defaults.items():
                if isinstance(default, bool):
                    options.add_bool(name, default)
                elif isinstance(default, int):
                    options.add_int(name, default)
                else:
                    options.add_str_i(name, default, "")
        finally:
            options.set_read_globals(False)


def _answer_for_psi4() -> None:
    """Wraps the functions through which users and Psi4's driver reach global options."""

    def get_global_option_list(original: Any) -> list[str]:
        return [*original(), *_defaults]

    def get_global_option(original: Any, name: str) -> Any:
        return _values[name.upper()] if name.upper() in _defaults else original(name)

    def set_global_option(original: Any, name: str, value: Any) -> None:
        if name.upper() not in _defaults:
            original(name, value)
            return
        _values[name.upper()] = value
        _changed.add(name.upper())

    def has_global_option_changed(original: Any, name: str) -> bool:
        return name.upper() in _changed if name.upper() in _defaults else original(name)

    def revoke_global_option_changed(original: Any, name: str) -> None:
        (_changed.discard if name.upper() in _defaults else original)(name.upper())

    for wrapper in (
        get_global_option_list,
        get_global_option,
        set_global_option,
        has_global_option_changed,
        revoke_global_option_changed,
    ):
        internals.wrap(core, wrapper.__name__, wrapper)
