"""Density functionals from the Libxc inside Psi4."""

import threading
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._arrays import Array
from .compat import core

_VARIABLES = ("RHO_A", "RHO_B", "GAMMA_AA", "GAMMA_AB", "GAMMA_BB")
_WITH_TAU = {3: ("RHO_A", "GAMMA_AA", "TAU_A"), 7: (*_VARIABLES, "TAU_A", "TAU_B")}
POINTS = 96  # The core asks for so many at a time.
# A SuperFunctional returns its own buffers, and Python may switch threads before they are copied.
_BUFFERS = threading.Lock()
# Libxc's flags, with what a functional is like if one is missing or, for the second table, present.
_NEEDED = {
    1: "has a potential but no energy to minimise",
    128: "is for fewer than three dimensions",
}
_UNSUPPORTED = {
    32768: "needs the Laplacian of the density, which neither Psi4 nor this plugin supplies",
    512 | 4096: "separates the ranges by a Yukawa potential, for which there are no integrals",
}


def evaluate(name: str, variables: Array) -> Array:
    """(6, points): a GGA's energy per volume, and its derivatives by the variables (5, points).

    The variables are ρ_α, ρ_β, and the products αα, αβ and ββ of their gradients.
    """
    points = variables.shape[1]
    if points == 0:
        return np.zeros((6, 0))
    given = dict(zip(_VARIABLES, map(core.Vector.from_array, variables), strict=True))
    results = {key: core.Vector(points) for key in ("V", *(f"V_{key}" for key in _VARIABLES))}
    core.LibXCFunctional(f"XC_{name}", False).compute_functional(given, results, points, 1)
    return np.array([result.np for result in results.values()])


def obstacle(functional: Any) -> str | None:
    """Why a part of Psi4's SuperFunctional cannot be evaluated. Libxc would abort, or mislead."""
    with suppress(RuntimeError):  # A Libxc that is linked in and hidden cannot be asked.
        for part in _parts(functional):
            flags = _core.libxc_flags(core.__file__, part.name())
            reasons = [reason for flag, reason in _NEEDED.items() if not flags & flag]
            reasons += [reason for flag, reason in _UNSUPPORTED.items() if flags & flag]
            if reasons:
                return f"{part.name().removeprefix('XC_')} {reasons[0]}"
    return None


def semilocal(closed: Any, polarized: Any) -> tuple[_core.Semilocal, bool]:
    """The semilocal part of Psi4's SuperFunctional, which is given for one spin and for two.

    Psi4 evaluates it on one thread, so the core calls the same Libxc itself if that gives the same
    values, and the second result says so. It does not if Psi4 has tweaked a parameter, or has Libxc
    linked in and hidden.
    """
    through_psi4 = _core.semilocal_of(partial(_through_psi4, closed, polarized), closed.is_meta())
    with suppress(RuntimeError):
        direct = _core.libxc_sum(core.__file__, [_term(part) for part in _parts(closed)])
        if all(
            np.allclose(direct.evaluate(sample), through_psi4.evaluate(sample), 1e-11, 0)
            for sample in _samples()
        ):
            return direct, True
    return through_psi4, False


def _parts(functional: Any) -> list[Any]:
    return [*functional.x_functionals(), *functional.c_functionals()]


def _term(part: Any) -> tuple[str, int, float, dict[str, float], float | None]:
    rung = 2 if part.is_meta() else int(part.is_gga())
    parameters = {"_omega": part.omega()} if part.omega() else {}
    cutoff = part.density_cutoff()
    return part.name(), rung, part.alpha(), parameters, cutoff if cutoff > 0 else None


def _through_psi4(closed: Any, polarized: Any, variables: Array) -> Array:
    """(1 + rows, points): the energy per volume and its derivatives by the variables."""
    names, points = _WITH_TAU[len(variables)], variables.shape[1]
    given = dict(zip(names, map(core.Vector.from_array, variables), strict=True))
    keys = ("V", *(f"V_{name}" for name in names))
    with _BUFFERS:
        found = (closed if len(variables) == 3 else polarized).compute_functional(given, points)
        results = np.array(
            [found[key].np[:points] if key in found else np.zeros(points) for key in keys]
        )
    results[[key.startswith("V_TAU") for key in keys]] *= 2  # Psi4 halves them.
    return results


def _samples() -> tuple[Array, Array]:
    """Variables from a core to a tail, for one spin and for two."""
    rho = np.array([[30.0, 0.3, 2e-3], [25.0, 0.1, 3e-4]])
    gradient = rho * [[9.0, 1.0, 2.0], [8.0, 1.5, 2.5]]
    tau = gradient**2 / (8 * rho) + [[2.0], [3.0]] * rho ** (5 / 3)
    sigma = [gradient[0] ** 2, 0.8 * gradient[0] * gradient[1], gradient[1] ** 2]
    return np.array([rho[0], sigma[0], tau[0]]), np.vstack([rho, sigma, tau])
