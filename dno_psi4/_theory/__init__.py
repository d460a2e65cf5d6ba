"""The equations: the models of the pairs, the functionals, and the terms of the energy."""
