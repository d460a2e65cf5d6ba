"""The keywords of a call that nothing reads. Psi4's driver passes over those in silence."""

import difflib
import re
from collections.abc import Iterable

from .._psi4.compat import core
from .._psi4.user_warnings import warn
from .options import TABLE, is_ours

# The keywords that we read, and those of Psi4's driver, optimisers and composite calculations.
_READ = re.compile(
    r"""
    molecule | basis | ref_wfn | external_potentials | dft_functional | properties | return_\w+
    | name | func | ptype | label | dertype | quiet | verbose | mdi | mode | linkage
    | engine | optimizer_keywords | opt_\w*(iter|func) | hessian_with | ref_gradient | irrep
    | project_(rot|trans) | findif_\w+ | freq_func
    | bsse_type | max_nbody | levels | embedding_charges | supersystem_ie_only
    | charge_(method|type)
    | cbs\w* | (scf|corl|delta\d?)_(wfn|wfn_lesser|basis|scheme|alpha|options|options_lo)
    | db_\w+ | cp | rlxd | symm | zpe | benchmark | tabulate | subset | allowoptexceeded
    """,
    re.VERBOSE,
)
_MEANT = {"solvent": "ddx and ddx_solvent", "grid": "dft_radial_points and dft_spherical_points"}


def warn_of_unread(keywords: Iterable[str]) -> None:
    """Warns of each unread keyword of the user's call. A misspelt dno_ name is an error instead."""
    for name in map(str.lower, keywords):
        if not (is_ours(name) or _READ.fullmatch(name)):
            finding = f"The keyword {name} is not read, and has no effect on this result."
            warn(f"keyword {name}", f"{finding}\n{_remedy(name)}")


def _remedy(name: str) -> str:
    if name in ("charge", "multiplicity", "spin"):
        return "Give the charge and the multiplicity in the molecule."
    options = [option.lower() for option in core.get_global_option_list()]
    meant = [name] if name in options else [_MEANT[name]] if name in _MEANT else []
    meant = meant or difflib.get_close_matches(f"dno_{name}", TABLE, n=1, cutoff=0.9)
    meant = meant or difflib.get_close_matches(name, options, n=1, cutoff=0.8)
    if not meant:
        return "Only the dno_* options can be keywords. Give others with `set` or psi4.set_options."
    if meant[0] in TABLE:
        return f"Did you mean {meant[0]}?"
    return (
        f"Set {meant[0]} with `set` or psi4.set_options, since Psi4 takes no option as a keyword."
    )
