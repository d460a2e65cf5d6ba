"""Scans and vibrations: many calculations, in this process or on an executor."""
