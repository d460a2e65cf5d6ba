"""The two lowest singlets of one pair, on the orbitals that minimise their mean energy."""

from typing import Any

import numpy as np

from .self_consistent import GRID_LEVEL, Energy, Point, minimize
from .spins import SpinSpace

_SINGLET = np.array([[3.0, -3.0], [-3.0, 3.0]])


class _Mean(Energy):
    def both(self, c: np.ndarray, angles: np.ndarray) -> tuple[tuple[Any, ...], ...]:
        """The energy and slopes of the pair, which is the last two orbitals, and of its singlet."""
        turn = np.eye(c.shape[1])
        turn[-2:, -2:] = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
        value, by_c, *_ = super().__call__(c @ turn, np.array([np.pi / 2]), _SINGLET)
        return super().__call__(c, angles, _SINGLET)[:3], (value, by_c @ turn, 0 * angles)

    def __call__(self, c: np.ndarray, angles: np.ndarray, spins: np.ndarray) -> tuple[Any, ...]:
        return *(
            (one + other) / 2 for one, other in zip(*self.both(c, angles), strict=True)
        ), 0 * spins


def singlets(molecule: Any, xc: str) -> np.ndarray:
    """S0 and S1 in Eh. The pair starts as the parent's HOMO and LUMO."""
    scf, space = molecule.RKS(xc=xc).run(), SpinSpace(2, 0)
    point = Point(scf.mo_coeff, np.array([0.3]), np.ones(1))
    for level in (0, GRID_LEVEL):
        mean = _Mean(molecule, xc, level)
        point = minimize(mean, space, point, scf.mo_energy, tolerance=2e-7)[1]
    c = point.orbitals[:, : molecule.nelectron // 2 + 1]
    (paired, by_c, _), (opened, *_) = mean.both(c, point.angles)
    slope = by_c[:, -2] @ c[:, -1] - by_c[:, -1] @ c[:, -2]
    coupling = slope / np.sqrt(8 * (1 + abs(np.sin(point.angles[0]))))
    return np.linalg.eigvalsh([[paired, coupling], [coupling, opened]])
