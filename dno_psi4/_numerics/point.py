"""What the optimiser knows of the function."""

from typing import Protocol, TypeVar

from .._arrays import Array

S = TypeVar("S", bound="FirstOrderPoint")
P = TypeVar("P", bound="Point")


class FirstOrderPoint(Protocol):
    """A point with local coordinates of its own, in which it lies at the origin."""

    @property
    def value(self) -> float: ...

    @property
    def gradient(self) -> Array: ...

    @property
    def noise(self) -> float:
        """The error of the value, if that is more than the rounding of double precision."""
        ...

    def moved(self: S, step: Array) -> S:
        """The point at these coordinates."""
        ...

    def continues(self: S, earlier: S) -> bool:
        """Whether its coordinates mean what they did at the point that it was moved from."""
        ...

    def precondition(self, vector: Array) -> Array:
        """Applies the inverse of a positive definite approximation to the Hessian."""
        ...


class Curvature(Protocol):
    """What linear equations need of a point."""

    @property
    def gradient(self) -> Array: ...

    def precondition(self, vector: Array) -> Array: ...

    def coarse(self) -> "Curvature | None": ...

    def hessian_products(self, vectors: Array, rough: bool = False) -> Array:
        """The Hessian times a block of vectors (b, size). If `rough`, five digits are enough."""
        ...


class Point(FirstOrderPoint, Curvature, Protocol):
    """A point that also has second derivatives."""

    def coarse(self: P) -> P | None:
        """This point, with the same coordinates, on a cheap surrogate of the function."""
        ...

    def in_place_of(self: P, other: P) -> P:
        """The point of this function where `other` lies on that surrogate."""
        ...

    def hessian(self) -> Array: ...
