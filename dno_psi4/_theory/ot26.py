"""ΔNO-OT26, this project's own hybrid on-top functional. docs/ot26.md has the formulas.

On the grid, a polynomial in four bounded variables multiplies the exchange and the correlation of
the uniform gas. `make accuracy ARGS=fit` reproduces the numbers, and no release may change them.
"""

from collections.abc import Mapping
from math import pi

from .._numerics.dual import Dual, log1p
from .dispersion import Dispersion
from .functional import Functional, Integrand, Settings
from .natural_exchange import NaturalExchange
from .pair_model import HighSpin

HYBRID_FRACTION = 0.19986
# Each letter of a key is a factor: x or c for the gas, and then y, u, w and d of `_factors`.
ON_TOP = {
    "x": 0.83152,
    "c": 0.69425,
    "xd": -0.31645,
    "xuu": 3.79286,
    "xdd": -0.05577,
    "xyyy": -0.11341,
    "xyyu": 0.33238,
    "xywd": 0.80500,
    "xydd": 0.19948,
    "xuuw": 3.50115,
    "xudd": -0.78369,
    "xwdd": -1.05837,
    "cy": 0.33170,
    "cuw": 2.83526,
}
EXCHANGE = {
    (0, 1): -0.09582,
    (0, 2): 0.47608,
    (0, 3): -0.55374,
    (1, 1): -0.11544,
    (1, 4): 0.05190,
}
# Not fitted: these are Brandenburg, Bates, Sun and Perdew's for SCAN.
_DISPERSION = Dispersion(s6=1.0, s8=0.0, a1=0.538, a2=5.42)

_SLATER = -0.75 * (3 / pi) ** (1 / 3)
_FERMI_KINETIC = 0.3 * (3 * pi**2) ** (2 / 3)
_GRADIENT_SCALE = 0.004 * 2 ** (2 / 3)  # B97's, for the density of one spin
_SEITZ = (3 / (4 * pi)) ** (1 / 3)
_CHACHIYO_A, _CHACHIYO_B = -0.01554535, 20.4562557


def build(settings: Settings) -> Functional:
    return Functional(
        {"DNO-OT26 ON-TOP ENERGY": polynomial(ON_TOP)},
        hybrid_fraction=HYBRID_FRACTION,
        exchange=NaturalExchange(EXCHANGE),
        dispersion=_DISPERSION,
        pairs="valence",
        high_spin=HighSpin.CONSISTENT,
        selects_state=True,
        fails_for_one_centre_pairs=True,
    )


def polynomial(coefficients: Mapping[str, float]) -> Integrand:
    def integrand(
        density: Dual, gradient_squared: Dual, kinetic: Dual, on_top: Dual, unpaired_density: Dual
    ) -> Dual:
        factors = _factors(density, gradient_squared, kinetic, on_top, unpaired_density)
        total = _nested(coefficients, factors)
        assert isinstance(total, Dual)
        return total

    return integrand


def _factors(
    density: Dual, gradient_squared: Dual, kinetic: Dual, on_top: Dual, unpaired_density: Dual
) -> dict[str, Dual]:
    root = density ** (1 / 3)
    local = density * root
    inverse_radius = root / _SEITZ
    ratio = 4 * on_top / (density * density)
    reduced = _GRADIENT_SCALE * gradient_squared / (local * local)
    return {
        "x": _SLATER * local,
        "c": _CHACHIYO_A * density * log1p(_CHACHIYO_B * inverse_radius * (1 + inverse_radius)),
        "y": 2 / (1 + ratio * ratio) - 1,  # 0 in a closed shell, and 1 where spins never meet
        "u": 1 - 1 / (1 + reduced),
        "w": 2 / (1 + kinetic / (_FERMI_KINETIC * local * root)) - 1,
        "d": unpaired_density / density,
    }


def _nested(coefficients: Mapping[str, float], factors: Mapping[str, Dual]) -> Dual | float:
    """Horner's scheme: the terms that begin with the same factor share its multiplication."""
    total: Dual | float = coefficients.get("", 0.0)
    for letter, factor in factors.items():
        if rest := {key[1:]: c for key, c in coefficients.items() if key.startswith(letter)}:
            total = factor * _nested(rest, factors) + total
    return total
