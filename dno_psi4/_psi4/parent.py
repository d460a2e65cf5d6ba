"""Psi4's density functionals, as parents of the self-consistent methods."""

import copy
from collections.abc import Mapping
from functools import cache
from typing import Any

from .. import _core
from .._errors import ValidationError
from .._integrals.hybrid import ExchangeOperator
from .._theory.parent import Parent
from .._theory.vv10 import VV10
from . import compat, libxc
from .compat import core, psi4
from .dispersion import dispersion_of
from .options import basis_name, overriding
from .system import System

CUSTOM = "dno-scf"  # This method takes a dft_functional, as Psi4's scf does.
_PREFIX = "dno-"
_FOR_DOUBLE_HYBRIDS = "dno-wb97m-d3bj"
_OWN_BASIS_SETS = {
    "hf3c": "minix",
    "pbeh3c": "def2-msvp",
    "b973c": "def2-mtzvp",
    "r2scan3c": "def2-mtzvpp",
    "wb97x3c": "vdzp",
}


@cache
def _recipes() -> dict[str, dict[str, Any]]:
    recipes: dict[str, dict[str, Any]] = psi4.driver.dft.functionals
    return recipes


def method_names() -> list[str]:
    """A method's name for each of Psi4's functionals, even those that `parent_of` refuses."""
    return [_PREFIX + name for name in dict.fromkeys([*_recipes(), "scf"])]


def recipe_of(method: str, dft_functional: Any) -> dict[str, Any]:
    """Psi4's recipe of the parent. It is empty for a custom one, and for a method with none."""
    name = dft_functional if method == CUSTOM else method.removeprefix(_PREFIX)
    return _recipes().get(name.lower(), {}) if isinstance(name, str) else {}


def own_basis(method: str, keywords: Mapping[str, Any]) -> dict[str, str]:
    """The option that gives a 3c method its basis set, unless the user has chosen one."""
    name = recipe_of(method, keywords.get("dft_functional")).get("name", "").lower()
    is_chosen = basis_name() or keywords.get("ref_wfn") is not None
    return {"basis": _OWN_BASIS_SETS[name]} if name in _OWN_BASIS_SETS and not is_chosen else {}


def functional_of(method: str, system: System) -> Any:
    """The parent, as Psi4's keyword dft_functional takes it."""
    return method.removeprefix(_PREFIX) if system.dft_functional is None else system.dft_functional


def parent_of(method: str, system: System) -> Parent:
    """The method's parent, under Psi4's options for functionals, such as dft_omega."""
    if not compat.MODERN:
        raise ValidationError(
            f"{method} needs Psi4 1.9 or later, and this is {psi4.__version__}. Install Psi4 from "
            "conda-forge, or use dno-ot26."
        )
    given = system.dft_functional
    if given is not None and method != CUSTOM:
        raise ValidationError(
            f"{method} names its own functional. Give dft_functional to {CUSTOM}."
        )
    if given is None and method == CUSTOM:
        raise ValidationError(f"{CUSTOM} needs a dft_functional. For Hartree–Fock, use dno-hf.")
    recipe = functional_of(method, system)
    name = recipe_of(method, given).get("name", "").lower()
    if compat.is_set("DFT_GRAC_SHIFT"):
        raise ValidationError("A GRAC potential has no energy to minimise. Unset dft_grac_shift.")
    try:
        # Psi4 checks the global scf_type, and may write into a dictionary.
        with overriding(scf_type="DF" if system.is_composite else system.scf_type):
            (closed, correction), (polarized, _) = (
                psi4.driver.dft.build_superfunctional(
                    copy.deepcopy(recipe), is_closed, libxc.POINTS
                )
                for is_closed in (True, False)
            )
            _refuse_unsupported(method, closed)
            dispersion = (
                dispersion_of(method, recipe, name, correction, system) if correction else None
            )
    except (AttributeError, KeyError, TypeError, RuntimeError) as error:
        raise ValidationError(
            f"Psi4 cannot build the functional {recipe!r}. Give dft_functional as you would to "
            f"energy('scf'). The error was {error!r}"
        ) from None
    operator = ExchangeOperator(closed.x_alpha())
    if closed.is_x_lrc() and closed.x_beta():
        operator = ExchangeOperator(closed.x_alpha(), closed.x_beta(), closed.x_omega())
        if system.is_composite:
            raise ValidationError(
                f"{method} is range-separated, which scf_type {system.scf_type} cannot serve. Use "
                "df or direct."
            )
    semilocal, calls_libxc = libxc.semilocal(closed, polarized)
    local = _local_exchange(1 - operator.alpha - operator.beta / 2) if closed.is_meta() else None
    adds_vv10 = closed.needs_vv10() and bool(core.get_option("SCF", "DFT_VV10_POSTSCF"))
    parts = operator, semilocal, dispersion, _vv10(closed), adds_vv10
    return Parent(_tested_name(method, given), *parts, calls_libxc, local)


def _tested_name(method: str, dft_functional: Any) -> str | None:
    """The name of the parent's recipe without its dispersion; None if it is custom or tuned."""
    recipe = recipe_of(method, dft_functional)
    if not recipe or any(core.has_option_changed("SCF", o) for o in ("DFT_ALPHA", "DFT_OMEGA")):
        return None
    name: str = recipe["name"].lower()
    if name in psi4.driver.dft.dft_builder.dict_functionals:
        return name
    return name.removesuffix(f"-{recipe['dispersion']['type']}")


def _local_exchange(share: float) -> _core.Semilocal:
    recipe = {"name": "local", "x_functionals": {"LDA_X": {"alpha": share}}, "c_functionals": {}}
    build = psi4.driver.dft.dft_builder.build_superfunctional_from_dictionary
    return libxc.semilocal(*(build(recipe, libxc.POINTS, 1, each)[0] for each in (True, False)))[0]


def _refuse_unsupported(method: str, functional: Any) -> None:
    if (reason := libxc.obstacle(functional)) is not None:
        raise ValidationError(f"{method} cannot be used: {reason}. Choose another functional.")
    if functional.is_c_hybrid():
        raise ValidationError(
            f"{method} is a double hybrid, whose MP2 part is not defined for open pairs. The "
            f"nearest in accuracy is {_FOR_DOUBLE_HYBRIDS}."
        )


def _vv10(functional: Any) -> VV10 | None:
    if not functional.needs_vv10():
        return None
    b, c = functional.vv10_b(), functional.vv10_c()
    if b <= 0 or c < 0:
        raise ValidationError(
            f"VV10 needs a positive b, and a C that is not negative, but has {b:g} and {c:g}. "
            "Check dft_vv10_b, dft_vv10_c and nl_dispersion_parameters."
        )
    return VV10(b, c, core.get_option("SCF", "DFT_VV10_RHO_CUTOFF"))
