"""Jets: arrays whose first axis holds a value, and then its first-order changes along b directions.

A formula that is written for jets gives a result alone when b is zero, and its response otherwise.
"""

from collections.abc import Callable

import numpy as np

from .._arrays import Array


def jet(value: Array, changes: Array) -> Array:
    """(1 + b, ...), from a value and its changes (b, ...)."""
    return np.concatenate([value[None], changes])


def product(a: Array, b: Array, multiply: Callable[[Array, Array], Array] = np.multiply) -> Array:
    """Leibniz's rule, for any bilinear function that broadcasts over the first axis."""
    result = multiply(a, b[:1])
    result[1:] += multiply(a[:1], b[1:])
    return result


def matmul(a: Array, b: Array) -> Array:
    return product(a, b, np.matmul)
