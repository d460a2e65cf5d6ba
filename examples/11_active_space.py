"""How multireference is a stretched N2? Then its CASSCF, with no orbital picked by hand.

Writes n2_unpaired.cube and n2.fcidump.
"""

import psi4

import dno_psi4

psi4.set_output_file("11_active_space.out")
psi4.geometry("N\nN 1 2.0")
energy, wfn = psi4.energy("dno-b3lyp-d3bj/6-31g", return_wfn=True)

print(f"Effectively unpaired electrons: {psi4.variable('DNO UNPAIRED ELECTRONS'):.2f}")
dno_psi4.unpaired_density(wfn).cube("n2_unpaired.cube", spacing=0.3)

space = dno_psi4.active_space(wfn)
print(space)
space.write_fcidump("n2.fcidump")
print(f"CASCI:  {psi4.energy('fci', ref_wfn=space.wfn):.6f} Eh")
print(f"CASSCF: {psi4.energy('casscf', ref_wfn=space.wfn):.6f} Eh")
