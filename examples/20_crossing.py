"""Ethylene from its absorption to the conical intersection at which it returns to S0.

To keep the wait short, the basis set and the grid are small.
"""

import numpy as np
import psi4
from matplotlib.figure import Figure

import dno_psi4

psi4.set_output_file("20_crossing.out")
psi4.set_options({"dft_radial_points": 40, "dft_spherical_points": 146})
METHOD = "dno-pbe50/6-31g"
EV, ANGSTROM = psi4.constants.hartree2ev, psi4.constants.bohr2angstroms


def states(molecule, **keywords):
    """S0 and S1 in Eh, and the wavefunction of S1."""
    _, wfn = psi4.energy(METHOD, molecule=molecule, dno_state="s1", return_wfn=True, **keywords)
    return np.ravel(wfn.variable("DNO STATE ENERGIES")), wfn


# 1. The absorption
planar = psi4.geometry("""
C  0     0  0.666
C  0     0 -0.666
H  0.922 0  1.230
H -0.922 0  1.230
H  0.922 0 -1.230
H -0.922 0 -1.230
""")
(zero, bright), wfn = states(planar)
strength = wfn.variable("DNO OSCILLATOR STRENGTH")
print(f"Absorption: {EV * (bright - zero):.2f} eV, oscillator strength {strength:.2f}")
dno_psi4.plot_pairs(wfn).savefig("20_orbitals.png")

# 2. The crossing, from a structure that is twisted, and bent at one carbon
start = """
C  0     0     0
C  0     0     1.39
H  0.92  0    -0.60
H -0.92  0    -0.60
H  0.75  0.65  1.85
H  0.65 -0.95  1.20
"""
found = dno_psi4.crossing(METHOD, start)
bond = ANGSTROM * found.molecule.distance_matrix().np[0, 1]
print(f"Crossing: {EV * (found.energy - zero):.2f} eV, with a C–C bond of {bond:.2f} Å")

# 3. The cone. A step x along the branching vectors opens the gap to 2 √[(g·x)² + (h·x)²].
slopes = np.linalg.norm(found.branching_vectors, axis=(1, 2))
axes = found.branching_vectors / slopes[:, None, None]
displaced = found.molecule.clone()
displaced.set_geometry(psi4.core.Matrix.from_array(displaced.geometry().np + 0.05 * axes[1]))
(lower, upper), _ = states(displaced, dno_guess=found.wavefunctions[0])
print(
    f"Gap at 0.05 bohr: {EV * (upper - lower):.2f} eV, and {EV * 0.1 * slopes[1]:.2f} on the cone"
)

radius, angle = np.meshgrid(np.linspace(0, 0.1, 11), np.linspace(0, 2 * np.pi, 49))
x, y = radius * np.cos(angle), radius * np.sin(angle)
tilt = np.tensordot(axes, found.gradient)
mean = found.energy - zero + tilt[0] * x + tilt[1] * y
figure = Figure(figsize=(5, 4.2))
ax = figure.add_subplot(projection="3d", xlabel="along g (bohr)", ylabel="along h (bohr)")
for sign, name in ((-1, "S0"), (1, "S1")):
    ax.plot_surface(x, y, EV * (mean + sign * np.hypot(slopes[0] * x, slopes[1] * y)), label=name)
ax.set(zlabel="energy (eV)", xticks=[-0.1, 0, 0.1], yticks=[-0.1, 0, 0.1])
ax.view_init(elev=8, azim=-50)
ax.legend(frameon=False)
figure.savefig("20_cone.png", dpi=130)
