"""ΔNO-CS: the functional of Colle and Salvetti. docs/paper.md has the formula."""

from .._numerics.dual import Dual, exp
from .double_counting import double_counting
from .functional import Functional, Settings

_A, _B, _C, _D = 0.049, 0.132, 0.2533, 0.349


def build(settings: Settings) -> Functional:
    terms = {
        "DNO CS ENERGY": _colle_salvetti,
        "DNO-CS DOUBLE COUNTING ENERGY": double_counting(settings, 0.35, inverse_length=2.29),
    }
    return Functional(terms, companions=("dno-of",), fixed_grid=True)


def _colle_salvetti(
    density: Dual,
    on_top: Dual,
    alpha_laplacian: Dual,
    beta_laplacian: Dual,
    opposite_laplacian: Dual,
) -> Dual:
    """The energy per volume, Eq. (43) of the paper."""
    length = density ** (-1 / 3)
    laplacian = alpha_laplacian + beta_laplacian + opposite_laplacian
    hole = 1 + _B * length**8 * exp(-_C * length) * laplacian
    return -4 * _A * on_top * hole / (density * (1 + _D * length))
