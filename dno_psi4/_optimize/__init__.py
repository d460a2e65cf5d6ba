"""The energy surface over orbitals and amplitudes, and the descent to a local minimum on it."""
