"""Molecules and small helpers that the tests share. Lengths are in Å."""

import json
import re
import subprocess
import sys
import warnings
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psi4
import pytest

from dno_psi4._psi4.compat import MODERN

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"

# The lowest ΔNO energies in Eh, by the independent program. `make reference` recomputes them.
LOWEST_MINIMA = {
    case["name"]: case["dno"]
    for case in json.loads((DATA / "lowest_minima.json").read_text(encoding="utf-8"))
}

KJ_PER_MOL = 2625.49964
FINE_GRID = {"dft_radial_points": 99, "dft_spherical_points": 590}
SMALL_GRID = {"dft_radial_points": 40, "dft_spherical_points": 146}
FIXED = "\nsymmetry c1\nno_com\nno_reorient"

WATER = "O 0 0 0.1173\nH 0 0.7572 -0.4692\nH 0 -0.7572 -0.4692"
BENT_WATER = "O 0 0 0.1\nH 0 0.2 1.1\nH 1 0.1 -0.3"  # no symmetry but its plane
METHYLENE = "0 3\nC 0 0 0.1\nH 0 0.2 1.2\nH 1 0.1 -0.5"
FORMALDEHYDE = "C\nO 1 1.208\nH 1 1.101 2 121.8\nH 1 1.101 2 121.8 3 180"
NITROGEN = "N 0 0 0\nN 0 0 1.098"
BENZENE = "\n".join(
    f"{element} {radius * np.cos(angle):.10f} {radius * np.sin(angle):.10f} 0"
    for element, radius in (("C", 1.39), ("H", 2.48))
    for angle in np.arange(6) * np.pi / 3
)

needs_modern_psi4 = pytest.mark.skipif(not MODERN, reason="It needs Psi4 1.9 or later.")
needs_ddx = pytest.mark.skipif(not (MODERN and find_spec("pyddx")), reason="It needs pyddx.")
needs_pcm = pytest.mark.skipif(
    not (MODERN and find_spec("pcmsolver")), reason="It needs PCMSolver."
)


def chain(atoms, spacing):
    return "\n".join(f"H 0 0 {i * spacing}" for i in range(atoms))


def rectangle(radius, degrees=90):
    x, y = radius * np.cos(np.radians(degrees / 2)), radius * np.sin(np.radians(degrees / 2))
    return "\n".join(f"H {a * x:.10f} {b * y:.10f} 0" for a in (1, -1) for b in (1, -1))


def ethylene(degrees):
    x, y = 0.92 * np.cos(np.radians(degrees)), 0.92 * np.sin(np.radians(degrees))
    fixed = "C 0 0 0\nC 0 0 1.34\nH 0.92 0 -0.56\nH -0.92 0 -0.56"
    return fixed + "".join(f"\nH {side * x:.10f} {side * y:.10f} 1.9" for side in (1, -1))


def energy(method, geometry, **keywords):
    return psi4.energy(method, molecule=psi4.geometry(geometry), **keywords)


def wavefunction(method, geometry, **keywords):
    return energy(method, geometry, return_wfn=True, **keywords)[1]


def singlets():
    """(2,): the energies of the last S0 and S1."""
    return np.array(psi4.variable("DNO STATE ENERGIES")).ravel()


def dipole(label):
    """(3,), in atomic units, on any version of Psi4."""
    if psi4.core.has_array_variable(f"{label} DIPOLE"):
        return np.ravel(psi4.variable(f"{label} DIPOLE"))
    debye = np.array([psi4.variable(f"{label} DIPOLE {axis}") for axis in "XYZ"])
    return debye / psi4.constants.dipmom_au2debye


def field(vector):
    return {"perturb_h": True, "perturb_with": "dipole", "perturb_dipole": list(vector)}


def in_ddx(**options):
    psi4.set_options({"ddx": True, "ddx_solvent": "water", **options})


def in_pcm(solvent="water", **options):
    psi4.set_options({"pcm": True, **options})
    medium = f"Medium {{\nSolverType = IEFPCM\nSolvent = {solvent}\n}}"
    cavity = "Cavity {\nRadiiSet = UFF\nType = GePol\nArea = 1.0\nMode = Implicit\n}"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # PCMSolver's parser uses much that is deprecated.
        psi4.pcm_helper(f"Units = Angstrom\n{medium}\n{cavity}")


def slope_of(method, geometry, step=1e-3):
    """Along one random motion: from the gradient, and from the energies of two further calls."""
    molecule = psi4.geometry(geometry)
    gradient, wfn = psi4.gradient(method, molecule=molecule, return_wfn=True)
    centre, energies = np.array(molecule.geometry()), []
    motion = np.random.default_rng(0).standard_normal(centre.shape)
    motion /= np.linalg.norm(motion)
    for sign in (1, -1):
        molecule.set_geometry(psi4.core.Matrix.from_array(centre + sign * step * motion))
        energies.append(psi4.energy(method, molecule=molecule, dno_guess=wfn, dno_convergence=1e-7))
    return np.vdot(gradient.np, motion), (energies[0] - energies[1]) / (2 * step)


def set_option(name, value):
    """A name such as scf__guess is local to its module, on any version of Psi4."""
    *module, option = name.upper().split("__")
    (psi4.core.set_local_option if module else psi4.core.set_global_option)(*module, option, value)


def appears(line, text):
    """Whether the text has the line, with each number right to its last digit or nearly so."""
    number = r"(-?\d+\.\d*(?:e[-+]\d+)?)"
    parts = re.split(number, line.removesuffix("...").strip())
    pattern = re.sub(r"(\\ )+", " +", f" *{number}".join(map(re.escape, parts[::2])))
    expected = [_as_printed(part) for part in parts[1::2]]
    return any(list(map(float, found.groups())) == expected for found in re.finditer(pattern, text))


def _as_printed(number):
    """Processors and versions of Psi4 agree to 2e-4, and on a small quantity to a twentieth."""
    unit = 1.01 * 10.0 ** Decimal(number).as_tuple().exponent
    return pytest.approx(float(number), abs=max(unit, min(2e-4, abs(float(number)) / 20)))


def pyscf_energy(kind, atoms, functional, fitted):
    """Of a doublet in def2-SVP. PySCF brings its own BLAS, so it runs in another process."""
    script = f"""
from pyscf import dft, gto
job = dft.{kind}(gto.M(atom={atoms!r}, basis="def2-svp", spin=1, verbose=0), xc={functional!r})
job.grids.level = 4
print((job.density_fit() if {fitted} else job).kernel())"""
    return float(
        subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    )
