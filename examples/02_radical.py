"""A stretched radical from Python: no reference keyword and no active space."""

import psi4

import dno_psi4  # noqa: F401 (registers the methods)

psi4.core.set_output_file("02_radical.out", False)
psi4.geometry("""
    0 2
    O
    H 1 2.0
""")

energy, wfn = psi4.energy("dno-b3lyp-d3bj/cc-pvdz", return_wfn=True)
print(f"Energy             {energy:.8f}")
print(f"Delta of the bond  {wfn.variable('DNO DELTAS').np[0, 0]:.3f}")
psi4.molden(wfn, "02_radical.molden")  # the natural orbitals
