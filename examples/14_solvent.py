"""Two things that only a solvent does: it holds a zwitterion, and parts a bond into ions.

It needs pyddx. The basis set is small and the structure nearly converged, to keep the wait short.
"""

import numpy as np
import psi4

import dno_psi4  # noqa: F401 (registers the methods)

psi4.set_output_file("14_solvent.out")
psi4.set_options({"ddx": True, "ddx_solvent": "water"})

glycine = psi4.geometry("""
N   -1.5093  -1.0413  -0.0293
C    0.0008  -1.0933  -0.0046
C    0.4848   0.3829   0.0097
O    1.7339   0.5777   0.0346
O   -0.4731   1.2543  -0.0061
H    0.3403  -1.6202   0.8868
H    0.3696  -1.6129  -0.8887
H   -1.9456  -1.4661   0.7911
H   -1.9188  -1.4628  -0.8650
H   -1.6657   0.0138  -0.0295
""")
psi4.optimize("dno-b3lyp-d3bj/6-31g")
nitrogen, *_, proton = glycine.geometry().np * psi4.constants.bohr2angstroms
print(f"In water the proton stays on the nitrogen, at {np.linalg.norm(proton - nitrogen):.2f} Å.")

psi4.geometry("F\nLi 1 12.0")
print("LiF, with its bond pulled to 12 Å:")
for place, in_water in (("the gas", False), ("water", True)):
    psi4.set_options({"ddx": in_water})
    # The parent is range-separated, since B3LYP would leave a fraction of a charge on each part.
    _, wfn = psi4.properties(
        "dno-wb97m-d3bj/6-31g", properties=["mulliken_charges"], return_wfn=True
    )
    charge, unpaired = wfn.atomic_point_charges().np[0], wfn.variable("DNO UNPAIRED ELECTRONS")
    print(f"  in {place}, F has the charge {charge:.2f}, and {unpaired:.1f} electrons are unpaired")
