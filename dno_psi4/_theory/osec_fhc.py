"""ΔNO-OF, Eq. (37) of the paper: the opposite-spin cusp plus the Fermi-hole correction."""

from math import pi, sqrt

from .._numerics.dual import Dual, erf, exp, where
from .double_counting import double_counting
from .functional import Functional, Settings

_ROOT_PI = sqrt(pi)
_CUSP_RANGE, _FERMI_RANGE = 2.54, 2.30
_VANISHING_LAPLACIAN = 1e-30


def build(settings: Settings) -> Functional:
    def fermi_holes(alpha_laplacian: Dual, beta_laplacian: Dual) -> Dual:
        scale = settings.fhc_scale
        return _fermi_hole(scale * alpha_laplacian) + _fermi_hole(scale * beta_laplacian)

    terms = {
        "DNO OSEC ENERGY": _cusp,
        "DNO FHC ENERGY": fermi_holes,
        "DNO-OF DOUBLE COUNTING ENERGY": double_counting(settings, 0.40, _CUSP_RANGE),
    }
    return Functional(terms, companions=("dno-cs",), fixed_grid=True)


def _cusp(density: Dual, on_top: Dual) -> Dual:
    """The opposite-spin exponential cusp's energy per volume, Eqs. (41)–(42) of the paper."""
    x = _CUSP_RANGE * density ** (1 / 3)
    x2 = x * x
    e, r = exp(-0.25 / x2), 1 + erf(0.5 / x)
    top = 2 * x * (_ROOT_PI * x - 1) * e + _ROOT_PI * (_ROOT_PI * x - 2 * x2 - 1) * r
    return 2 * pi * on_top * top / (x2 * (2 * x * e + _ROOT_PI * (1 + 2 * x2) * r))


def _fermi_hole(laplacian: Dual) -> Dual:
    """One spin's Fermi-hole correction per volume, Eqs. (38) and (40) of the paper."""
    exists = laplacian.value >= _VANISHING_LAPLACIAN
    x = _FERMI_RANGE * where(exists, laplacian, 1.0) ** 0.125
    x2 = x * x
    e, r = exp(-0.0625 / x2), 1 + erf(0.25 / x)
    even = 1 + 48 * x2 * (1 + 4 * x2)
    top = 4 * x * (3 * _ROOT_PI * x * (1 + 16 * x2) - 40 * x2 - 1) * e
    top += _ROOT_PI * (3 * _ROOT_PI * x * (1 + 24 * x2) - even) * r
    bottom = 3 * x2 * x2 * (4 * x * (1 + 40 * x2) * e + _ROOT_PI * even * r)
    return where(exists, pi * laplacian * top / bottom, 0.0)
