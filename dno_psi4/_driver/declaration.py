"""Our options inside Psi4's option system."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from .._errors import ValidationError
from .._psi4 import internals, option_table
from .._psi4.caller import check_driver
from .._psi4.compat import core
from .options import PREFIX, TABLE, Options, is_ours, parse, parse_all
from .refusals import check_molecule


def install() -> None:
    _declare()
    internals.protect_options(is_ours, _declare, _storable, _full_name, check_molecule)


def current(keywords: Mapping[str, Any], enclosing: Sequence[Mapping[str, Any]] = ()) -> Options:
    """Psi4's options, overridden by the keywords of the `enclosing` calls and then of this one."""
    internals.check_declared(TABLE)
    check_driver()
    values = {name: core.get_global_option(name.upper()) for name in TABLE}
    for given in (*enclosing, keywords):
        values.update({key.lower(): value for key, value in given.items() if is_ours(key)})
    options = parse_all(values)
    if options.state != "ground" and any(given.get("bsse_type") for given in enclosing):
        raise ValidationError(
            f"With bsse_type, dno_state {options.state} would excite every fragment. Compute the "
            "complex and its fragments one by one, with ghost atoms for a counterpoise correction."
        )
    return options


def _full_name(name: str) -> str:
    """The name that an option has outside `set dno {}`."""
    if name.upper() in core.get_global_option_list() and PREFIX + name.lower() not in TABLE:
        raise ValidationError(f"Set {name.lower()} outside the dno block.")
    return PREFIX + name


def _declare() -> None:
    option_table.declare({name.upper(): _storable(name, TABLE[name].default) for name in TABLE})


def _storable(name: str, value: Any) -> bool | int | str:
    """The checked value in a type that Psi4 keeps whole: it has no float options for plugins."""
    parsed = parse(name, value)
    if isinstance(TABLE[name.lower()].default, int):
        assert isinstance(parsed, int)
        return parsed
    if not isinstance(parsed, int | float | str | os.PathLike | None):
        raise ValidationError(f"Give a wavefunction as a keyword: energy(..., {name.lower()}=wfn).")
    return "" if parsed is None else str(parsed)
