"""The translated functionals of MC-PDFT, with ΔNO in the place of CASSCF.

A spin-density functional is given the spin densities that a single determinant would need to have
the state's density and on-top density. docs/ot26.md has the formulas.
"""

import numpy as np

from .._numerics.dual import Dual, chain, clip
from .functional import Functional, Settings

_UNPOLARIZED = 1e-10  # ζ², below which its root's derivative would magnify rounding errors
_SECANT = 1e-4  # in ζ²


def tpbe(settings: Settings) -> Functional:
    return _hybrid("DNO-TPBE", ("GGA_X_PBE", "GGA_C_PBE"), 0.0, settings)


def tpbe0(settings: Settings) -> Functional:
    return _hybrid("DNO-TPBE0", ("GGA_X_PBE", "GGA_C_PBE"), 0.25, settings)


def tblyp(settings: Settings) -> Functional:
    return _hybrid("DNO-TBLYP", ("GGA_X_B88", "GGA_C_LYP"), 0.0, settings)


def _hybrid(label: str, parts: tuple[str, ...], fraction: float, settings: Settings) -> Functional:
    """Libxc's functionals `parts` replace all but the hybrid `fraction` of ΔNO's own."""

    def polarized(density: Dual, gradient_squared: Dual, zeta_squared: Dual) -> Dual:
        up = (1 + zeta_squared**0.5) / 2
        down = 1 - up
        products = (up * up, up * down, down * down)
        variables = [up * density, down * density, *(part * gradient_squared for part in products)]
        values = np.array([variable.value for variable in variables])
        energy, *derivatives = np.sum([settings.libxc(part, values) for part in parts], axis=0)
        return (1 - fraction) * chain(energy, *zip(derivatives, variables, strict=True))

    def integrand(density: Dual, gradient_squared: Dual, on_top: Dual) -> Dual:
        # The high-spin correction can make the on-top density negative, and so ζ more than 1.
        zeta_squared = clip(_zeta_squared(density, on_top), _UNPOLARIZED, 1.0)
        return polarized(density, gradient_squared, zeta_squared)

    def continuation(density: Dual, gradient_squared: Dual, on_top: Dual) -> Dual:
        """The integrand's straight continuation past its corner, to negative ζ²."""
        low, high = (
            polarized(density, gradient_squared, Dual(np.full_like(density.value, x), {}))
            for x in (_UNPOLARIZED, _UNPOLARIZED + _SECANT)
        )
        return (high - low) / _SECANT * clip(_zeta_squared(density, on_top), -np.inf, _UNPOLARIZED)

    return Functional({f"{label} ON-TOP ENERGY": integrand}, fraction, continuation=continuation)


def _zeta_squared(density: Dual, on_top: Dual) -> Dual:
    return 1 - 4 * on_top / (density * density)
