"""What a functional is. docs/development.md has a worked example."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from .._arrays import Array
from .._numerics.dual import Dual
from .dispersion import Dispersion
from .natural_exchange import NaturalExchange
from .pair_model import HighSpin

# An energy per volume. Its parameters name the ingredients that it takes, of _core.INGREDIENTS.
Integrand = Callable[..., Dual]


@dataclass(frozen=True)
class Settings:
    """What a functional may depend on beside the state."""

    dc_coefficient: float | None  # None for the functional's own
    fhc_scale: float
    # Maps a GGA's name and variables (5, points) to its energy and first derivatives (6, points).
    libxc: Callable[[str, Array], Array]


@dataclass(frozen=True)
class Functional:
    """What a method has beside ΔNO. `energy.with_functional` makes its terms."""

    integrands: Mapping[str, Integrand]  # by the name of the variable that holds the integral
    hybrid_fraction: float = 1.0  # the share of ΔNO's own exchange and correlation that stays
    exchange: NaturalExchange | None = None
    dispersion: Dispersion | None = None
    companions: tuple[str, ...] = ()  # methods whose variables a run of this one sets too
    # Psi4's molecular grid, held fixed, will do for a small correction. Else the grid moves.
    fixed_grid: bool = False
    # A small term that takes the corners out of the others. It is added for force constants alone,
    # where each grid point that crosses a corner would be noise.
    continuation: Integrand | None = None
    # The functional's own state: its rule for dno_pairs auto, and its high-spin correction.
    pairs: str = "bonds"
    high_spin: HighSpin = HighSpin.PAPER
    selects_state: bool = False  # Whether its energy, and not ΔNO's, decides between close states.
    fails_for_one_centre_pairs: bool = False  # If so, a broken pair on one atom is warned of.


def ingredients_of(integrand: Integrand) -> list[str]:
    return list(inspect.signature(integrand).parameters)
