"""Basis sets, geometries and grids as plain data, and what they say about an orbital."""
