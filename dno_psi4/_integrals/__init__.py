"""Two-electron integrals from any of three sources, and the memory that they take."""
