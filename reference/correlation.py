"""The dynamic correlation of ΔNO-OF and ΔNO-CS, on PySCF's grids. The formulas: docs/paper.md."""

from typing import Any

import numpy as np
from pyscf import dft
from scipy.special import erf

from .model import Model
from .solver import Solution

_ROOT_PI = np.sqrt(np.pi)
_GRID_LEVEL = 5


def correlation(
    molecule: Any, model: Model, solution: Solution, fhc_scale: float = 2.0
) -> dict[str, float]:
    """The terms in Eh. Those of double counting lack their factor c/q².

    Beside "dc" are the two readings of the paper that docs/paper.md rejects: "dc_integrated" has
    a ratio of integrals, and "dc_printed" has the on-top density as it is printed.
    """
    grid = dft.Grids(molecule).set(level=_GRID_LEVEL, prune=None).build()
    m = model.matrices(solution.angles)
    values = dft.numint.eval_ao(molecule, grid.coords, deriv=2) @ solution.orbitals[:, : model.size]
    kept = values[0] ** 2 @ (m.alpha + m.beta) > 1e-12
    values, volume = values[:, kept], grid.weights[kept]
    f, gradient, laplacian = values[0], values[1:4], values[4] + values[7] + values[9]
    u, v, s, t = f * f, f * gradient, f * laplacian, np.sum(gradient**2, axis=0)

    def form(matrix: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.sum(left @ matrix * right, axis=-1)

    def coulomb_like(matrix: np.ndarray) -> np.ndarray:
        return form(matrix, s + t, u) - 2 * form(matrix, v, v).sum(axis=0)

    density, on_top = u @ (m.alpha + m.beta), form(m.ab_j + m.ab_k, u, u)
    same_spin = [(coulomb_like(block) - form(block, s - t, u)) / 2 for block in (m.aa, m.bb)]
    whole = sum(same_spin) + coulomb_like(m.ab_j) + form(m.ab_k, s - t, u)
    root = np.cbrt(density)
    hole = 1 + 0.132 * root**-8 * np.exp(-0.2533 / root) * whole
    terms = {
        "osec": volume @ (on_top * _cusp(2.54 * root)),
        "fhc": sum(volume @ _fermi_hole(fhc_scale * part) for part in same_spin),
        "cs": -4 * 0.049 * volume @ (on_top / density * hole / (1 + 0.349 / root)),
        **dict.fromkeys(["dc", "dc_integrated", "dc_printed"], 0.0),
    }
    for strong, vacants in zip(model.strong, model.vacants, strict=True):
        pair = np.r_[strong, vacants]
        plain, square = u[:, pair] ** 2 @ m.alpha[pair] + 1e-300, (u[:, pair] @ m.c[pair]) ** 2
        printed = plain + (u[:, vacants] @ m.alpha[vacants]) ** 2
        printed += 2 * m.c[strong] * u[:, strong] * (u[:, vacants] @ m.c[vacants])
        scaled = 2 * np.pi * volume / root**2
        terms["dc"] += scaled @ (square / plain * (plain - square))
        terms["dc_integrated"] += (volume @ square) / (volume @ plain) * (scaled @ (plain - square))
        terms["dc_printed"] += scaled @ (printed / plain * (plain - printed))
    return {name: float(value) for name, value in terms.items()}


def _cusp(x: np.ndarray) -> np.ndarray:
    e, r = np.exp(-1 / (4 * x**2)), 1 + erf(1 / (2 * x))
    top = 2 * x * (_ROOT_PI * x - 1) * e + _ROOT_PI * (_ROOT_PI * x - 2 * x**2 - 1) * r
    return 2 * np.pi * top / (x**2 * (2 * x * e + _ROOT_PI * (1 + 2 * x**2) * r))


def _fermi_hole(laplacian: np.ndarray) -> np.ndarray:
    exists = laplacian > 1e-30
    x = 2.30 * np.where(exists, laplacian, 1.0) ** 0.125
    e, r, y = np.exp(-1 / (16 * x**2)), 1 + erf(1 / (4 * x)), 1 + 48 * (x**2 + 4 * x**4)
    top = 4 * x * (3 * _ROOT_PI * (x + 16 * x**3) - 40 * x**2 - 1) * e
    top += _ROOT_PI * (3 * _ROOT_PI * (x + 24 * x**3) - y) * r
    bottom = 3 * x**4 * (4 * (x + 40 * x**3) * e + _ROOT_PI * y * r)
    return np.where(exists, np.pi * laplacian * top / bottom, 0.0)
