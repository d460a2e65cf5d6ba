"""Harmonic vibrations, with the displaced gradients on any executor."""

from .driver import vibrations

__all__ = ["vibrations"]
