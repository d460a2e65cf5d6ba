"""The binding of two neon atoms, with VV10, with D4, and by a 3c method in its own basis set.

The other basis set and the grid are small, for speed, and add to the binding.
"""

import psi4

import dno_psi4  # noqa: F401

psi4.set_output_file("19_dispersion.out")
psi4.set_options({"dft_radial_points": 60, "dft_spherical_points": 146})
atom, dimer = psi4.geometry("Ne"), psi4.geometry("Ne\nNe 1 3.1")
for method in ("dno-wb97m-v/6-31+g", "dno-b3lyp-d4/6-31+g", "dno-r2scan-3c"):
    binding = 2 * psi4.energy(method, molecule=atom) - psi4.energy(method, molecule=dimer)
    print(f"{method}: {psi4.constants.hartree2kcalmol * binding:.3f} kcal/mol")
