"""The integrals of density fitting, (Q|μν) and (P|Q), and their derivatives, from the core."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
import scipy.linalg

from .. import _core
from .._arrays import Array, Indices
from .._basis.shells import Shells
from .tiles import Tiles

# As the partner of P, the constant function 1 turns (Q|μν) into (Q|P).
_ONE = [_core.Shell([0.0, 0.0, 0.0], 0, np.array([1e-30]), np.ones(1))]
_SURELY = 0.5  # a margin for the estimate that no eigenvalue is to be left out
_POINTLIKE = 1e12  # the exponent of a Gaussian that stands for a point charge
# The long-range metric is singular, since it cannot tell tight functions apart. Leaving its small
# eigenvalues out would put steps into the energy, so they are raised by this much instead.
_LONG_RANGE_SHIFT = 1e-8

_Side = list[_core.Shell]


class ThreeCenter:
    """The DF integrals of two basis sets, both pure or both Cartesian. `omega` gives erf(ωr)/r."""

    def __init__(self, shells: Shells, fitting: Shells, tiles: Tiles, omega: float = 0.0) -> None:
        self.shells, self.fitting, self._tiles, self._omega = shells, fitting, tiles, omega
        self._fixed = shells.combinations, fitting.for_core()

    def metric_factor(self, condition: float) -> Array:
        """(Q, Q): the `inverse_factor` of the metric."""
        if not self._omega:
            return inverse_factor(self.metric(), condition)
        return inverse_factor(self.metric() + _LONG_RANGE_SHIFT * np.eye(self.fitting.functions), 0)

    def metric(self) -> Array:
        """(Q, Q): the integrals (P|Q)."""
        return _core.three_center_integrals(*self._fixed, self._fixed[1], _ONE, self._omega)[..., 0]

    def tiles(self) -> Iterator[Array]:
        """Each tile's integrals, (Q, its size)."""
        for corner in corners_of(self.shells, self._tiles):
            tile = _core.three_center_integrals(*self._fixed, *corner, self._omega)
            yield tile.reshape(self.fitting.functions, -1)

    def pull_back_metric(self, weights: Array) -> Array:
        """(atoms, 3): the derivative of Σ weights (P|Q), for weights (Q, Q)."""
        first, second, _ = _core.pull_back_three_center(
            *self._fixed, self._fixed[1], _ONE, weights[:, :, None], self._omega
        )
        gradient = np.zeros_like(self.shells.geometry)
        np.add.at(gradient, self.fitting.function_atoms, first + second)
        return gradient

    def pull_back(self, weights: Callable[[slice, slice], Array]) -> Array:
        """(atoms, 3): the derivative of Σ weights (Q|μν), for weights symmetric in μ and ν.

        They are asked for tile by tile, as (Q, rows, columns).
        """
        gradient, by_fitting = pull_back_tiles(
            self.shells, self._tiles, self._fixed[1], weights, self._omega
        )
        np.add.at(gradient, self.fitting.function_atoms, by_fitting)
        return gradient

    def derivatives(self, block: slice) -> Array:
        """(Q, k, 3, K): the derivatives by the centre of the k functions in a block of shells."""
        every = self.shells.for_core()
        return _core.three_center_derivatives(*self._fixed, every[block], every, self._omega)

    def metric_derivatives(self) -> Array:
        """(3, Q, Q): the derivatives of (P|Q) by the centre of P."""
        by_second = _core.three_center_derivatives(*self._fixed, self._fixed[1], _ONE, self._omega)
        return np.ascontiguousarray(by_second[..., 0].transpose(2, 1, 0))

    def hessian(self, weights: Callable[[slice, slice], Array]) -> Array:
        """(3 atoms, 3 atoms): the second derivatives of the sum in `pull_back`."""
        third = self._fixed[1], self.fitting.function_atoms
        return hessian_of_tiles(self.shells, self._tiles, *third, weights, self._omega)

    def metric_hessian(self, weights: Array) -> Array:
        """(3 atoms, 3 atoms): the second derivatives of the sum in `pull_back_metric`."""
        atoms = np.r_[self.fitting.function_atoms, self.fitting.function_atoms, 0]
        sets, count = (*self._fixed, self._fixed[1], _ONE), len(self.shells.geometry)
        return _core.three_center_hessian(
            *sets, weights[..., None], atoms[None], count, self._omega
        )


