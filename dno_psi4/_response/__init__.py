"""What follows from a minimum: relaxed densities, polarizabilities and ionisations."""
