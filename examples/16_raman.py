"""Water's polarizability, and its infrared and Raman spectra.

The basis set and grid are small, for speed. Real work needs diffuse functions, as def2-TZVPD has.
"""

import psi4

import dno_psi4

psi4.set_output_file("16_raman.out")
psi4.set_options({"dft_radial_points": 50, "dft_spherical_points": 194})
method = "dno-b3lyp-d3bj/6-31g*"
water = psi4.geometry("O\nH 1 0.969\nH 1 0.969 2 103.6")
psi4.optimize(method)

psi4.properties(method, properties=["dipole_polarizabilities"])
mean = sum(psi4.variable(f"DIPOLE POLARIZABILITY {axis}{axis}") for axis in "XYZ") / 3
print(f"Mean polarizability: {mean:.1f} bohr³")

analysis = dno_psi4.vibrations(method, water, progress=False, raman=True).frequency_analysis
columns = (analysis[name].data[-3:].real for name in ("omega", "IR_intensity", "Raman_activity"))
for frequency, infrared, raman in zip(*columns, strict=True):
    print(f"{frequency:6.0f} cm⁻¹  infrared {infrared:6.1f} km/mol  Raman {raman:5.1f} Å⁴/u")
