"""The equations: the pair models, the functionals, and the terms of the energy."""
