"""Where the electrons of a stretched N2 are: density matrices, densities and pictures.

Writes n2_on_top.cube, n2_partner.png and n2_pairs.png. The pictures need matplotlib.
"""

import psi4

import dno_psi4

psi4.set_output_file("06_analysis.out")
psi4.geometry("N\nN 1 1.8")
energy, wfn = psi4.energy("dno-b3lyp-d3bj/6-31g", return_wfn=True)

rdm = dno_psi4.rdm(wfn)
occupations = rdm.occupations["a"] + rdm.occupations["b"]
print("Electrons in each pair's strongly occupied and vacant orbital:")
print(occupations[rdm.pairs].round(3))

# Zero would mean that this block of the 2-RDM could come from a wavefunction.
print(f"Sum of the negative eigenvalues of G (αβαβ): {dno_psi4.pqg(wfn)['G_abab']:.4f}")

on_top = dno_psi4.on_top_density(wfn)
print(f"On-top density in the middle of the bond: {on_top.at([0, 0, 0]):.5f} per bohr⁶")
on_top.cube("n2_on_top.cube", spacing=0.3)

# The β electrons, while an α electron is in a π lobe of the first atom.
lobe = wfn.molecule().geometry().np[0] + [0.8, 0, 0]
dno_psi4.two_electron_density(wfn, lobe, "ab").plot(plane=[0, 1, lobe]).savefig("n2_partner.png")
dno_psi4.plot_pairs(wfn).savefig("n2_pairs.png")
