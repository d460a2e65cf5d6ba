"""Whether saved work is of the same calculation, and whether this release would improve on it.

A recipe is all that the energies depend on beside the molecules, in JSON's types. It lists the
options that were set, and two are compared by the values that the calculations get.
"""

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from .._driver.method import Method
from .._driver.methods import family_of
from .._driver.options import PREFIX, Options
from .._psi4 import compat, dispersion, grid, parent
from .._psi4.options import psi4s_defaults

# The revision rises with each release that corrects energies. Saved points without one have 0.
REVISION = 1
# These options leave a finished point as it is, so a batch may be resumed with other values.
HARMLESS = ("dno_checkpoint", "dno_maxiter", "maxiter", "print", "debug", "reference")
_SWITCHES = {"ddx": "ddx_", "pcm": "pcm_", "perturb_h": "perturb_"}  # and the options they govern
# Setting one of these changes the calculation, even to the value that Psi4 shows as its default.
_WITHOUT_DEFAULT = ("dft_alpha", "dft_omega", "dft_vv10_b", "perturb_with")
_NEVER_LOCAL = ("scf basis", "scf puream")  # Psi4 reads only their global values.


def keywords_of(options: Options) -> dict[str, Any]:
    return {PREFIX + item.name: getattr(options, item.name) for item in fields(Options)}


def differences(saved_recipe: str, recipe: str, pure: bool) -> list[str]:
    """How two recipes in JSON differ. `pure` says which functions the saved basis set has."""
    if saved_recipe == recipe:
        return []
    saved, wanted = (_in_effect(json.loads(text), pure) for text in (saved_recipe, recipe))
    return [
        f"{name} (saved: {saved.get(name, 'not set')}; now: {wanted.get(name, 'not set')})"
        for name in sorted(saved.keys() | wanted.keys())
        if saved.get(name) != wanted.get(name)
    ]


def _in_effect(recipe: Mapping[str, Any], pure: bool) -> dict[str, Any]:
    """Every option's value. What was saved before an option existed has its default."""
    values = {name: v for name, v in psi4s_defaults().items() if name not in _WITHOUT_DEFAULT}
    values |= keywords_of(Options()) | {"scf_type": "DF", "puream": pure}
    local = {
        name.partition(" ")[2]: value
        for name, value in recipe.items()
        if name.startswith(("scf ", "ddx ")) and name not in _NEVER_LOCAL
    }
    given = {n: v for n, v in recipe.items() if not n.startswith(("scf ", "ddx "))} | local
    values |= given
    # These defaults follow other options.
    if family_of(values["method"]).prunes_grid:
        values["dft_pruning_scheme"] = grid.default_pruning(values["dft_spherical_points"])
    if values.get("ddx"):
        values["ddx_fmm_multipole_lmax"] = values["ddx_lmax"]
        values["ddx_radii_scaling"] = compat.ddx_radii_scaling(values["ddx_radii_set"])
    idle = tuple(prefix for switch, prefix in _SWITCHES.items() if not values.get(switch))
    return {
        name: value
        for name, value in (values | given).items()
        if name.startswith("perturb_h") or not (name.startswith(idle) or name in HARMLESS)
    }


def was_wrong_at_revision_0(method: Method) -> bool:
    """Whether this energy has been corrected since. docs/changelog.md lists the cases."""
    system = method.system
    if system.solvent is not None and system.solvent.departs_from_psi4:
        return True
    recipe = parent.recipe_of(method.name, system.dft_functional)
    kind = recipe.get("dispersion", {}).get("type")
    return (
        recipe.get("name", "").lower() in ("hf3c", "pbeh3c")
        or (kind in dispersion.IN_PSI4 and system.basis.has_ECP())
        or (
            method.prunes_grid
            and grid.pruning() == "NONE"
            and not compat.core.has_option_changed("SCF", "DFT_PRUNING_SCHEME")
        )
    )
