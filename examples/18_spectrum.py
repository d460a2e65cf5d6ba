"""Formaldehyde's HOMO–LUMO gap, and its n → π* state by TDDFT on the checked closed shell.

The basis set and grid are small, for speed.
"""

import psi4

import dno_psi4  # noqa: F401

psi4.set_output_file("18_spectrum.out")
psi4.set_options({"dft_radial_points": 30, "dft_spherical_points": 110, "tdscf_states": [1]})
psi4.geometry("C\nO 1 1.21\nH 1 1.10 2 122\nH 1 1.10 2 122 3 180")
_, wfn = psi4.energy("td-dno-pbe0/6-31g", return_wfn=True)
psi4.molden(wfn, "18_spectrum.molden")

ev = psi4.constants.hartree2ev
homo, lumo = ev * wfn.variable("DNO ORBITAL ENERGIES").np[wfn.nalpha() - 1 :][:2, 0]
print(f"HOMO {homo:.2f} eV, LUMO {lumo:.2f} eV")
print(f"n → π*: {ev * wfn.variable('TD-PBE0 ROOT 0 -> ROOT 1 EXCITATION ENERGY'):.2f} eV")
