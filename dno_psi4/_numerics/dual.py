"""Dual numbers over arrays: a function written once gives its values and exact derivatives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy.special

from .._arrays import Array, Mask


@dataclass(frozen=True)
class Dual:
    value: Array  # (points,)
    derivatives: Mapping[str, Array | float]  # by each variable that the value depends on

    __array_ufunc__ = None  # NumPy's numbers then leave the arithmetic to the methods below.

    def __add__(self, other: Dual | float) -> Dual:
        if isinstance(other, Dual):
            return chain(self.value + other.value, (1.0, self), (1.0, other))
        return Dual(self.value + other, self.derivatives)

    def __mul__(self, other: Dual | float) -> Dual:
        if isinstance(other, Dual):
            return chain(self.value * other.value, (other.value, self), (self.value, other))
        return chain(self.value * other, (other, self))

    def __pow__(self, exponent: float) -> Dual:
        derivative = exponent * self.value ** (exponent - 1) if self.derivatives else 0.0
        return chain(self.value**exponent, (derivative, self))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Dual:
        return self * -1.0

    def __sub__(self, other: Dual | float) -> Dual:
        return self + -other

    def __rsub__(self, other: float) -> Dual:
        return -self + other

    def __truediv__(self, other: Dual | float) -> Dual:
        return self * (1 / other)

    def __rtruediv__(self, other: float) -> Dual:
        inverse = 1 / self.value
        return chain(other * inverse, (-other * inverse**2, self))


def chain(value: Array, *arguments: tuple[Array | float, Dual]) -> Dual:
    """A function's value, given its partial derivative by each of its arguments."""
    derivatives: dict[str, Array | float] = {}
    for partial, argument in arguments:
        for name, derivative in argument.derivatives.items():
            derivatives[name] = (
                derivatives[name] + partial * derivative
                if name in derivatives
                else partial * derivative
            )
    return Dual(value, derivatives)


def exp(x: Dual) -> Dual:
    value = np.exp(x.value)
    return chain(value, (value, x))


def log1p(x: Dual) -> Dual:
    return chain(np.log1p(x.value), (1 / (1 + x.value), x))


def erf(x: Dual) -> Dual:
    derivative = 2 / np.sqrt(np.pi) * np.exp(-(x.value**2)) if x.derivatives else 0.0
    return chain(scipy.special.erf(x.value), (derivative, x))


def where(condition: Mask, x: Dual, otherwise: float) -> Dual:
    """The constant `otherwise` where the condition (points,) does not hold."""
    derivatives = {
        name: np.where(condition, derivative, 0.0) for name, derivative in x.derivatives.items()
    }
    return Dual(np.where(condition, x.value, otherwise), derivatives)


def clip(x: Dual, low: float, high: float) -> Dual:
    inside = (low < x.value) & (x.value < high)
    return chain(np.clip(x.value, low, high), (inside.astype(float), x))
