"""AuCl(NH3), optimised without symmetry. Gold has an ECP, and the gradient is analytic.

The structure is nearly converged already, to keep the wait short.
"""

import numpy as np
import psi4

import dno_psi4  # noqa: F401 (registers the methods)

psi4.set_output_file("15_heavy_element.out")
complex_ = psi4.geometry("""
Au   0.0000   0.0000   0.0000
Cl   0.0000   0.0000  -2.2724
N    0.0000   0.0000   2.1271
H    0.9518   0.0000   2.5012
H   -0.4759   0.8243   2.5012
H   -0.4759  -0.8243   2.5012
symmetry c1
""")
psi4.optimize("dno-b3lyp-d3bj/def2-svp")

gold, *others = complex_.geometry().np * psi4.constants.bohr2angstroms
for atom, position in enumerate(others[:2], start=1):
    print(f"Au–{complex_.symbol(atom).title()}: {np.linalg.norm(position - gold):.3f} Å")