def corners_of(shells: Shells, tiles: Tiles) -> Iterator[tuple[_Side, _Side | None]]:
    """The shells of each tile's rows and columns, with None where those are the same."""
    every = shells.for_core()
    for corner in tiles.corners:
        rows, columns = (every[shells.shells_with(side)] for side in corner)
        yield rows, None if corner[0] == corner[1] else columns


def pull_back_tiles(
    shells: Shells,
    tiles: Tiles,
    third: _Side,
    weights: Callable[[slice, slice], Array],
    omega: float = 0.0,
) -> tuple[Array, Array]:
    """The derivatives of Σ weights (Q|μν) by atom (atoms, 3) and by the centre of each Q (Q, 3)."""
    by_atom = np.zeros_like(shells.geometry)
    by_third: Array = np.zeros((1, 3))
    for sides, corner in zip(tiles.corners, corners_of(shells, tiles), strict=True):
        copies = 1 if sides[0] == sides[1] else 2
        own, *parts = _core.pull_back_three_center(
            shells.combinations, third, *corner, weights(*sides), omega
        )
        by_third = by_third + copies * own
        for side, part in zip(sides, parts, strict=True):
            np.add.at(by_atom, shells.function_atoms[side], copies * part)
    return by_atom, by_third


def hessian_of_tiles(
    shells: Shells,
    tiles: Tiles,
    third: _Side,
    owners: Indices,
    weights: Callable[[slice, slice], Array],
    omega: float = 0.0,
) -> Array:
    """(3 atoms, 3 atoms): the second derivatives of Σ weights (Q|μν).

    `owners` (Q,) holds the atom that each Q moves with, or the number of atoms for none.
    """
    count = len(shells.geometry)
    hessian = np.zeros((3 * count,) * 2)
    for sides, corner in zip(tiles.corners, corners_of(shells, tiles), strict=True):
        atoms = np.concatenate([owners, *(shells.function_atoms[side] for side in sides)])
        sets = shells.combinations, third, *corner
        part = _core.three_center_hessian(*sets, weights(*sides), atoms[None], count + 1, omega)
        hessian += (1 if sides[0] == sides[1] else 2) * part[:-3, :-3]
    return hessian


def unit_charge(position: Array) -> _core.Shell:
    height = (_POINTLIKE / np.pi) ** 1.5
    return _core.Shell(position.tolist(), 0, np.array([_POINTLIKE]), np.array([height]))


def on_one_atom(shells: Shells, fitting: Shells, atom: int) -> tuple[Array, Array]:
    """The DF factors (Q, k, k) and the integrals of 1/r (k, k), over one atom's k functions."""
    own, auxiliary = (basis.for_core(basis.shells_of(atom)) for basis in (shells, fitting))
    nucleus = unit_charge(shells.geometry[atom])
    integrals = _core.three_center_integrals(shells.combinations, [nucleus, *auxiliary], own, None)
    metric = _core.three_center_integrals(shells.combinations, auxiliary, auxiliary, _ONE)[:, :, 0]
    return np.tensordot(inverse_factor(metric, 1e-10), integrals[1:], 1), integrals[0]


def inverse_factor(metric: Array, condition: float) -> Array:
    """(Q, Q): an upper triangular R, where RᵀR is the inverse of the metric.

    Eigenvalues below `condition` times the largest are left out. R costs half as much to apply as
    the symmetric root.
    """
    with suppress(np.linalg.LinAlgError):
        # With the functions in reverse order, the inverse of the lower factor is upper triangular.
        lower = scipy.linalg.cholesky(metric[::-1, ::-1], lower=True)
        factor = np.ascontiguousarray(scipy.linalg.lapack.dtrtri(lower, lower=1)[0][::-1, ::-1])
        if condition * _squared_norm(lower) * _squared_norm(factor) < _SURELY:
            return factor
    values, vectors = np.linalg.eigh(metric)
    values[values <= condition * values[-1]] = np.inf
    vectors /= np.sqrt(values)
    return np.ascontiguousarray(scipy.linalg.qr(vectors.T, overwrite_a=True, mode="r")[0])


def _squared_norm(matrix: Array) -> float:
    """The largest eigenvalue of MᵀM, a little too low, by the power method."""
    vector = np.random.default_rng(0).standard_normal(len(matrix))
    for _ in range(12):
        vector = matrix.T @ (matrix @ (vector / np.linalg.norm(vector)))
    return float(np.linalg.norm(vector))
