"""The photoelectron lines of water. Writes water_dyson.cube."""

import psi4

import dno_psi4

psi4.set_output_file("09_ionization.out")
psi4.geometry("O\nH 1 0.957\nH 1 0.957 2 104.5")
energy, wfn = psi4.energy("dno-ot26/def2-svp", return_wfn=True)

dyson = dno_psi4.dyson_orbitals(wfn)
for line, strength in zip(dno_psi4.ionization_energies(wfn), dyson.pole_strengths, strict=True):
    if strength > 0.5:
        print(f"{line * psi4.constants.hartree2ev:7.2f} eV, pole strength {strength:.3f}")
dyson.cube(0, "water_dyson.cube", spacing=0.3)
