"""H + H2 through ASE: a nudged elastic band, climbing to a transition state, and its modes."""

import numpy as np
import psi4
from ase import Atoms
from ase.mep import NEB
from ase.optimize import BFGS
from ase.units import kcal, mol

import dno_psi4
from dno_psi4.ase import DNO

psi4.set_output_file("07_reaction_path.out")
psi4.set_options({"dft_radial_points": 50, "dft_spherical_points": 194})  # enough for hydrogen
METHOD = "dno-b3lyp-d3bj/def2-svp"


def image(shift):
    """The right bond is longer than the left by `shift`, and their bond orders add up to one."""
    left = 0.756 + 0.266 * np.log1p(np.exp(-shift / 0.266))
    atoms = Atoms("H3", [[0, 0, -left], [0, 0, 0], [0, 0, left + shift]], calculator=DNO(METHOD))
    atoms.set_center_of_mass([0, 0, 0])
    return atoms


images = [image(shift) for shift in np.linspace(1, -1, 5)]
band = NEB(images, climb=True, method="improvedtangent")
BFGS(band, logfile=None).run(fmax=0.05, steps=50)

energies = np.array([each.get_potential_energy() for each in images])
print("Along the band, in kcal/mol:", ((energies - energies[0]) / (kcal / mol)).round(1))

top = images[energies.argmax()].calc.wfn
wfn = dno_psi4.vibrations(METHOD, top.molecule(), dno_guess=top, progress=False)
frequencies = np.array(wfn.frequencies())  # An imaginary one is given as negative.
print("The transition state's modes, in 1/cm:", frequencies.round())
assert np.sum(frequencies < 0) == 1
