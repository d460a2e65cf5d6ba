"""The correlation within each pair that ΔNO has already, and that a functional would add again."""

from math import pi

from .._numerics.dual import Dual
from .functional import Integrand, Settings


def double_counting(settings: Settings, coefficient: float, inverse_length: float) -> Integrand:
    """The integrand of Eq. (48) of the paper, with c_DC (unless the user set one) and q."""
    if settings.dc_coefficient is not None:
        coefficient = settings.dc_coefficient

    def integrand(density: Dual, pair_hole: Dual) -> Dual:
        return 2 * pi * coefficient / inverse_length**2 * pair_hole * density ** (-2 / 3)

    return integrand
