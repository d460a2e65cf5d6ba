"""What can be learnt from a returned wavefunction: matrices, densities, ions and pictures."""
