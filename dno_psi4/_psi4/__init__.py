"""All that comes from Psi4: molecules, options, integrals, grids, functionals and solvents."""
